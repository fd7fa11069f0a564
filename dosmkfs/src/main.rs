//! dosmkfs: makes a FAT volume, empty or from folders, tarballs and ISO images.

mod arguments;
mod target;

use std::mem::ManuallyDrop;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use arguments::{Arguments, When};
use dosfs_cli::{Console, Gatherer, is_same_file, lists, usage};
use dosfs_core::build::{Blueprint, BootCode, Options, Profile, Size};
use dosfs_core::partition::Scheme;
use dosfs_core::text::{Bytes, Serial, counted};
use dosfs_core::tree::Plan;
use dosfs_core::{Label, Settings};
use serde_json::json;
use target::Target;

/// What `--invariant` means to mkfs.fat, and so to the builds that pass it.
const INVARIANT_SERIAL: u32 = 0x1234_ABCD;
const INVARIANT_TIME: i64 = 1_426_325_213;

/// Reading an archive's headers and planning are serial, and a tenth faster with this allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    dosfs_cli::run(|arguments: Arguments, console| {
        let console = console.set_verbosity(arguments.verbosity);
        refuse_own_input(&arguments)?;
        let mut options = options(&arguments)?;
        let size = target::requested_size(&arguments)?;
        options.check(size.unwrap_or(Size::Exact(0))).map_err(usage)?;

        // The sources come before the lock, because one of them may be reading this very image.
        // The exit frees the plan faster than dropping it would.
        let plan = ManuallyDrop::new(gather(&arguments, size, &options.settings, console)?);
        let target = Target::open(&arguments, size, &mut options, console)?;
        let blueprint = arguments.target.blame(Blueprint::new(options, target.size, &plan))?;
        blueprint.warnings().iter().for_each(|warning| console.warn(warning));
        target.write(&blueprint, &console.progress())?;
        console.mark_committed();
        report(&arguments, &blueprint, &plan, console)
    })
}

fn refuse_own_input(arguments: &Arguments) -> Result<()> {
    let Arguments { from, boot_code, message, bad_blocks, target, .. } = arguments;
    for input in from.iter().chain(boot_code).chain(message).chain(bad_blocks) {
        let input = if input == "-" { Path::new("/dev/stdin") } else { input };
        let is_own = input.exists() && !input.is_dir() && is_same_file(input, &target.path);
        ensure!(!is_own, "{target}: it is also an input; choose another name");
    }
    Ok(())
}

fn options(arguments: &Arguments) -> Result<Options> {
    let mut options = Options::default();
    options.settings = arguments.image.volume.settings()?;
    if arguments.invariant && !options.settings.clock.reproducible {
        options.settings.clock.now = INVARIANT_TIME;
        options.settings.clock.reproducible = true;
    }
    let label = arguments.label.as_deref().unwrap_or_default();
    options.label = Label::new(label, options.settings.codepage).map_err(usage)?;
    options.serial = arguments.serial.or(arguments.invariant.then_some(INVARIANT_SERIAL));
    options.profile = arguments.profile.map(|profile| match profile {
        arguments::Profile::Efi => Profile::Efi,
        arguments::Profile::Dos => Profile::Dos,
    });
    options.table = arguments.table.map(|table| match table {
        arguments::Table::Mbr => Scheme::Mbr,
        arguments::Table::Gpt => Scheme::Gpt,
    });
    options.boot_code = match (&arguments.boot_code, &arguments.message) {
        (Some(path), _) => BootCode::Custom(lists::read_bytes(path)?),
        (_, Some(path)) => BootCode::Message(lists::read_bytes(path)?),
        _ => BootCode::Standard,
    };
    if let Some(path) = &arguments.bad_blocks {
        options.bad = lists::read_list(path, |text| lists::byte_range(text, 1024))?;
    }
    options.own_mbr = arguments.mbr == When::Yes;
    options.fat_type = arguments.fat_type;
    options.sector_size = arguments.sector_size;
    options.sectors_per_cluster = arguments.sectors_per_cluster;
    options.reserved_sectors = arguments.reserved_sectors;
    options.fats = arguments.fats;
    options.root_entries = arguments.root_entries;
    options.unaligned = arguments.unaligned;
    options.media = arguments.media;
    options.geometry = arguments.geometry;
    options.hidden_sectors = arguments.hidden_sectors;
    options.drive = arguments.drive;
    options.backup_sector = arguments.backup_sector;
    Ok(options)
}

fn gather(
    arguments: &Arguments,
    size: Option<Size>,
    settings: &Settings,
    console: &Console,
) -> Result<Plan> {
    let mut gatherer =
        Gatherer::new(&arguments.sources, &arguments.target.path, settings.codepage)?;
    gatherer.rules.short_names_only = arguments.profile == Some(arguments::Profile::Dos);
    gatherer.rules.first.clone_from(&arguments.first);
    gatherer.reading.room = match size {
        Some(Size::Exact(bytes)) => Some(bytes),
        Some(Size::Floppy(floppy)) => Some(floppy.size()),
        _ => None,
    };
    for source in &arguments.from {
        gatherer.read(|reading, sink| dosfs_archive::read_source(source, reading, sink))?;
    }
    gatherer.plan(console)
}

fn report(
    arguments: &Arguments,
    blueprint: &Blueprint,
    plan: &Plan,
    console: &Console,
) -> Result<()> {
    let layout = blueprint.layout();
    console.note(format_args!(
        "{}: {}, {}, {} of {}, serial {}; {} and {}",
        arguments.target,
        layout.fat_type,
        Bytes(layout.size()),
        counted(layout.clusters.into(), "cluster"),
        Bytes(layout.cluster_size().into()),
        Serial(blueprint.serial()),
        counted(plan.files(), "file"),
        counted(plan.directories(), "directory"),
    ));
    if !arguments.json {
        return Ok(());
    }
    console.json(&json!({
        "image_size": blueprint.disk_size(),
        "offset": blueprint.volume_start(),
        "size": layout.size(),
        "fat_type": layout.fat_type.bits(),
        "sector_size": layout.sector_size,
        "cluster_size": layout.cluster_size(),
        "clusters": layout.clusters,
        "serial": Serial(blueprint.serial()).to_string(),
        "file_count": plan.files(),
        "directory_count": plan.directories(),
    }))
}
