//! One copy of the FAT in memory, as runs of clusters, loaded a page at a time as it is needed.

mod allocator;
mod chain;
mod cluster_set;
mod extent_set;
mod page;
mod patch;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub(crate) use allocator::Allocator;
pub(crate) use chain::Chain;
pub(crate) use cluster_set::ClusterSet;
pub(crate) use extent_set::ExtentSet;
use page::{PAGE_ENTRIES, Page};
pub(crate) use patch::Patch;

use crate::device::{Device, read_around};
use crate::error::Result;
use crate::format::fat::Link;
use crate::format::layout::Layout;
use crate::units::{Cluster, Extent};

/// How many pages are read or written at once, where many are wanted.
const BATCH_PAGES: u32 = 64;

/// Lookups cannot fail: an entry that cannot be read is [`Link::Unknown`].
pub(crate) struct Table {
    device: Arc<dyn Device>,
    layout: Layout,
    copy: u32,
    /// Where this copy starts on the device.
    offset: u64,
    pages: Vec<OnceLock<Page>>,
}

impl Table {
    pub(crate) fn new(device: Arc<dyn Device>, layout: Layout, copy: u32) -> Self {
        let pages = (0..layout.end().0.div_ceil(PAGE_ENTRIES)).map(|_| OnceLock::new()).collect();
        Self { device, layout, copy, offset: layout.offset(layout.fat_start(copy)), pages }
    }

    /// Which of the volume's FATs this is, counting from 0.
    pub(crate) fn copy(&self) -> u32 {
        self.copy
    }

    /// The rest of the run that `cluster` is in, and what its last entry says. A run is all free,
    /// all bad or all unknown, or else each of its clusters links to the next.
    pub(crate) fn run_at(&self, cluster: Cluster) -> (Extent, Link) {
        self.page(cluster.0 / PAGE_ENTRIES).run_at(cluster)
    }

    /// What the entry of one cluster says.
    pub(crate) fn link(&self, cluster: Cluster) -> Link {
        match self.run_at(cluster) {
            (run, Link::Next(_) | Link::End) if run.count > 1 => Link::Next(cluster.plus(1)),
            (_, link) => link,
        }
    }

    /// Every run, in order.
    pub(crate) fn runs(&self) -> impl Iterator<Item = (Extent, Link)> {
        let pages = self.pages.len() as u32;
        (0..pages).flat_map(move |number| {
            if number % BATCH_PAGES == 0 {
                self.load(number..pages.min(number + BATCH_PAGES));
            }
            self.page(number).runs()
        })
    }

    /// Whether `other` says something else in any page that has been looked at in this copy.
    pub(crate) fn differs_so_far(&self, other: &Self) -> bool {
        let mut pages = (0..).zip(&self.pages);
        pages.any(|(number, page)| page.get().is_some_and(|page| page != other.page(number)))
    }

    /// The two reserved entries: the media byte's, and the one with the clean bit.
    pub(crate) fn header(&self) -> Result<[u32; 2]> {
        let bytes = self.device.read_vec(self.offset, 8)?;
        Ok([0, 1].map(|index| self.layout.fat_type.read(&bytes, index)))
    }

    /// Forgets what has been read, because the device has changed.
    pub(crate) fn forget(&mut self) {
        self.pages.iter_mut().for_each(|page| drop(page.take()));
    }

    fn page(&self, number: u32) -> &Page {
        self.pages[number as usize].get_or_init(|| self.read(number..number + 1).remove(0))
    }

    fn load(&self, numbers: Range<u32>) {
        let pages = &self.pages[numbers.start as usize..numbers.end as usize];
        if pages.iter().any(|page| page.get().is_none()) {
            for (place, page) in pages.iter().zip(self.read(numbers)) {
                place.get_or_init(|| page);
            }
        }
    }

    fn read(&self, numbers: Range<u32>) -> Vec<Page> {
        let span = self.bytes_of(self.entries_of(numbers.clone()));
        let entries = |number| self.entries_of(number..number + 1);
        if self.offset + span.start as u64 >= self.device.size() {
            return numbers.map(|number| Page::unknown(entries(number))).collect();
        }
        let mut bytes = vec![0; span.len()];
        let failures = read_around(&*self.device, self.offset + span.start as u64, &mut bytes);
        let page = |number| {
            let start = self.bytes_of(entries(number)).start - span.start;
            let within = |range: &Range<usize>| {
                range.start.saturating_sub(start)..range.end.saturating_sub(start)
            };
            let gaps: Vec<_> = failures.iter().map(|(range, _)| within(range)).collect();
            Page::decode(self.layout.fat_type, entries(number), &bytes[start..], &gaps)
        };
        numbers.map(page).collect()
    }

    fn entries_of(&self, pages: Range<u32>) -> Range<u32> {
        pages.start * PAGE_ENTRIES..self.layout.end().0.min(pages.end * PAGE_ENTRIES)
    }

    fn bytes_of(&self, entries: Range<u32>) -> Range<usize> {
        let fat_type = self.layout.fat_type;
        fat_type.span(entries.start).start..fat_type.span(entries.end - 1).end
    }
}
