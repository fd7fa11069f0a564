//! A new, clean volume that holds what was saved.

use std::path::Path;
use std::sync::Arc;

use super::Salvage;
use crate::build::{Blueprint, Options, Size, Slack};
use crate::device::PendingFile;
use crate::error::Result;
use crate::format::floppy::Floppy;
use crate::progress::Progress;
use crate::tree::{Rules, Tree};

impl Salvage {
    /// Writes an image with the old volume's label and serial, and its size if all fits in that.
    pub fn write_image(&self, path: &Path, progress: &dyn Progress) -> Result<()> {
        let mut tree = Tree::new();
        self.entries().try_for_each(|entry| tree.add(entry))?;
        let plan = tree.plan(&Rules { codepage: self.settings.codepage, ..Rules::default() })?;
        // Other checkers reject some labels that old systems allowed.
        let text = self
            .label
            .map(|label| label.display(self.settings.codepage))
            .filter(|it| it.is_ascii());
        let label =
            text.and_then(|text| crate::Label::new(&text, self.settings.codepage).ok().flatten());
        let options = Options {
            settings: self.settings.clone(),
            label,
            serial: self.serial,
            ..Options::default()
        };
        let old = self.layout.size();
        let floppy = Floppy::STANDARD.iter().find(|floppy| floppy.size() == old);
        let blueprint = Blueprint::new(
            options.clone(),
            floppy.map_or(Size::Exact(old), |it| Size::Floppy(*it)),
            &plan,
        )
        .or_else(|_| Blueprint::new(options, Size::Fit(Slack::Percent(10)), &plan))?;
        let pending = PendingFile::create(path)?;
        blueprint.write(Arc::new(pending.device(blueprint.disk_size())?), progress)?;
        pending.publish()
    }
}
