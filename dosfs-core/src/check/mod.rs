//! Checking a volume, and repairing it in one run.
//!
//! The passes run in this order, and each opens with what it checks:
//!
//! 1. `boot`: the layout.
//! 2. `fats`: the copies of the FAT.
//! 3. `chains`: which entries are alive, and the clusters of each.
//! 4. `directories`: dot entries, end markers and names.
//! 5. `lost`: what belongs to nothing.
//! 6. `unix`: stamps, link groups and the attribute table.
//! 7. `summary`: sizes, counts, flags and the spare boot sector.
//!
//! A pass finds a [`Problem`] of some [`Kind`] in the [`CATALOGUE`], and the ledger alone decides
//! whether it is repaired. Repairs are staged, so later passes see them. The passes then run again
//! until they find nothing, and only after that can anything be written.
//!
//! ```no_run
//! use std::sync::Arc;
//!
//! use dosfs_core::check::{Options, Policy, check};
//! use dosfs_core::device::{Access, ImageFile};
//! use dosfs_core::{Settings, Silent};
//!
//! let image = Arc::new(ImageFile::open("floppy.img".as_ref(), Access::Write)?);
//! let (settings, options) = (Settings::default(), Options::default());
//! let mut checkup = check(image, &settings, &options, Policy::Repair, &Silent)?;
//! checkup.problems().for_each(|problem| println!("{problem}"));
//! checkup.repair()?;
//! # Ok::<(), dosfs_core::Error>(())
//! ```

mod boot;
mod catalogue;
mod chains;
mod directories;
mod entries;
mod fats;
mod ledger;
mod lost;
mod names;
mod requests;
mod space;
mod summary;
mod undo;
mod unix;
mod workshop;

use std::io;
use std::sync::Arc;

pub use catalogue::{CATALOGUE, Class, Kind};
use ledger::Ledger;
pub use ledger::{Policy, Problem};
pub use undo::revert;
use workshop::Workshop;

use crate::device::{Device, Journal, Staged};
use crate::error::{Error, Result};
pub use crate::infer::shape::locate_damaged;
use crate::infer::{Census, Scope};
use crate::progress::Progress;
use crate::tree::Entry;
use crate::volume::{Settings, Volume};

/// One round repairs and the next verifies. Damage that hides other damage takes more.
const MAX_ROUNDS: usize = 8;

/// What becomes of chains that belong to nothing. A lost directory always comes back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lost {
    /// They become files in `FOUND.000`.
    #[default]
    Save,
    /// They are freed.
    Free,
    /// They are freed, once the caller has saved [`Checkup::lost_chains`].
    Export,
}

/// What to do besides checking.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// What becomes of lost chains.
    pub lost: Lost,
    /// The copy of the FAT to believe, counting from 0, whatever the directories say.
    pub trusted_fat: Option<u32>,
    /// Whether to stop after the boot sector.
    pub boot_sector_only: bool,
    /// Whether to read the free clusters, and mark those bad that fail.
    pub test_surface: bool,
    /// Files to delete.
    pub delete: Vec<Vec<u8>>,
    /// Deleted files to bring back.
    pub undelete: Vec<Vec<u8>>,
    /// Whether to remove the UNIX extension, making copies of hard links.
    pub strip_unix: bool,
}

/// What a check found, and the repairs that are ready to be written.
pub struct Checkup {
    staged: Arc<Staged>,
    problems: Vec<Problem>,
    may_write: bool,
    findings: Findings,
}

/// What the rounds learn, apart from problems.
#[derive(Default)]
struct Findings {
    lost: Vec<Entry>,
    /// Where the volume's structure is, for telling its states apart.
    metadata: Vec<std::ops::Range<u64>>,
    files: u64,
}

/// Checks the volume at the start of `device`, without writing to it.
pub fn check(
    device: Arc<dyn Device>,
    settings: &Settings,
    options: &Options,
    policy: Policy,
    progress: &dyn Progress,
) -> Result<Checkup> {
    let staged = Arc::new(Staged::new(device));
    let (mut ledger, mut findings) = (Ledger::new(policy), Findings::default());
    let later =
        Options { lost: options.lost, strip_unix: options.strip_unix, ..Options::default() };
    for number in 0..MAX_ROUNDS {
        let before = ledger.start_round();
        let options = if number == 0 { options } else { &later };
        round(&staged, settings, options, &mut ledger, &mut findings, progress)?;
        if ledger.repairs() == before || ledger.has_left_any() || options.boot_sector_only {
            let (problems, may_write) = ledger.close();
            return Ok(Checkup { staged, problems, may_write, findings });
        }
    }
    let last =
        ledger.close().0.pop().map_or(String::new(), |it| format!("\n  {it}; {}", it.repair));
    Err(Error::Limit(format!(
        "the repairs do not add up to a clean volume, so none was made; use dosrescue{last}"
    )))
}

