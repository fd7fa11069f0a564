//! A tool's two streams: results on standard output, everything else on standard error.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};

use anyhow::{Context, Result};
use clap::{ArgAction, Args};
use dosfs_core::device::on_long_wait;
use dosfs_core::text::printable;

use crate::failure::{is_closed_pipe, message};
use crate::image::ImageName;
use crate::progress::Bar;

/// How much a tool says.
#[derive(Args, Clone, Copy, Debug, Default)]
#[command(next_help_heading = "Messages", about = None, long_about = None)]
pub struct Verbosity {
    /// Say what is done
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,

    /// Show no warnings and no progress bar
    #[arg(short, long, global = true)]
    quiet: bool,
}

/// Where a tool's words go.
pub struct Console {
    tool: String,
    verbosity: Verbosity,
    out: RefCell<BufWriter<Stdout>>,
    has_failed: Cell<bool>,
    is_committed: Cell<bool>,
    is_output_lost: Cell<bool>,
}

impl Console {
    pub(crate) fn new(tool: &str) -> Self {
        Self {
            tool: tool.to_owned(),
            verbosity: Verbosity::default(),
            out: RefCell::new(BufWriter::with_capacity(64 << 10, io::stdout())),
            has_failed: Cell::new(false),
            is_committed: Cell::new(false),
            is_output_lost: Cell::new(false),
        }
    }

    /// Obeys `-v` and `-q`.
    pub fn set_verbosity(&mut self, verbosity: Verbosity) -> &Self {
        self.verbosity = verbosity;
        if !verbosity.quiet && io::stderr().is_terminal() {
            let tool = self.tool.clone();
            on_long_wait(move |image| {
                let notice = "waiting; it may be mounted, or open in another tool";
                let line = printable(format!("{tool}: {}: {notice}", image.display()));
                let _ = writeln!(io::stderr(), "{line}");
            });
        }
        self
    }

    /// Whether `-v` was given.
    pub fn is_verbose(&self) -> bool {
        self.verbosity.verbose > 0 && !self.verbosity.quiet
    }

    /// Whether `-q` was given.
    pub fn is_quiet(&self) -> bool {
        self.verbosity.quiet
    }

    /// Whether results may have colour.
    pub fn has_colour(&self) -> bool {
        io::stdout().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
            && std::env::var_os("TERM").is_none_or(|terminal| terminal != "dumb")
    }

    /// Prints a line of the result.
    pub fn line(&self, text: impl Display) -> Result<()> {
        self.send(|out| writeln!(out, "{text}"))
    }

    /// Prints bytes of the result as they are.
    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        self.send(|out| out.write_all(bytes))
    }

    /// Prints the result as one JSON document, in which no character can steer a terminal.
    pub fn json(&self, document: &serde_json::Value) -> Result<()> {
        let mut text = String::new();
        for character in serde_json::to_string_pretty(document)?.chars() {
            match character != '\n' && dosfs_core::text::is_control(character) {
                true => text.push_str(&format!("\\u{:04x}", u32::from(character))),
                false => text.push(character),
            }
        }
        self.line(text)
    }

    /// Sends on what has been printed.
    pub fn flush(&self) -> Result<()> {
        self.send(Write::flush)
    }

    fn send(&self, write: impl FnOnce(&mut BufWriter<Stdout>) -> io::Result<()>) -> Result<()> {
        if self.is_output_lost.get() {
            return Ok(());
        }
        let sent = write(&mut self.out.borrow_mut()).context("standard output");
        self.is_output_lost.set(sent.is_err() && self.is_committed.get());
        self.excuse(sent)
    }

    /// Notes that the image has been changed as asked. A tool that fails must leave it as it was,
    /// so from now on the loss of the report or the trace is only a warning.
    pub fn mark_committed(&self) {
        self.is_committed.set(true);
    }

    /// The outcome of writing a report or a trace, as far as it bears on the exit status.
    pub(crate) fn excuse(&self, outcome: Result<()>) -> Result<()> {
        match outcome {
            Err(error) if self.is_committed.get() && !is_closed_pipe(&error) => {
                let (tool, lost) = (&self.tool, message(&error));
                self.say(format_args!("{tool}: warning: {lost}; the change itself was made"));
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// Under `-v`, says on standard error what is being done.
    pub fn note(&self, text: impl Display) {
        if self.is_verbose() {
            self.say(text);
        }
    }

    /// Under `-v`, names everything in a plan.
    pub fn note_paths(&self, plan: &dosfs_core::tree::Plan) {
        plan.paths().take_while(|_| self.is_verbose()).for_each(|path| self.note(path));
    }

    /// Sums up on standard error, unless `-q` was given.
    pub fn say_unless_quiet(&self, text: impl Display) {
        if !self.verbosity.quiet {
            self.say(format_args!("{}: {text}", self.tool));
        }
    }

    /// Warns, unless `-q` was given.
    pub fn warn(&self, text: impl Display) {
        self.say_unless_quiet(format_args!("warning: {text}"));
    }

    /// Warns if a file is about to come out as less than was stored.
    pub fn warn_of_loss(&self, image: &ImageName, node: &dosfs_core::Node) {
        if let Some(loss) = node.loss() {
            self.warn(format_args!("{image}: {}: {loss}; run dosfsck", printable(node.path())));
        }
    }

    /// Reports a failure. The tool may go on with other work, but will exit as having failed.
    pub fn error(&self, text: impl Display) {
        self.has_failed.set(true);
        self.say(format_args!("{}: {text}", self.tool));
    }

    /// Reports a failure as [`error`](Self::error) does, and keeps a success.
    pub fn or_report<T>(&self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|error| self.error(message(&error))).ok()
    }

    /// A progress bar for long work. Once that work starts, a signal stops it at a clean point.
    pub fn progress(&self) -> Bar {
        Bar::new(!self.verbosity.quiet && io::stderr().is_terminal())
    }

    /// Whether a failure has been reported.
    pub fn has_failed(&self) -> bool {
        self.has_failed.get()
    }

    /// Messages quote names from anywhere, so this is the last line of defence for the terminal.
    fn say(&self, text: impl Display) {
        let lines: String = text.to_string().lines().map(|line| printable(line) + "\n").collect();
        // Both streams often go to one place, where they should keep their order.
        let _ = self.flush();
        let _ = io::stderr().write_all(lines.as_bytes());
    }
}
