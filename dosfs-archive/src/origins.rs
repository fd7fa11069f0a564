//! Where each group of hard links was first written, so that the rest can link to it.

use dosfs_core::tree::LinkGroup;
use foldhash::HashMap;

#[derive(Default)]
pub(crate) struct Origins {
    paths: HashMap<LinkGroup, Vec<u8>>,
    groups: HashMap<Vec<u8>, LinkGroup>,
}

impl Origins {
    pub(crate) fn get(&self, group: LinkGroup) -> Option<&[u8]> {
        self.paths.get(&group).map(Vec::as_slice)
    }

    /// Notes what is now at `path`. A group whose origin it replaced must be written in full again.
    pub(crate) fn record(&mut self, path: &[u8], group: Option<LinkGroup>) {
        if let Some(replaced) = self.groups.remove(path) {
            self.paths.remove(&replaced);
        }
        if let Some(group) = group.filter(|group| !self.paths.contains_key(group)) {
            self.paths.insert(group, path.to_vec());
            self.groups.insert(path.to_vec(), group);
        }
    }
}
