//! Naming an image on the command line, and opening the volume in it.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use clap::Args;
use dosfs_core::device::{Access, Device, ImageFile};
use dosfs_core::dump::Container;
use dosfs_core::partition::{Location, Selector, locate};
use dosfs_core::{Clock, Codepage, Settings, Volume, Zone};

use crate::{parse, usage};

/// `IMAGE` or `IMAGE@@BYTES`.
#[derive(Clone, Debug)]
pub struct ImageName {
    /// The file or device.
    pub path: PathBuf,
    /// Where the volume starts in it.
    pub offset: Option<u64>,
}

impl From<OsString> for ImageName {
    fn from(text: OsString) -> Self {
        let bytes = text.as_bytes();
        let split = bytes.windows(2).rposition(|pair| pair == b"@@").and_then(|at| {
            let offset = str::from_utf8(&bytes[at + 2..]).ok()?;
            // mtools also counts in sectors.
            let sectors = offset.strip_suffix(['s', 'S']).and_then(|it| it.parse::<u64>().ok());
            let offset = sectors.and_then(|it| it.checked_mul(512)).or(parse::size(offset).ok())?;
            Some(Self { path: OsStr::from_bytes(&bytes[..at]).into(), offset: Some(offset) })
        });
        split
            .filter(|_| !Path::new(&text).exists())
            .unwrap_or(Self { path: text.into(), offset: None })
    }
}

impl fmt::Display for ImageName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.display().fmt(f)?;
        self.offset.map_or(Ok(()), |offset| write!(f, "@@{offset}"))
    }
}

impl ImageName {
    /// The name of the image, as context for an error.
    pub fn blame<T>(&self, outcome: dosfs_core::Result<T>) -> Result<T> {
        match outcome {
            Err(error @ dosfs_core::Error::Source { .. }) => Err(error.into()),
            outcome => outcome.with_context(|| self.to_string()),
        }
    }
}

/// What a volume does not record about itself.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Volume", about = None, long_about = None)]
pub struct VolumeOptions {
    /// Code page of short names and labels
    #[arg(long, global = true, value_name = "N", default_value = "437", value_parser = parse::codepage)]
    pub codepage: Codepage,

    /// Time zone of the volume's timestamps: UTC, local, a name such as Europe/Paris, or an offset
    /// such as +05:30
    #[arg(
        long,
        global = true,
        value_name = "ZONE",
        default_value = "UTC",
        allow_hyphen_values = true
    )]
    pub tz: Zone,
}

impl VolumeOptions {
    /// The settings that the options and `SOURCE_DATE_EPOCH` ask for.
    pub fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        if let Some(epoch) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|it| !it.is_empty()) {
            let seconds = epoch.to_str().and_then(|epoch| epoch.parse().ok());
            let wrong =
                || usage(format!("SOURCE_DATE_EPOCH: {epoch:?} is not a number of seconds"));
            settings.clock = Clock::fixed(seconds.ok_or_else(wrong)?);
        }
        settings.clock.zone = self.tz.clone();
        settings.codepage = self.codepage;
        Ok(settings)
    }
}

/// How to find and read the volume in an image.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Volume", about = None, long_about = None)]
pub struct ImageOptions {
    /// Use this MBR or GPT partition, counting from 1; logical partitions start at 5
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub partition: Option<u32>,

    /// The code page and the zone.
    #[command(flatten)]
    pub volume: VolumeOptions,
}

impl ImageOptions {
    /// Which volume of the image is meant.
    pub fn selector(&self, image: &ImageName) -> Result<Selector> {
        match (image.offset, self.partition) {
            (Some(_), Some(_)) => Err(usage("give an offset or --partition, not both")),
            (Some(offset), None) => Ok(Selector::Offset(offset)),
            (None, number) => Ok(number.map_or(Selector::Only, Selector::Partition)),
        }
    }

    /// Opens and locks the whole image. A floppy container gives the disk in it, for reading only.
    pub fn open_disk(&self, image: &ImageName, access: Access) -> Result<Arc<dyn Device>> {
        let file = image.blame(ImageFile::open(&image.path, access))?;
        if access == Access::Write {
            image.blame(Container::refuse_writing(&file))?;
        } else if let Some(container) = image.blame(Container::open(&file))? {
            return Ok(Arc::new(container));
        }
        Ok(Arc::new(file))
    }

    /// Opens and locks the image, and finds the volume's place in it.
    pub fn locate(&self, image: &ImageName, access: Access) -> Result<Location> {
        let selector = self.selector(image)?;
        image.blame(locate(self.open_disk(image, access)?, selector))
    }

    /// Opens the volume. The image stays locked for as long as that is open.
    pub fn open(&self, image: &ImageName, access: Access) -> Result<Volume> {
        let settings = self.volume.settings()?;
        image.blame(Volume::open(Arc::new(self.locate(image, access)?.window), settings))
    }
}
