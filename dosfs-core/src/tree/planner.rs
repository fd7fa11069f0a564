//! Vetting a tree into a plan. Without the UNIX extension, every link is made a copy.

use std::collections::VecDeque;
use std::collections::hash_map::Entry::{Occupied, Vacant};
use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};

use super::gather::{NodeId, TOP, check_entry_count, check_path_length};
use super::{Body, Entry, Item, Kind, MAX_PATH, Misfit, Plan, Reason, Rules, Status, Tree, Unix};
use crate::error::{Error, Result};
use crate::format::name::{Name, NameFault, fold};
use crate::format::unix::escape::spellings;
use crate::format::unix::record::holds_xattrs;

/// The most entries that copies of linked directories may add. A few links that point at one
/// another's directories can otherwise ask for billions.
const MAX_COPIES: usize = 500_000;

/// The names in a directory so far: as the source gave them, by what FAT compares.
type Taken<'a> = HashMap<String, &'a [u8]>;

impl Tree {
    /// Works out how FAT will hold the tree. The error names every path that it cannot.
    pub fn plan(&self, rules: &Rules) -> Result<Plan> {
        let top = Visit { node: TOP, above: None, name: b"", path_length: 0 };
        let mut planner = Planner {
            tree: self,
            rules,
            plan: Plan { skipped: self.misfits.clone(), ..Plan::default() },
            visits: vec![top],
            waiting: VecDeque::from([(0, Fate::Top)]),
            seen: 0,
        };
        while let Some((visit, fate)) = planner.waiting.pop_front() {
            planner.list(visit, fate)?;
        }
        let top = &self.nodes[TOP].entry;
        match planner.status(top) {
            Ok(status) => {
                let status = status.filter(|it| !it.is_implied || rules.owner.is_some());
                planner.plan.top_status = status.map(|status| (*status, top.modified));
            }
            Err(reason) => planner.plan.skipped.push(Misfit { path: b".".to_vec(), reason }),
        }
        let mut plan = planner.plan;
        plan.skipped.sort_by(|a, b| a.path.cmp(&b.path));
        if !rules.skip_misfits && !plan.skipped.is_empty() {
            return Err(Error::Misfits(plan.skipped));
        }
        for (rank, path) in (0..).zip(&rules.first) {
            plan.rank(path, rank)?;
        }
        if !rules.first.is_empty() {
            plan.put_ranked_items_first();
        }
        if rules.unix {
            plan.choose_holders();
        }
        Ok(plan)
    }
}

/// A directory at one of its paths. Through links, it can have several.
struct Visit<'a> {
    node: NodeId,
    above: Option<usize>,
    name: &'a [u8],
    path_length: usize,
}

/// What becomes of a directory's listing.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Top,
    Item(usize),
    /// The directory is a misfit. It is still searched, so that one run names every problem.
    Dropped,
}

struct Planner<'a> {
    tree: &'a Tree,
    rules: &'a Rules,
    plan: Plan,
    visits: Vec<Visit<'a>>,
    waiting: VecDeque<(usize, Fate)>,
    seen: usize,
}

impl<'a> Planner<'a> {
    fn list(&mut self, visit: usize, fate: Fate) -> Result<()> {
        let tree = self.tree;
        let children = &tree.nodes[self.visits[visit].node].children;
        self.count(children.len())?;
        let start = self.plan.items.len();
        let mut taken = Taken::with_capacity(children.len());
        for (name, child) in children {
            let path_length = self.visits[visit].path_length + 1 + name.len();
            check_path_length(path_length - 1, name)?;
            let source = self.source(visit, *child);
            let item = source.clone().and_then(|source| self.item(name, source, &taken));
            let item = item.and_then(|item| match taken.entry(fold(item.name.as_str())) {
                Occupied(other) => Err(Reason::CaseClash(self.path(visit, other.get()))),
                Vacant(free) => {
                    free.insert(name.as_slice());
                    Ok(item)
                }
            });
            let child_fate = match item {
                Ok(_) if fate == Fate::Dropped => Fate::Dropped,
                Ok(item) => {
                    self.plan.items.push(item);
                    Fate::Item(self.plan.items.len() - 1)
                }
                Err(reason) => {
                    self.plan.skipped.push(Misfit { path: self.path(visit, name), reason });
                    Fate::Dropped
                }
            };
            if let Ok(node) = source
                && matches!(tree.nodes[node].entry.kind, Kind::Directory)
            {
                self.waiting.push_back((self.visits.len(), child_fate));
                self.visits.push(Visit { node, above: Some(visit), name, path_length });
            }
        }
        let listing = start..self.plan.items.len();
        match fate {
            Fate::Top => self.plan.top = listing,
            Fate::Item(index) => self.plan.items[index].body = Body::Directory(listing),
            Fate::Dropped => {}
        }
        Ok(())
    }

