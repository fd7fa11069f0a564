//! A tree that FAT can hold: every name checked and every size known before a write.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::{Content, FileType, LinkGroup, Misfit, Unix, components};
use crate::error::{Error, Result};
use crate::format::codepage::Codepage;
use crate::format::name::{Name, fold};
use crate::format::unix::escape::unescape;
use crate::text::printable;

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
    /// Keep owners, permissions, links, special files, exact times and any name.
    pub unix: bool,
    /// With [`Self::unix`], the user and group to store in place of those of the sources.
    pub owner: Option<(u32, u32)>,
}

#[derive(Debug)]
pub(crate) enum Body {
    /// The range of the plan's items that it holds.
    Directory(Range<usize>),
    /// The size is kept here because asking each content for it again costs a miss of the cache.
    File { content: Arc<dyn Content>, size: u64 },
}

impl Body {
    pub(super) fn file(content: Arc<dyn Content>) -> Self {
        Self::File { size: content.size(), content }
    }
}

#[derive(Debug)]
pub(crate) struct Item {
    pub name: Name,
    pub body: Body,
    pub modified: Option<i64>,
    /// Its place among [`Rules::first`], or that of the first such path below it.
    pub rank: Option<u32>,
    /// Present under [`Rules::unix`].
    pub status: Option<Box<Status>>,
}

impl Item {
    /// The name as the source gave it.
    pub(crate) fn given_name(&self) -> Cow<'_, [u8]> {
        let unescaped = self.status.as_ref().and_then(|_| unescape(self.name.as_str()));
        unescaped.map_or(Cow::Borrowed(self.name.as_str().as_bytes()), Cow::Owned)
    }
}

/// What the UNIX extension is to keep of an item.
#[derive(Clone, Debug)]
pub(crate) struct Status {
    pub file_type: FileType,
    pub unix: Unix,
    /// Whether it is a directory that the source only implied, so that these are mere defaults.
    pub is_implied: bool,
    /// The hard links that it is one of, if the plan has several.
    pub group: Option<LinkGroup>,
    /// Whether another item of the group holds the content.
    pub is_link: bool,
}

impl Status {
    pub(crate) fn directory(unix: Unix) -> Self {
        Self {
            file_type: FileType::Directory,
            unix,
            is_implied: false,
            group: None,
            is_link: false,
        }
    }
}

/// A tree that FAT can hold.
#[derive(Debug, Default)]
pub struct Plan {
    /// Breadth first, so the items of one directory are neighbours.
    pub(super) items: Vec<Item>,
    pub(super) top: Range<usize>,
    /// What is to be kept of the top itself, and its time.
    pub(super) top_status: Option<(Status, Option<i64>)>,
    pub(super) skipped: Vec<Misfit>,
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
                let mut path = format!("{prefix}{}", printable(item.given_name()));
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

    pub(crate) fn top_status(&self) -> Option<(&Status, Option<i64>)> {
        self.top_status.as_ref().map(|(status, modified)| (status, *modified))
    }

    /// The status and time of the top and of every item that has one.
    pub(crate) fn statuses(&self) -> impl Iterator<Item = (&Status, Option<i64>)> {
        let items =
            self.items.iter().filter_map(|item| Some((item.status.as_deref()?, item.modified)));
        self.top_status().into_iter().chain(items)
    }

    pub(crate) fn top(&self) -> &[Item] {
        self.items(&self.top)
    }

    pub(crate) fn items(&self, range: &Range<usize>) -> &[Item] {
        &self.items[range.clone()]
    }

    pub(crate) fn file_sizes(&self) -> impl Iterator<Item = u64> + '_ {
        self.items.iter().filter_map(|item| match &item.body {
            Body::File { size, .. } => Some(*size),
            Body::Directory(_) => None,
        })
    }

    /// The items of each directory below the top.
    pub(crate) fn listings(&self) -> impl Iterator<Item = &[Item]> {
        self.items.iter().filter_map(|item| match &item.body {
            Body::Directory(children) => Some(self.items(children)),
            Body::File { .. } => None,
        })
    }

    /// Ranks the item at `path` and the directories above it.
    pub(super) fn rank(&mut self, path: &str, rank: u32) -> Result<()> {
        let missing = || Error::Invalid(format!("--first {}: no such file", printable(path)));
        let mut range = self.top.clone();
        for name in components(path.trim_start_matches("::").as_bytes()) {
            let (items, key) = (&mut self.items[range], fold(&String::from_utf8_lossy(name)));
            let exact = items.iter().position(|item| item.given_name() == name);
            let loose = || items.iter().position(|item| fold(item.name.as_str()) == key);
            let item = &mut items[exact.or_else(loose).ok_or_else(missing)?];
            item.rank.get_or_insert(rank);
            range = match &item.body {
                Body::Directory(children) => children.clone(),
                Body::File { .. } => 0..0,
            };
        }
        Ok(())
    }

    pub(super) fn put_ranked_items_first(&mut self) {
        let children = self.items.iter().filter_map(|item| match &item.body {
            Body::Directory(children) => Some(children.clone()),
            Body::File { .. } => None,
        });
        for range in children.chain([self.top.clone()]).collect::<Vec<_>>() {
            self.items[range].sort_by_key(|item| item.rank.unwrap_or(u32::MAX));
        }
    }

    /// Leaves the content of each group of hard links to one item. That is the one that must come
    /// first, if any: a boot loader knows nothing of links.
    pub(super) fn choose_holders(&mut self) {
        let group = |item: &Item| item.status.as_ref()?.group;
        let (mut holders, mut shared) = (HashMap::default(), HashSet::default());
        for (index, item) in self.items.iter().enumerate() {
            let Some(group) = group(item) else { continue };
            let claim = (item.rank.unwrap_or(u32::MAX), index);
            let holder = holders.entry(group).or_insert(claim);
            shared.extend((*holder != claim).then_some(group));
            *holder = claim.min(*holder);
        }
        for (index, item) in self.items.iter_mut().enumerate() {
            let Some(status) = &mut item.status else { continue };
            status.group = status.group.filter(|group| shared.contains(group));
            if status.group.is_some_and(|group| holders[&group].1 != index) {
                (status.is_link, item.body) = (true, Body::file(Arc::new(Vec::new())));
            }
        }
    }
}
