//! Gathering the folders, files and archives that a command names into a plan.

use std::path::Path;

use anyhow::{Result, anyhow};
use clap::Args;
use dosfs_archive::{Excludes, ReadOptions, Sink};
use dosfs_core::Error;
use dosfs_core::tree::{Entry, Plan, Rules, Tree, Unix};

use crate::{Console, usage};

/// What to take from the sources.
#[derive(Args, Clone, Debug, Default)]
#[command(about = None, long_about = None)]
pub struct SourceOptions {
    /// Leave out paths that match, as tar does; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,

    /// Skip what FAT cannot hold with a warning, instead of failing
    ///
    /// That is a dangling or looping link, a special file, a name with a forbidden character, the
    /// later of two names that differ only in case, a file of 4 GiB or more, and a path with "..".
    #[arg(long)]
    skip_unsupported: bool,

    /// Keep owners, permissions, links, special files, extended attributes, exact times and any name
    ///
    /// Other systems still see an ordinary FAT volume. Names match only exactly, case included.
    #[arg(long)]
    pub unix: bool,

    /// With --unix, store this user and group in place of those of the sources
    #[arg(long, value_name = "UID:GID", requires = "unix", value_parser = parse_owner)]
    pub owner: Option<(u32, u32)>,
}

/// Reads `UID:GID`. Names are not taken: they would mean the host's users, not the image's.
pub fn parse_owner(text: &str) -> Result<(u32, u32), String> {
    let ids = text.split_once(':').and_then(|(uid, gid)| uid.parse().ok().zip(gid.parse().ok()));
    ids.ok_or_else(|| "give two numbers, such as 0:0".to_owned())
}

impl SourceOptions {
    /// With `--unix`, the attributes of a directory that is made only to hold the sources.
    pub fn directory_attributes(&self) -> Option<Unix> {
        let (uid, gid) = self.owner.unwrap_or_default();
        self.unix.then(|| Unix::new(0o755, uid, gid))
    }

    /// The paths to leave out.
    pub fn excludes(&self) -> Result<Excludes> {
        Excludes::new(&self.exclude).map_err(usage)
    }
}

/// Sources on their way to an image.
pub struct Gatherer {
    /// How they are read.
    pub reading: ReadOptions,
    /// How they are stored.
    pub rules: Rules,
    tree: Tree,
}

impl Gatherer {
    /// Starts with nothing. The `image` is never one of its own files.
    pub fn new(
        options: &SourceOptions,
        image: &Path,
        codepage: dosfs_core::Codepage,
    ) -> Result<Self> {
        let mut reading = ReadOptions::default();
        reading.excludes = options.excludes()?;
        reading.ignore = vec![image.to_owned()];
        // The temporary folder is often in memory; the image's is known to have room for images.
        let folder = Path::new(".").join(image).parent().map(Path::to_owned);
        reading.spool_folder = folder.filter(|folder| folder != Path::new("/dev"));
        let mut rules = Rules::default();
        rules.codepage = codepage;
        rules.skip_misfits = options.skip_unsupported;
        (reading.unix, rules.unix, rules.owner) = (options.unix, options.unix, options.owner);
        Ok(Self { reading, rules, tree: Tree::new() })
    }

    /// Adds what one of the readers of `dosfs_archive` finds.
    pub fn read(
        &mut self,
        reader: impl FnOnce(&ReadOptions, Sink) -> Result<(), dosfs_archive::Error>,
    ) -> Result<()> {
        Ok(reader(&self.reading, &mut |entry| self.tree.add(entry))?)
    }

    /// Adds one entry.
    pub fn add(&mut self, entry: Entry) -> Result<()> {
        Ok(self.tree.add(entry)?)
    }

    /// Vets everything that was gathered, and warns of what is skipped.
    pub fn plan(self, console: &Console) -> Result<Plan> {
        let plan = self.tree.plan(&self.rules).map_err(|error| match error {
            Error::Misfits(ref misfits) => {
                let helps = !self.rules.unix && misfits.iter().any(|it| it.reason.is_held_by_unix());
                let hint = if helps { "\n--unix keeps links, special files and any name." } else { "" };
                anyhow!(
                    "{error}\nChange them, or leave them out with --exclude or --skip-unsupported.{hint}"
                )
            }
            other => other.into(),
        })?;
        // Freeing a large tree takes as long as planning it, and the other cores are idle now.
        let tree = self.tree;
        let _ = std::thread::Builder::new().spawn(move || drop(tree));
        plan.skipped().iter().for_each(|misfit| console.warn(format_args!("skipped {misfit}")));
        Ok(plan)
    }
}
