//! A temporary folder in which shell commands run with our tools first on the path.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use dosfs_core::device::{Device, Memory};

pub const TOOLS: &[&str] = &[
    "dosbadsect",
    "dosdumpfs",
    "dosfile",
    "dosfsck",
    "dosmkfs",
    "dosmount",
    "dosrescue",
    "dostar",
    "dostrace",
    "dostunefs",
];

pub fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// Says that a test cannot run here, in a way that the test runner does not swallow.
#[expect(clippy::explicit_write, reason = "the runner captures what eprintln! prints")]
pub fn skip(why: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    writeln!(std::io::stderr(), "SKIPPED {test}: {why}").unwrap();
}

/// The folder of the tools. Cargo builds another package's binaries only when asked.
pub fn tools() -> &'static Path {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| {
        let folder = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned();
        if std::env::var_os("DOSFS_TOOLS_ARE_BUILT").is_none() {
            let mut cargo = Command::new(env!("CARGO"));
            cargo.args(["build", "--quiet", "--workspace", "--all-targets"]).current_dir(project());
            // What Cargo tells this test about its own package would make the build look stale.
            for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("CARGO_PKG_")) {
                cargo.env_remove(name);
            }
            cargo
                .env_remove("CARGO_MANIFEST_DIR")
                .args(folder.ends_with("release").then_some("--release"));
            assert!(cargo.status().unwrap().success());
        }
        folder
    })
}

#[derive(Debug)]
pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    /// In memory where that is possible, because the tools flush what they write.
    pub fn new() -> Self {
        let has_room = std::env::var_os("TMPDIR").is_none() && Self::shared_memory_is_large();
        Self(if has_room { tempfile::tempdir_in("/dev/shm") } else { tempfile::tempdir() }.unwrap())
    }

    fn shared_memory_is_large() -> bool {
        static IS_LARGE: OnceLock<bool> = OnceLock::new();
        *IS_LARGE.get_or_init(|| {
            let free = Command::new("df").args(["--output=avail", "-k", "/dev/shm"]).output();
            let free =
                free.map(|it| String::from_utf8_lossy(&it.stdout).into_owned()).unwrap_or_default();
            free.split_whitespace().last().and_then(|it| it.parse::<u64>().ok()) > Some(4 << 20)
        })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn run(&self, script: &str) -> Outcome {
        let path =
            format!("{}:{}:/usr/sbin:/sbin", tools().display(), std::env::var("PATH").unwrap());
        let output = Command::new("bash")
            .args(["-eo", "pipefail", "-c", script])
            .current_dir(self.0.path())
            .envs([("PATH", &*path), ("LC_ALL", "C.UTF-8"), ("TZ", "UTC")])
            .env_remove("SOURCE_DATE_EPOCH")
            .stdin(Stdio::null())
            .output()
            .unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Outcome {
            status: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Runs a script that must succeed, and returns its output.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.exits(0, script).stdout
    }

    #[track_caller]
    pub fn exits(&self, status: i32, script: &str) -> Outcome {
        let outcome = self.run(script);
        assert_eq!(outcome.status, status, "{script}\n{}{}", outcome.stdout, outcome.stderr);
        outcome
    }

    /// Runs a script that must exit with `status`, and say each of `words` on standard error.
    #[track_caller]
    pub fn fails(&self, status: i32, script: &str, words: &[&str]) {
        let said = self.exits(status, script).stderr;
        for word in words {
            assert!(said.contains(word), "{script}\nshould say {word:?}, and said: {said}");
        }
    }

    #[track_caller]
    pub fn json(&self, script: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(script)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// An image file as a device in memory.
    pub fn load(&self, name: &str) -> Memory {
        Memory::from(&self.read(name)[..])
    }

    /// Saves a device as a sparse image file.
    pub fn save(&self, name: &str, device: &dyn Device) {
        let file = std::fs::File::create(self.path(name)).unwrap();
        file.set_len(device.size()).unwrap();
        for offset in (0..device.size()).step_by(1 << 16) {
            let bytes =
                device.read_vec(offset, (device.size() - offset).min(1 << 16) as usize).unwrap();
            if !dosfs_core::device::is_zero(&bytes) {
                std::os::unix::fs::FileExt::write_all_at(&file, &bytes, offset).unwrap();
            }
        }
    }

    /// Has `fsck.fat` judge an image. It exits with 0 after some findings, so its words count too.
    #[track_caller]
    pub fn assert_clean(&self, image: &str) {
        let said = self.ok(&format!("fsck.fat -n {image} 2>&1"));
        assert_eq!(said.lines().count(), 2, "fsck.fat has findings:\n{said}");
    }

    /// What mtools reads in an image.
    #[track_caller]
    pub fn read_with_mtools(&self, image: &str) -> super::Files {
        self.ok(&format!(
            "rm -rf .mtools; mkdir .mtools
             names=$(mdir -ab -i {image} ::)
             if [ -n \"$names\" ]; then mcopy -sn -i {image} '::*' .mtools; fi"
        ));
        super::files_in_folder(&self.path(".mtools"))
    }
}
