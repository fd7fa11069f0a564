//! The mount before outside judges. These need root, and programs that are slow to get.

use super::mounting_as_root;
use crate::support::project;

fn judge(name: &str) {
    mounting_as_root(&format!("'{}/tests/judges/{name}' >&2", project().display()));
}

#[test]
#[ignore = "builds pjdfstest and fsx"]
fn pjdfstest_and_fsx_pass() {
    judge("posix-suites");
}

#[test]
#[ignore = "runs an NFS server"]
fn an_nfs_server_exports_it() {
    judge("nfs-export");
}

#[test]
#[ignore = "boots Linux in an emulator"]
fn linux_boots_with_it_as_its_root() {
    judge("linux-root");
}
