//! Where the new volume goes: into a new file that takes the target's name, or over what is there.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};
use dosfs_cli::{Console, ImageName, names_a_descriptor, usage};
use dosfs_core::badsect::marked_bytes;
use dosfs_core::build::{Blueprint, Options, Size, Slack};
use dosfs_core::device::{Access, Device, ImageFile, PendingFile, Window, scan};
use dosfs_core::dump::Container;
use dosfs_core::partition::{Selector, is_partitioned, locate};
use dosfs_core::text::Bytes;
use dosfs_core::{Error, Progress, Settings, Volume};

use crate::arguments::{Arguments, SizeChoice, When};

/// The size that the command line asks for; `None` for all the room that the target has.
pub(crate) fn requested_size(arguments: &Arguments) -> Result<Option<Size>> {
    if arguments.target.path == Path::new("-") {
        return Err(usage("an image cannot be written to standard output; name a file"));
    }
    let exists = arguments.target.path.exists();
    let fit = Size::Fit(arguments.slack.unwrap_or(Slack::Bytes(0)));
    let size = match (arguments.size, arguments.format, arguments.blocks) {
        (Some(SizeChoice::Bytes(bytes)), ..) => Some(Size::Exact(bytes)),
        (_, Some(floppy), _) => Some(Size::Floppy(floppy)),
        (.., Some(blocks)) => Some(Size::Exact(blocks.saturating_mul(1024))),
        (Some(SizeChoice::Auto), ..) => Some(fit),
        _ if arguments.slack.is_some() || (!exists && !arguments.from.is_empty()) => Some(fit),
        _ => None,
    };
    if arguments.slack.is_some() && size != Some(fit) {
        return Err(usage("--slack goes with --size auto, not with a fixed size"));
    }
    if arguments.create && size.is_none() {
        return Err(usage("-C needs the size: give BLOCKS after TARGET"));
    }
    if arguments.create && exists {
        bail!("{}: already exists; --size would replace it", arguments.target);
    }
    if !exists && !asks_for_new_file(arguments) && arguments.from.is_empty() {
        bail!(
            "{}: No such file or directory; --size, --format or -C would create it",
            arguments.target
        );
    }
    Ok(size)
}

fn asks_for_new_file(arguments: &Arguments) -> bool {
    arguments.create
        || arguments.size.is_some()
        || arguments.format.is_some()
        || arguments.slack.is_some()
}

pub(crate) struct Target<'a> {
    name: &'a ImageName,
    pub size: Size,
    /// What is there now. It stays locked until the new volume is complete.
    existing: Option<Arc<ImageFile>>,
    way: Way,
}

enum Way {
    NewFile { offset: u64 },
    InPlace { window: Window, wipes: bool },
}

