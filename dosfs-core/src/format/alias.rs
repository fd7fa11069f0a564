//! Short aliases for long names, each made in constant time however many are alike.

use foldhash::{HashMap, HashSet};

use super::codepage::Codepage;
use super::short_name::{BASE, EXTENSION, Encoded, ShortName, encode_character};

/// Six digits are enough: a directory has fewer than 900,000 names.
const MAX_DIGITS: u32 = 6;

/// The short names that are taken in one directory.
#[derive(Default)]
pub(crate) struct Aliases {
    taken: HashSet<ShortName>,
    /// The next number to try, for each stem, extension and count of digits. Keying on the stem
    /// as cut for those digits lets names that differ only further on share the counter.
    next: HashMap<(ShortName, u32), u32>,
}

impl Aliases {
    /// Keeps a name from being generated. Returns whether it was free.
    pub(crate) fn reserve(&mut self, name: ShortName) -> bool {
        self.taken.insert(name)
    }

    /// Takes the first free alias of the form `STEM~N.EXT`.
    pub(crate) fn generate(&mut self, name: &str, codepage: Codepage) -> ShortName {
        let name = name.trim_start_matches(['.', ' ']);
        let (base, extension) = name.rsplit_once('.').unwrap_or((name, ""));
        let (base, extension) = (Basis::new(base, codepage), Basis::new(extension, codepage));
        let extension = extension.cut(EXTENSION);
        let mut alias = ShortName::from_parts(b"_", extension);
        for digits in 1..=MAX_DIGITS {
            let stem = base.cut(BASE - 1 - digits as usize);
            let pattern = ShortName::from_parts(stem, extension);
            let next = self.next.entry((pattern, digits)).or_insert(10u32.pow(digits - 1));
            while *next < 10u32.pow(digits) {
                alias = pattern;
                alias.0[stem.len()] = b'~';
                for place in 0..digits {
                    let digit = (*next / 10u32.pow(place) % 10) as u8;
                    alias.0[stem.len() + (digits - place) as usize] = b'0' + digit;
                }
                *next += 1;
                if self.taken.insert(alias) {
                    return alias;
                }
            }
        }
        // Only a directory far past its limit of slots gets here, and that is refused later.
        alias
    }
}

/// The start of one half of a name, in the characters that a short name may hold.
#[derive(Default)]
struct Basis {
    bytes: [u8; BASE],
    /// Bit `n` is set if a character ends after `n` bytes.
    boundaries: u16,
}

impl Basis {
    fn new(text: &str, codepage: Codepage) -> Self {
        let mut basis = Self { boundaries: 1, ..Self::default() };
        let mut length = 0;
        for character in text.chars().filter(|character| !matches!(character, '.' | ' ')) {
            let encoded = encode_character(character, codepage).unwrap_or(Encoded::Single(*b"_"));
            let Some(room) = basis.bytes.get_mut(length..length + encoded.bytes().len()) else {
                break;
            };
            room.copy_from_slice(encoded.bytes());
            length += room.len();
            basis.boundaries |= 1 << length;
        }
        basis
    }

    /// As many whole characters as fit in `limit` bytes.
    fn cut(&self, limit: usize) -> &[u8] {
        &self.bytes[..(self.boundaries & ((2 << limit) - 1)).ilog2() as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::short_name::Case;

    fn generate(aliases: &mut Aliases, name: &str, codepage: u16) -> String {
        let codepage = Codepage::new(codepage).unwrap();
        aliases.generate(name, codepage).display(Case::UPPER, codepage)
    }

    #[test]
    fn drops_dots_and_spaces_and_replaces_the_rest() {
        let cases = [(".bashrc", "BASHRC~1"), ("a b+c.tar.gzip", "AB_CTA~1.GZI"), ("漢", "_~1")];
        for (name, alias) in cases {
            assert_eq!(generate(&mut Aliases::default(), name, 437), alias);
        }
    }

    #[test]
    fn never_splits_a_double_byte_character() {
        assert_eq!(generate(&mut Aliases::default(), "a漢字漢字.漢字", 932), "A漢字~1.漢");
    }

    #[test]
    fn steps_over_reserved_names_and_shortens_the_stem() {
        let mut aliases = Aliases::default();
        aliases.reserve(ShortName(*b"CAPTUR~1JPE"));
        let all: Vec<_> =
            (0..9999).map(|_| generate(&mut aliases, "capture_0.jpeg", 437)).collect();
        assert_eq!(
            [&all[0], &all[8], &all[9998]],
            ["CAPTUR~2.JPE", "CAPTU~10.JPE", "CA~10000.JPE"]
        );
    }
}
