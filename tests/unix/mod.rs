//! The UNIX extension, through the library and through every tool.

pub mod checking;
mod commands;
mod faults;
mod losses;
pub mod model;
mod real;
mod round_trip;
mod safety;

use crate::support::Scratch;

/// Makes `tree` and, with owners and a device that need no root, `tree.tar` and `a.img` of it.
fn sample() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("umask 022; mkdir -p tree/{bin,etc,usr/lib}; cd tree
         echo program > bin/su; chmod 4755 bin/su
         echo secret > etc/shadow; chmod 640 etc/shadow
         echo shared > bin/one; ln bin/one bin/two; ln bin/one usr/three
         echo library > usr/lib/libc; ln -s usr/lib lib; ln -s /etc/shadow absolute
         ln -s nowhere dangling; ln -s loop loop; mkfifo pipe
         echo upper > Makefile; echo lower > makefile; echo colon > a:b
         find . -exec touch -hd @1700000001 {} +
         tar -cf ../tree.tar --sort=name --owner=0 --group=0 . -C / dev/null; cd ..
         dosmkfs --unix --size 1440K --from tree.tar a.img");
    scratch
}

impl Scratch {
    /// The lines of `dosfile ls -ld` on `a.img`, without their times.
    #[track_caller]
    fn stat(&self, paths: &str) -> String {
        self.ok(&format!(
            "dosfile ls -ld --unix a.img {paths} | sed -E 's/ [0-9-]{{10}} [0-9:]{{8}}//' | tr -s ' '"
        ))
    }

    /// Has both checkers judge an image.
    #[track_caller]
    fn assert_sound(&self, image: &str) {
        self.assert_clean(image);
        self.ok(&format!("dosfsck -n {image}"));
    }

    fn is_root(&self) -> bool {
        self.ok("id -u") == "0\n"
    }
}
