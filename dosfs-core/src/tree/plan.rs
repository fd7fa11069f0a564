//! Vetting a tree: every name checked, every link made a copy, every size known before a write.

use std::collections::VecDeque;
use std::collections::hash_map::Entry::{Occupied, Vacant};
use std::ops::Range;
use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};

use super::gather::{NodeId, TOP, check_entry_count, check_path_length};
use super::{Content, Kind, Misfit, Reason, Tree, components};
use crate::error::{Error, Result};
use crate::format::codepage::Codepage;
use crate::format::name::{Name, fold};
use crate::text::printable;

/// The most entries that copies of linked directories may add. A few links that point at one
/// another's directories can otherwise ask for billions.
const MAX_COPIES: usize = 500_000;

/// How a tree is to be stored.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Rules {
    /// The code page of short names.
    pub codepage: Codepage,
    /// Allow only the 8.3 names that MS-DOS reads.
    pub short_names_only: bool,
    /// Leave out what FAT cannot hold, instead of failing.
    pub skip_misfits: bool,
    /// Paths that get the first slots and the first clusters, in this order.
    pub first: Vec<String>,
}

#[derive(Debug)]
pub(crate) enum Body {
    /// The range of the plan's items that it holds.
    Directory(Range<usize>),
    File(Arc<dyn Content>),
}

#[derive(Debug)]
pub(crate) struct Item {
    pub name: Name,
    pub body: Body,
    pub modified: Option<i64>,
    /// Its place among [`Rules::first`], or that of the first such path below it.
    pub rank: Option<u32>,
}

/// A tree that FAT can hold.
#[derive(Debug, Default)]
pub struct Plan {
    /// Breadth first, so the items of one directory are neighbours.
    items: Vec<Item>,
    top: Range<usize>,
    skipped: Vec<Misfit>,
}

impl Plan {
    /// What was left out under [`Rules::skip_misfits`].
    pub fn skipped(&self) -> &[Misfit] {
        &self.skipped
    }

    /// How many files there are.
    pub fn files(&self) -> u64 {
        self.file_sizes().count() as u64
    }

    /// How many directories there are, the top aside.
    pub fn directories(&self) -> u64 {
        self.items.len() as u64 - self.files()
    }

    /// Every path, with `/` after a directory's, in the order in which they are stored.
    pub fn paths(&self) -> impl Iterator<Item = String> + '_ {
        let mut open = vec![(String::new(), self.top().iter())];
        std::iter::from_fn(move || {
            loop {
                let (prefix, items) = open.last_mut()?;
                let Some(item) = items.next() else {
                    open.pop();
                    continue;
                };
                let mut path = format!("{prefix}{}", item.name.as_str());
                if let Body::Directory(children) = &item.body {
                    path.push('/');
                    open.push((path.clone(), self.items(children).iter()));
                }
                return Some(path);
            }
        })
    }

    /// The latest time of any item.
    pub(crate) fn newest(&self) -> Option<i64> {
        self.items.iter().filter_map(|item| item.modified).max()
    }

    pub(crate) fn top(&self) -> &[Item] {
        self.items(&self.top)
    }

    pub(crate) fn items(&self, range: &Range<usize>) -> &[Item] {
        &self.items[range.clone()]
    }

    pub(crate) fn file_sizes(&self) -> impl Iterator<Item = u64> + '_ {
        self.items.iter().filter_map(|item| match &item.body {
            Body::File(content) => Some(content.size()),
            Body::Directory(_) => None,
        })
    }

    /// The items of each directory below the top.
    pub(crate) fn listings(&self) -> impl Iterator<Item = &[Item]> {
        self.items.iter().filter_map(|item| match &item.body {
            Body::Directory(children) => Some(self.items(children)),
            Body::File(_) => None,
        })
    }

    /// Ranks the item at `path` and the directories above it.
    fn rank(&mut self, path: &str, rank: u32) -> Result<()> {
        let missing = || Error::Invalid(format!("--first {}: no such file", printable(path)));
        let mut range = self.top.clone();
        for name in components(path.trim_start_matches("::").as_bytes()) {
            let key = fold(&String::from_utf8_lossy(name));
            let mut items = self.items[range].iter_mut();
            let item = items.find(|item| fold(item.name.as_str()) == key).ok_or_else(missing)?;
            item.rank.get_or_insert(rank);
            range = match &item.body {
                Body::Directory(children) => children.clone(),
                Body::File(_) => 0..0,
            };
        }
        Ok(())
    }

    fn put_ranked_items_first(&mut self) {
        let children = self.items.iter().filter_map(|item| match &item.body {
            Body::Directory(children) => Some(children.clone()),
            Body::File(_) => None,
        });
        for range in children.chain([self.top.clone()]).collect::<Vec<_>>() {
            self.items[range].sort_by_key(|item| item.rank.unwrap_or(u32::MAX));
        }
    }
}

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
        let mut taken: HashMap<String, &[u8]> = HashMap::with_capacity(children.len());
        for (name, child) in children {
            let path_length = self.visits[visit].path_length + 1 + name.len();
            check_path_length(path_length - 1, name)?;
            let source = self.source(visit, *child);
            let item = source.clone().and_then(|source| self.item(name, source));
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
        let target = self.tree.follow(node)?;
        let holds_itself = target != node && self.ancestry(visit).any(|above| above.node == target);
        if holds_itself { Err(Reason::Loop) } else { Ok(target) }
    }

    fn item(&self, name: &[u8], source: NodeId) -> Result<Item, Reason> {
        let mut name = Name::new(name, self.rules.codepage).map_err(Reason::Name)?;
        if self.rules.short_names_only {
            name = name.shortened().map_err(Reason::Name)?;
        }
        let entry = &self.tree.nodes[source].entry;
        let body = match &entry.kind {
            Kind::Directory => Body::Directory(0..0),
            Kind::File(content) if content.size() > u32::MAX.into() => {
                return Err(Reason::TooLarge(content.size()));
            }
            Kind::File(content) => Body::File(content.clone()),
            special => return Err(Reason::Special(special.noun())),
        };
        Ok(Item { name, body, modified: entry.modified, rank: None })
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
