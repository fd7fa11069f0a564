//! A flash drive as Lee and Won model one: a chip on each channel, pages striped across them, and
//! energy as the sum, over the parts, of power times the time in each state.

use anyhow::{Result, ensure};
use dosfs_core::device::trace::Request;

use super::translation::{RESERVED_BLOCKS, Translation};
use super::{Description, Figure, Model, figure};
use crate::regions::SECTOR;

/// The maps take eight bytes for each.
const MAX_PAGES: u64 = 1 << 26;

/// In seconds.
struct Timing {
    read: f64,
    program: f64,
    erase: f64,
    transfer: f64,
}

/// In watts.
struct Power {
    chip_active: f64,
    chip_idle: f64,
    bus: f64,
    controller_active: f64,
    controller_idle: f64,
    dram: f64,
}

/// Operations on pages and blocks.
#[derive(Default)]
struct Work {
    reads: u64,
    programs: u64,
    erases: u64,
}

impl Work {
    fn transfer_time(&self, timing: &Timing) -> f64 {
        (self.reads + self.programs) as f64 * timing.transfer
    }

    fn time(&self, timing: &Timing) -> f64 {
        self.reads as f64 * timing.read
            + self.programs as f64 * timing.program
            + self.erases as f64 * timing.erase
            + self.transfer_time(timing)
    }
}

pub(super) struct Flash {
    /// Each with the time at which it is next free.
    chips: Vec<(Translation, f64)>,
    page_sectors: u64,
    pages_per_chip: u32,
    timing: Timing,
    power: Power,
    work: Work,
    sectors_written: u64,
}

impl Flash {
    pub(super) fn new(description: &mut Description, is_used: bool) -> Result<Self> {
        let channels = description.count("channels", 1..=256)?;
        let page_bytes = u64::from(description.count("page_bytes", 512..=1 << 20)?);
        let per_block = description.count("pages_per_block", 2..=1 << 16)?;
        let blocks = description.count("blocks_per_channel", RESERVED_BLOCKS + 2..=1 << 24)?;
        let spare = (blocks * description.count("spare_percent", 0..=90)?).div_ceil(100);
        ensure!(page_bytes.is_multiple_of(SECTOR), "page_bytes must be a multiple of {SECTOR}");
        let pages = u64::from(channels) * u64::from(blocks) * u64::from(per_block);
        ensure!(pages <= MAX_PAGES, "it has {pages} pages, and a model can have {MAX_PAGES}");
        let pages_per_chip = (blocks - spare.clamp(RESERVED_BLOCKS + 1, blocks - 1)) * per_block;
        let chip = |_| {
            let mut chip = Translation::new(pages_per_chip, blocks, per_block);
            for page in (0..pages_per_chip).take_while(|_| is_used) {
                chip.write(page);
            }
            (chip, 0.0)
        };
        let milliamp = description.quantity("volts", 1e-3)?;
        let mut get = |key, scale| description.quantity(key, scale);
        Ok(Self {
            timing: Timing {
                read: get("read_us", 1e-6)?,
                program: get("program_us", 1e-6)?,
                erase: get("erase_us", 1e-6)?,
                transfer: get("transfer_us", 1e-6)?,
            },
            power: Power {
                chip_active: get("chip_active_ma", milliamp)?,
                chip_idle: get("chip_idle_ma", milliamp)?,
                bus: get("bus_ma", milliamp)?,
                controller_active: get("controller_active_mw", 1e-3)?,
                controller_idle: get("controller_idle_mw", 1e-3)?,
                dram: get("dram_mw", 1e-3)?,
            },
            chips: (0..channels).map(chip).collect(),
            page_sectors: page_bytes / SECTOR,
            pages_per_chip,
            work: Work::default(),
            sectors_written: 0,
        })
    }
}

impl Model for Flash {
    fn capacity(&self) -> u64 {
        self.chips.len() as u64 * u64::from(self.pages_per_chip) * self.page_sectors
    }

    fn serve(&mut self, request: &Request, time: f64) -> f64 {
        let (sectors, size, channels) =
            (&request.sectors, self.page_sectors, self.chips.len() as u64);
        let mut done = time;
        for page in sectors.start / size..sectors.end.div_ceil(size) {
            let ((chip, free_at), own) =
                (&mut self.chips[(page % channels) as usize], (page / channels) as u32);
            let work = if request.is_read {
                Work { reads: 1, ..Work::default() }
            } else {
                // The rest of a page that is written in part has to be read first.
                let is_partial = page * size < sectors.start || (page + 1) * size > sectors.end;
                let merged = u64::from(is_partial && chip.is_mapped(own));
                let cleaning = chip.write(own);
                let moved = u64::from(cleaning.moved);
                Work { reads: merged + moved, programs: 1 + moved, erases: cleaning.erased.into() }
            };
            *free_at = free_at.max(time) + work.time(&self.timing);
            done = done.max(*free_at);
            self.work.reads += work.reads;
            self.work.programs += work.programs;
            self.work.erases += work.erases;
        }
        self.sectors_written += if request.is_read { 0 } else { sectors.end - sectors.start };
        done
    }

    fn figures(&self, elapsed: f64, busy: f64) -> Vec<Figure> {
        let (power, work) = (&self.power, &self.work);
        let active = work.time(&self.timing);
        let flash = active * power.chip_active
            + (elapsed * self.chips.len() as f64 - active) * power.chip_idle;
        let controller = busy * power.controller_active + (elapsed - busy) * power.controller_idle;
        let (dram, bus) = (elapsed * power.dram, work.transfer_time(&self.timing) * power.bus);
        let amplification =
            (work.programs * self.page_sectors) as f64 / self.sectors_written.max(1) as f64;
        let worst =
            self.chips.iter().flat_map(|(chip, _)| &chip.erases).max().copied().unwrap_or(0);
        vec![
            figure("pages_read", "Pages read", work.reads as f64, ""),
            figure("pages_programmed", "Pages programmed", work.programs as f64, ""),
            figure("write_amplification", "Write amplification", amplification, "x"),
            figure("erases", "Blocks erased", work.erases as f64, ""),
            figure("most_erases", "  most of one block", worst.into(), ""),
            figure("joules", "Energy", flash + controller + dram + bus, "J"),
            figure("flash_joules", "  flash", flash, "J"),
            figure("controller_joules", "  controller", controller, "J"),
            figure("dram_joules", "  DRAM", dram, "J"),
            figure("bus_joules", "  bus", bus, "J"),
        ]
    }
}
