//! Replays every input that once broke a target. Each is named for what it found.

use std::fs;
use std::path::Path;

macro_rules! replay {
    ($($target:ident),*) => {$(
        #[test]
        fn $target() {
            dosfs_fuzz::$target(&[0]);
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("findings");
            for finding in fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
                if finding.extension().unwrap() == stringify!($target) {
                    println!("{}", finding.display());
                    dosfs_fuzz::$target(&fs::read(finding).unwrap());
                }
            }
        }
    )*};
}

replay!(
    volume, repair, attributes, undo, partitions, imagedisk, teledisk, tar, pax, iso, mapfile,
    trace
);
