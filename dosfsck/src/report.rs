//! Telling the user: the problems in words or as JSON, and the questions of -r.

use std::io::{self, BufRead, Write};

use anyhow::Result;
use dosfs_cli::Console;
use dosfs_core::Settings;
use dosfs_core::check::{Checkup, Class, Problem};
use dosfs_core::inspect::Inspection;
use dosfs_core::text::{Bytes, counted, printable};
use serde_json::{Value, json};

use crate::Mode;
use crate::arguments::Arguments;

pub(crate) struct Report<'a> {
    pub arguments: &'a Arguments,
    pub checkup: &'a Checkup,
    pub settings: Settings,
    pub mode: Mode,
}

impl Report<'_> {
    pub(crate) fn print(&self, console: &Console) -> Result<()> {
        if self.arguments.json {
            console.json(&self.json())?;
        } else {
            self.list(console)?;
            // Under -r the user has seen all that could be repaired.
            let unseen = |problem: &&Problem| self.mode != Mode::Ask || !problem.is_repairable;
            for problem in self.checkup.problems().filter(unseen) {
                let heading = match problem {
                    Problem { is_repaired: true, .. } => "done",
                    Problem { is_repairable: true, .. } => "to repair",
                    _ => "not repairable",
                };
                console
                    .line(format_args!("{problem}\n  {heading}: {}", printable(&problem.repair)))?;
            }
            self.notes(console)?;
        }
        self.conclusion().inspect(|words| {
            console.say_unless_quiet(format_args!("{}: {words}", self.arguments.image))
        });
        Ok(())
    }

    fn json(&self) -> Value {
        let problem = |it: &Problem| {
            json!({
                "code": it.kind.code,
                "path": it.path,
                "message": it.message,
                "repair": it.repair,
                "repairable": it.is_repairable,
                "repaired": it.is_repaired,
            })
        };
        json!({
            "clean": self.checkup.problems().all(|problem| problem.is_repaired),
            "files": self.checkup.files(),
            "problems": Vec::from_iter(self.checkup.problems().map(problem)),
            "notes": Vec::from_iter(self.checkup.notes().map(problem)),
        })
    }

    fn list(&self, console: &Console) -> Result<()> {
        let volume = self.arguments.list.then(|| self.checkup.volume(self.settings.clone()).ok());
        let Some(volume) = volume.flatten() else { return Ok(()) };
        volume
            .walk(&volume.root())
            .flatten()
            .try_for_each(|node| console.line(printable(node.path())))
    }

    /// Under -v, what is odd about the volume once it is repaired, and how full it is.
    fn notes(&self, console: &Console) -> Result<()> {
        let volume = console.is_verbose().then(|| self.checkup.volume(self.settings.clone()).ok());
        let Some(volume) = volume.flatten() else { return Ok(()) };
        let inspection = Inspection::of(&volume);
        let mut notes: Vec<String> = self.checkup.notes().map(note).collect();
        let oddities = inspection.notes(None).into_iter().map(|note| printable(note.message));
        notes.extend(Vec::from_iter(oddities.filter(|oddity| !notes.contains(oddity))));
        notes.iter().try_for_each(|note| console.line(format_args!("note: {note}")))?;
        let (layout, usage) = (volume.layout(), &inspection.usage);
        console.line(format_args!(
            "{}: {}, {}, {}; {} of {} clusters of {} in use",
            printable(self.arguments.image.to_string()),
            layout.fat_type,
            counted(usage.files, "file"),
            counted(usage.directories, "directory"),
            usage.used_clusters,
            layout.clusters,
            Bytes(layout.cluster_size().into()),
        ))
    }

    fn conclusion(&self) -> Option<String> {
        let count = |is_counted: fn(&Problem) -> bool| {
            self.checkup.problems().filter(|it| is_counted(it)).count() as u64
        };
        let (all, repaired) = (count(|_| true), count(|problem| problem.is_repaired));
        let problems = counted(all, "problem");
        let is_delicate = count(|problem| problem.kind.class == Class::Delicate) > 0;
        Some(match self.mode {
            _ if all == 0 => return None,
            _ if all == repaired => format!("{problems} repaired"),
            Mode::Report => format!("{problems}, and nothing was changed; dosfsck -y repairs"),
            Mode::Preen if is_delicate => {
                format!(
                    "{problems}; a chain loops or merges, so nothing was changed; run dosfsck -y"
                )
            }
            _ => format!("{problems}, of which {repaired} repaired; more may lie behind the rest"),
        })
    }
}

fn note(problem: &Problem) -> String {
    match problem.is_repaired {
        true => format!("{problem}; done: {}", printable(&problem.repair)),
        false => problem.to_string(),
    }
}

/// Asks about each repair on the terminal.
#[derive(Default)]
pub(crate) struct Prompt {
    /// The answer to all further questions.
    standing: Option<bool>,
}

impl Prompt {
    pub(crate) fn ask(&mut self, problem: &Problem) -> bool {
        let mut terminal = io::stderr();
        let _ = write!(terminal, "{problem}\n  repair: {}\n", printable(&problem.repair));
        while self.standing.is_none() {
            let _ = write!(terminal, "  Do it? [y]es, [n]o, yes to [a]ll, [q] no to all: ");
            let mut answer = String::new();
            let has_ended =
                io::stdin().lock().read_line(&mut answer).map_or(true, |count| count == 0);
            match answer.trim().to_ascii_lowercase().as_str() {
                "y" | "yes" => return true,
                "n" | "no" => return false,
                "a" | "all" => self.standing = Some(true),
                answer if has_ended || answer == "q" => self.standing = Some(false),
                _ => {}
            }
        }
        self.standing == Some(true)
    }
}
