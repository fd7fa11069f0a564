//! The start and end of every tool: parsing its command line, and turning its outcome into a
//! message and an exit status.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::{Arg, Command, Parser};
use clap_complete::Shell;

use crate::console::Console;
use crate::failure::{Usage, is_closed_pipe, message};
use crate::{manual, progress, trace};

/// The exit statuses of a tool that did not finish.
#[derive(Clone, Copy)]
pub struct Statuses {
    /// The work failed.
    pub failure: u8,
    /// The command line is wrong.
    pub usage: u8,
}

/// Runs a tool that exits with 0 when done, 1 on failure and 2 on wrong usage.
pub fn run<A: Parser>(tool: impl FnOnce(A, &mut Console) -> Result<()>) -> ExitCode {
    run_with(Statuses { failure: 1, usage: 2 }, |arguments, console| {
        tool(arguments, console).map(|()| 0)
    })
}

/// Runs a tool that has exit statuses of its own.
pub fn run_with<A: Parser>(
    statuses: Statuses,
    tool: impl FnOnce(A, &mut Console) -> Result<u8>,
) -> ExitCode {
    let mut command = definition::<A>();
    let mut console = Console::new(command.get_name());
    let outcome = match generator(&mut command) {
        Some(text) => console.write(&text).map(|()| 0),
        None => {
            match command.try_get_matches().and_then(|it| Ok((A::from_arg_matches(&it)?, it))) {
                Ok((arguments, matches)) => {
                    trace::start_if_asked(&matches).and_then(|()| tool(arguments, &mut console))
                }
                Err(error) => return complain(&error, &console, statuses),
            }
        }
    };
    console.or_report(console.excuse(trace::finish()));
    let flushed =
        console.flush().or_else(|error| is_closed_pipe(&error).then_some(()).ok_or(error));
    let status = match outcome.and_then(|status| flushed.map(|()| status)) {
        Err(error) if !is_closed_pipe(&error) => {
            console.error(message(&error));
            if error.is::<Usage>() { statuses.usage } else { statuses.failure }
        }
        _ if console.has_failed() => statuses.failure,
        outcome => outcome.unwrap_or(0),
    };
    if status != 0 {
        progress::pass_on_signal();
    }
    status.into()
}

fn definition<A: Parser>() -> Command {
    let generate = Arg::new("generate")
        .long("generate")
        .value_name("WHAT")
        .value_parser(["man", "bash", "fish", "zsh"])
        .exclusive(true)
        .hide_short_help(true)
        .help("Print the manual page, or completions for a shell");
    A::command().arg(trace::option()).arg(generate).args_override_self(true).max_term_width(100)
}

/// The text that `--generate` asks for. It is looked for by hand because it stands alone, in tools
/// whose other arguments are required.
fn generator(command: &mut Command) -> Option<Vec<u8>> {
    let words: Vec<_> = std::env::args_os().skip(1).collect();
    let line = words.join(" ".as_ref()).into_string().ok()?;
    let what = line.strip_prefix("--generate")?.strip_prefix([' ', '='])?;
    if what == "man" {
        return Some(manual::page(command).into_bytes());
    }
    let (mut text, name) = (Vec::new(), command.get_name().to_owned());
    clap_complete::generate(what.parse::<Shell>().ok()?, command, name, &mut text);
    Some(text)
}

fn complain(error: &clap::Error, console: &Console, statuses: Statuses) -> ExitCode {
    let text = error.render().to_string();
    match text.strip_prefix("error: ") {
        Some(complaint) => console.error(complaint.trim_end()),
        None if error.use_stderr() => drop(io::stderr().write_all(text.as_bytes())),
        None => drop(error.print()),
    }
    if error.use_stderr() { statuses.usage.into() } else { ExitCode::SUCCESS }
}
