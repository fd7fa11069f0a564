//! The names that identifiers stand for.

/// An identifier as it is spelt, less its version, and the dot that it must have even with no
/// extension.
pub(super) fn plain(identifier: &[u8]) -> Vec<u8> {
    let digits = identifier.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    let name = identifier[..identifier.len() - digits].strip_suffix(b";").unwrap_or(identifier);
    name.strip_suffix(b".").unwrap_or(name).to_vec()
}

/// Joliet specifies UCS-2, and Windows writes UTF-16.
pub(super) fn joliet(identifier: &[u8]) -> Vec<u8> {
    let units = identifier.as_chunks().0.iter().map(|pair| u16::from_be_bytes(*pair));
    plain(String::from_utf16_lossy(&units.collect::<Vec<_>>()).as_bytes())
}

/// Whether `name` adds exactly one step, downwards, to a path.
pub(super) fn is_one_step(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..") && !name.iter().any(|byte| matches!(byte, b'/' | 0))
}
