//! How a volume is to be mounted.

/// Which of its names an entry is listed under.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NameStyle {
    /// The short name, in upper case.
    Dos,
    /// The name in lower case.
    Lower,
    /// The name as it was given.
    #[default]
    Exact,
}

/// The choices of a mount. The default is read-write, as Linux's vfat for root.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Store attributes, and take any name.
    pub unix: bool,
    /// Never write.
    pub read_only: bool,
    /// Make each change durable before it returns.
    pub synchronous: bool,
    /// The owner of plain files and directories.
    pub uid: u32,
    /// Their group.
    pub gid: u32,
    /// The permissions that plain files lack.
    pub file_mask: u16,
    /// The permissions that plain directories lack.
    pub directory_mask: u16,
    /// The permissions that nothing has, whatever is stored. Directories stay searchable.
    pub mask: u16,
    /// How names are listed.
    pub names: NameStyle,
    /// The unit of read-ahead and delayed writes, in bytes.
    pub block_size: u32,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            unix: false,
            read_only: false,
            synchronous: false,
            uid: 0,
            gid: 0,
            file_mask: 0o022,
            directory_mask: 0o022,
            mask: 0,
            names: NameStyle::Exact,
            block_size: 128 << 10,
        }
    }
}

impl Options {
    /// Whether a file answers only to its very name, and not to another case or its alias.
    pub fn matches_exactly(&self) -> bool {
        self.unix && self.names == NameStyle::Exact
    }
}