    fn count(&mut self, entries: usize) -> Result<()> {
        self.seen += entries;
        if self.seen > self.tree.nodes.len() + MAX_COPIES {
            return Err(Error::Limit(format!(
                "copying the directories that links point to would add over {MAX_COPIES} entries"
            )));
        }
        check_entry_count(self.seen)
    }

    /// The node whose content is stored for `node`.
    fn source(&self, visit: usize, node: NodeId) -> Result<NodeId, Reason> {
        let target = if self.rules.unix { node } else { self.tree.follow(node)? };
        let holds_itself = target != node && self.ancestry(visit).any(|above| above.node == target);
        if holds_itself { Err(Reason::Loop) } else { Ok(target) }
    }

    fn item(&self, name: &[u8], source: NodeId, taken: &Taken) -> Result<Item, Reason> {
        let name = self.name(name, taken).map_err(Reason::Name)?;
        let entry = &self.tree.nodes[source].entry;
        let body = match &entry.kind {
            Kind::Directory => Body::Directory(0..0),
            Kind::File(content) if content.size() > u32::MAX.into() => {
                return Err(Reason::TooLarge(content.size()));
            }
            Kind::File(content) => Body::file(content.clone()),
            special if !self.rules.unix => return Err(Reason::Special(special.noun())),
            Kind::Symlink(target)
                if !(1..=MAX_PATH).contains(&target.len()) || target.contains(&0) =>
            {
                return Err(Reason::Target);
            }
            Kind::Symlink(target) => Body::file(Arc::new(target.clone())),
            _ => Body::file(Arc::new(Vec::new())),
        };
        Ok(Item { name, body, modified: entry.modified, rank: None, status: self.status(entry)? })
    }

    fn name(&self, name: &[u8], taken: &Taken) -> Result<Name, NameFault> {
        let Rules { codepage, unix, short_names_only, .. } = *self.rules;
        let name = match unix {
            true => {
                let free = spellings(name).find(|text| !taken.contains_key(&fold(text)));
                Name::new(free.ok_or(NameFault::Taken)?.as_bytes(), codepage)?
            }
            false => Name::new(name, codepage)?,
        };
        match short_names_only {
            // Shortening would lose the case, which UNIX cares about.
            true if unix && name.case().is_none() => Err(NameFault::NotShort),
            true => name.shortened(),
            false => Ok(name),
        }
    }

    fn status(&self, entry: &Entry) -> Result<Option<Box<Status>>, Reason> {
        if !self.rules.unix {
            return Ok(None);
        }
        let mut unix = entry.unix.clone().unwrap_or(Unix::new(entry.permissions().into(), 0, 0));
        (unix.uid, unix.gid) = self.rules.owner.unwrap_or((unix.uid, unix.gid));
        if !holds_xattrs(&unix) {
            return Err(Reason::Xattrs);
        }
        let is_directory = matches!(entry.kind, Kind::Directory);
        Ok(Some(Box::new(Status {
            file_type: entry.kind.file_type(),
            unix,
            is_implied: is_directory && entry.unix.is_none(),
            group: entry.link_group.filter(|_| !is_directory),
            is_link: false,
        })))
    }

    fn ancestry(&self, visit: usize) -> impl Iterator<Item = &Visit<'a>> {
        std::iter::successors(Some(&self.visits[visit]), |visit| Some(&self.visits[visit.above?]))
    }

    fn path(&self, visit: usize, name: &[u8]) -> Vec<u8> {
        let above = self.ancestry(visit).filter(|visit| visit.above.is_some());
        let mut names: Vec<&[u8]> = [name].into_iter().chain(above.map(|up| up.name)).collect();
        names.reverse();
        names.join(&b'/')
    }
}
