//! Going into the background without `fork`: the tool runs itself again, and waits for a word.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use rustix::fs::{FileType, fstat};
use rustix::stdio::{dup2_stderr, dup2_stdout};

/// Set for the process that serves the mount.
const MARK: &str = "DOSMOUNT_IS_CHILD";

pub(crate) fn is_child() -> bool {
    std::env::var_os(MARK).is_some()
}

/// Starts the process that serves the mount. Returns 0 once that is ready, or else its status.
pub(crate) fn spawn() -> Result<u8> {
    let mut words = std::env::args_os();
    let called = words.next().unwrap_or_default();
    // An initramfs may have no /proc to tell where the program is.
    let program = std::env::current_exe().unwrap_or_else(|_| called.clone().into());
    let mut command = Command::new(&program);
    command.arg0(called).args(words).env(MARK, "1").stdin(Stdio::null()).stdout(Stdio::piped());
    let mut child = command.spawn().with_context(|| program.display().to_string())?;
    if child.stdout.take().is_some_and(|mut pipe| pipe.read_exact(&mut [0]).is_ok()) {
        return Ok(0);
    }
    Ok(child.wait()?.code().map_or(1, |status| status.clamp(1, 255) as u8))
}

/// Lets go of the terminal, the directory and the pipes, and tells the parent that all is ready.
pub(crate) fn detach() -> io::Result<()> {
    rustix::process::setsid()?;
    std::env::set_current_dir("/")?;
    let null = File::options().write(true).open("/dev/null")?;
    // Whoever reads a pipe waits for its end. A terminal or a log can go on getting messages.
    let kind = FileType::from_raw_mode(fstat(io::stderr())?.st_mode);
    if matches!(kind, FileType::Fifo | FileType::Socket) {
        dup2_stderr(&null)?;
    }
    // If the parent is gone, the mount is still wanted.
    let _ = io::stdout().write_all(b"ready\n");
    Ok(dup2_stdout(&null)?)
}
