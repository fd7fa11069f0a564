//! The modes that `chmod` takes: `4755`, or `u+s,go-w`.

use std::str::FromStr;

const ALL: u16 = 0o7777;

#[derive(Clone, Debug)]
pub(crate) struct Mode(Vec<Action>);

/// One operator with what follows it, such as `+rx`, and the bits that its clause may touch.
#[derive(Clone, Debug)]
struct Action {
    who: u16,
    operator: char,
    operand: Operand,
}

#[derive(Clone, Copy, Debug)]
enum Operand {
    /// These bits, and with `X` the execute bits of a directory or of what has one already.
    Bits { bits: u16, has_x: bool },
    /// The permissions that are this many bits up: those of `u`, `g` or `o`.
    Copy(u32),
}

impl Mode {
    pub(crate) fn apply(&self, permissions: u16, is_directory: bool) -> u16 {
        self.0.iter().fold(permissions, |old, &Action { who, operator, operand }| {
            let bits = match operand {
                Operand::Bits { bits, has_x } if has_x && (is_directory || old & 0o111 != 0) => {
                    bits | 0o111
                }
                Operand::Bits { bits, .. } => bits,
                Operand::Copy(shift) => (old >> shift & 0o7) * 0o111,
            };
            match operator {
                '+' => old | bits & who,
                '-' => old & !(bits & who),
                _ => old & !who | bits & who,
            }
        })
    }
}

impl FromStr for Mode {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let actions = match text.bytes().all(|byte| byte.is_ascii_digit()) {
            true => u16::from_str_radix(text, 8).ok().filter(|bits| *bits <= ALL).map(|bits| {
                vec![Action {
                    who: ALL,
                    operator: '=',
                    operand: Operand::Bits { bits, has_x: false },
                }]
            }),
            false => text.split(',').map(clause).collect::<Option<Vec<_>>>().map(|it| it.concat()),
        };
        actions.map(Self).ok_or("not a mode such as 755 or u+s,go-w")
    }
}

fn clause(text: &str) -> Option<Vec<Action>> {
    const OPERATORS: [char; 3] = ['+', '-', '='];
    let (who, rest) = text.split_at(text.find(OPERATORS)?);
    let who =
        union(if who.is_empty() { "a" } else { who }, "ugoa", &[0o4700, 0o2070, 0o1007, ALL])?;
    let operators = rest.chars().filter(|letter| OPERATORS.contains(letter));
    let action = |(operator, letters): (char, &str)| {
        let operand = match letters {
            "u" => Operand::Copy(6),
            "g" => Operand::Copy(3),
            "o" => Operand::Copy(0),
            _ => Operand::Bits {
                bits: union(letters, "rwxXst", &[0o444, 0o222, 0o111, 0, 0o6000, 0o1000])?,
                has_x: letters.contains('X'),
            },
        };
        Some(Action { who, operator, operand })
    };
    operators.zip(rest.split(OPERATORS).skip(1)).map(action).collect()
}

/// The bits of all these letters, if each is `known`.
fn union(letters: &str, known: &str, bits: &[u16]) -> Option<u16> {
    letters.chars().try_fold(0, |all, letter| Some(all | bits[known.find(letter)?]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_as_posix_says() {
        for (mode, old, new) in [
            ("4755", 0o2600, 0o4755),
            ("u+s,go-w", 0o777, 0o4755),
            ("+x", 0o644, 0o755),
            ("a+X", 0o644, 0o644),
            ("a+X", 0o744, 0o755),
            ("go=u-w", 0o700, 0o755),
            ("u=", 0o4755, 0o055),
            ("+t", 0o777, 0o1777),
        ] {
            assert_eq!(mode.parse::<Mode>().unwrap().apply(old, false), new, "{mode}");
        }
        assert_eq!("g+X".parse::<Mode>().unwrap().apply(0o600, true), 0o610);
        for mode in ["", "8", "17777", "u", "u+q", "z+x", "+x,", "u+ug", "é+x"] {
            assert!(mode.parse::<Mode>().is_err(), "{mode}");
        }
    }
}