/// Runs the passes, as far as what is left unrepaired lets them go.
fn round(
    staged: &Arc<Staged>,
    settings: &Settings,
    options: &Options,
    ledger: &mut Ledger,
    findings: &mut Findings,
    progress: &dyn Progress,
) -> Result<()> {
    let repairs = ledger.repairs();
    let is_sound = |ledger: &Ledger| ledger.repairs() == repairs && !ledger.has_left_any();
    let Some((volume, former_end)) = boot::check(staged, settings, ledger)? else { return Ok(()) };
    let mut shop = Workshop::new(staged, volume, ledger);
    if options.boot_sector_only {
        return summary::boot_sector(&mut shop);
    }
    if !fats::check(&mut shop, options.trusted_fat)? {
        return Ok(());
    }
    let deleted = requests::carry_out(&mut shop, options, progress)?;
    let mut census = Census::of(
        &shop.volume,
        Scope { former_end, searches_free_space: false, is_tidy: directories::is_tidy },
    );
    if let Some(cause) = census.failure.take() {
        return Err(Error::Unreadable { path: "a directory".to_owned(), cause: Box::new(cause) });
    }
    findings.files = census.files;
    findings.metadata = workshop::metadata(&shop.volume, &census.folders);
    let Census { folders, verdicts, mends, lost, taken, .. } = census;
    let mut site = workshop::Site::new(shop, folders, taken);
    if chains::check(&mut site, &verdicts, &mends)? {
        directories::check(&mut site, &verdicts)?;
        findings.lost.extend(lost::check(&mut site, lost, &deleted, options.lost)?);
        if is_sound(site.shop.ledger) {
            unix::check(&mut site, options)?;
        }
        summary::check(&mut site.shop)?;
        if is_sound(site.shop.ledger) && unix::reclaim(&mut site)? {
            summary::recount(&mut site.shop)?;
        }
    }
    Ok(())
}

/// Refuses a volume that has errors, for work that must be able to trust it.
pub(crate) fn require_sound(volume: &Volume) -> Result<()> {
    let (device, options) = (volume.device.clone(), Options::default());
    let checkup = check(device, &volume.settings, &options, Policy::Report, &crate::Silent)?;
    checkup.problems().next().map_or(Ok(()), |problem| Err(Error::Damaged(problem.to_string())))
}

impl Checkup {
    /// The errors, in the order in which they were found.
    pub fn problems(&self) -> impl Iterator<Item = &Problem> {
        self.problems.iter().filter(|problem| !problem.is_note())
    }

    /// What is amiss but harmless, and so is left alone on a volume that has no errors; and
    /// the [chores](Class::Chore), done or not.
    pub fn notes(&self) -> impl Iterator<Item = &Problem> {
        self.problems.iter().filter(|problem| problem.is_note())
    }

    /// How many files there are.
    pub fn files(&self) -> u64 {
        self.findings.files
    }

    /// Whether [`repair`](Self::repair) would write anything.
    pub fn has_repairs(&self) -> bool {
        self.may_write && self.problems.iter().any(|problem| problem.is_staged)
    }

    /// The volume as it is after the repairs, whether or not they have been written.
    pub fn volume(&self, settings: Settings) -> Result<Volume> {
        Volume::open(self.staged.clone(), settings)
    }

    /// Under [`Lost::Export`], the chains that the repairs will free, as files.
    pub fn lost_chains(&self) -> &[Entry] {
        &self.findings.lost
    }

    /// Writes what [`revert`] needs to take the repairs back.
    pub fn save_undo(&self, out: &mut dyn io::Write) -> Result<()> {
        undo::save(&self.staged, &self.findings.metadata, out)
    }

    /// Writes the repairs that the policy allows, and flushes them. If that fails, it puts back
    /// what it wrote.
    pub fn repair(&mut self) -> Result<()> {
        if self.has_repairs() {
            let device = self.staged.beneath();
            if self.staged.size() != device.size() {
                device.resize(self.staged.size())?;
            }
            Journal::all_or_nothing(device, |device| self.staged.replay(&**device))?;
            self.problems.iter_mut().for_each(|problem| problem.is_repaired = problem.is_staged);
            self.may_write = false;
        }
        Ok(())
    }
}