impl<'a> Target<'a> {
    /// Locks the target, and completes `options` with what only the target can say.
    pub(crate) fn open(
        arguments: &'a Arguments,
        size: Option<Size>,
        options: &mut Options,
        console: &Console,
    ) -> Result<Self> {
        let name = &arguments.target;
        let existing = name.path.exists().then(|| ImageFile::open(&name.path, Access::Write));
        let existing = name.blame(existing.transpose())?.map(Arc::new);
        if let Some(file) = &existing {
            name.blame(Container::refuse_writing(&**file))?;
        }
        if let Some(physical) = existing.as_ref().and_then(|file| file.sector_size()) {
            let chosen = arguments.format.map_or(physical, |floppy| floppy.sector_size());
            if *options.sector_size.get_or_insert(chosen) < physical {
                bail!(
                    "{name}: its sectors have {physical} bytes, and the volume's cannot be smaller"
                );
            }
        }
        let sector_size = u64::from(options.sector_size.unwrap_or(512));
        let selector = match (arguments.image.selector(name)?, arguments.offset) {
            (Selector::Only, Some(sectors)) => {
                Selector::Offset(sectors.saturating_mul(sector_size))
            }
            (_, Some(_)) => return Err(usage("give the offset once")),
            (selector, None) => selector,
        };

        if arguments.keep_bad {
            let missing = || Error::Open(std::io::ErrorKind::NotFound.into());
            let file = name.blame(existing.clone().ok_or_else(missing))?;
            options.bad.extend(name.blame(old_marks(file, selector, size))?);
        }

        let Some(file) = existing.clone() else {
            let missing = || name.blame(Err(Error::Open(std::io::ErrorKind::NotFound.into())));
            let (offset, size) = match (selector, size) {
                (Selector::Only, Some(size)) => (0, size),
                (Selector::Offset(offset), Some(size)) => (offset, size),
                _ => return missing(),
            };
            return Ok(Self { name, size, existing, way: Way::NewFile { offset } });
        };
        let is_whole = matches!(selector, Selector::Only);
        let is_whole_file = is_whole && !file.is_block_device() && !names_a_descriptor(&name.path);
        if let Some(size) = size.filter(|_| is_whole_file && asks_for_new_file(arguments)) {
            return Ok(Self { name, size, existing, way: Way::NewFile { offset: 0 } });
        }

        let disk: Arc<dyn Device> = file.clone();
        let is_remade = is_whole_file && arguments.table.is_some();
        if is_whole && !is_remade && !arguments.ignore_partitions && is_partitioned(&disk) {
            bail!("{name}: it has partitions; format one with --partition N, or all of it with -I");
        }
        let location =
            name.blame(locate(disk, if is_whole { Selector::Offset(0) } else { selector }))?;
        let start = location.partition.map(|partition| partition.start).or(file.partition_start());
        if let Some(start) = start.filter(|_| options.table.is_none()) {
            options.hidden_sectors =
                options.hidden_sectors.or((start / sector_size).try_into().ok());
        }
        let is_bare = is_whole && options.table.is_none();
        options.own_mbr |= arguments.mbr == When::Auto && is_bare && file.is_fixed_disk();
        let window = location.window;
        if arguments.scan {
            let tested = Window::new(file.clone(), window.start(), room_for(size, &window));
            options.bad.extend(name.blame(scan(&tested, &console.progress()))?);
        }

        // Filling takes long and can fail, so it is better done beside the old image than over it.
        let has_content = !arguments.from.is_empty();
        let way = match is_whole_file
            && has_content
            && size.is_none()
            && can_replace(&file, &name.path)
        {
            true => Way::NewFile { offset: 0 },
            false => Way::InPlace {
                window: window.clone(),
                wipes: has_content && !file.is_block_device(),
            },
        };
        Ok(Self { name, size: size.unwrap_or(Size::Exact(window.size())), existing, way })
    }

    pub(crate) fn write(self, blueprint: &Blueprint, progress: &dyn Progress) -> Result<()> {
        let size = blueprint.disk_size();
        let outcome = match self.way {
            Way::InPlace { window, .. } if window.size() < size => {
                bail!(
                    "{}: it has room for {}, and {} is needed",
                    self.name,
                    Bytes(window.size()),
                    Bytes(size)
                )
            }
            Way::InPlace { window, wipes } => {
                blueprint.overwrite(Arc::new(window), wipes, progress)
            }
            Way::NewFile { offset } => PendingFile::create(&self.name.path).and_then(|pending| {
                let file = Arc::new(pending.device(offset.saturating_add(size))?);
                blueprint.write(Arc::new(Window::new(file, offset, size)), progress)?;
                pending.publish()
            }),
        };
        drop(self.existing);
        self.name.blame(outcome)
    }
}

/// What the old volume marks bad, as bytes of the new image.
fn old_marks(
    file: Arc<ImageFile>,
    selector: Selector,
    size: Option<Size>,
) -> dosfs_core::Result<Vec<Range<u64>>> {
    let window = locate(file, selector)?.window;
    // With no selector the whole disk is formatted, wherever on it the old volume was.
    let shift = if selector == Selector::Only { window.start() } else { 0 };
    let end = size.map_or(u64::MAX, |size| room_for(Some(size), &window));
    let marks = marked_bytes(&Volume::open(Arc::new(window), Settings::default())?);
    let marks = marks.into_iter().map(|bytes| bytes.start + shift..bytes.end + shift);
    Ok(marks.filter(|bytes| bytes.start < end).collect())
}

fn room_for(size: Option<Size>, window: &Window) -> u64 {
    match size {
        Some(Size::Exact(bytes)) => bytes,
        Some(Size::Floppy(floppy)) => floppy.size(),
        _ => window.size(),
    }
}

fn can_replace(file: &ImageFile, path: &Path) -> bool {
    file.is_replaceable() && PendingFile::create(path).is_ok()
}
