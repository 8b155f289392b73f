//! Notices roots that are added, removed or replaced, and disks that are mounted beneath them.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use mediacell_store::library::FolderId;
use mediacell_store::{Root, TenantName};

use super::backlog::{Backlog, CatchUp};
use super::{Watcher, file_time_now};
use crate::files::mounts::{self, Mount};
use crate::scan::is_ignored;

/// How often roots and mounts are checked.
const RECHECK: Duration = Duration::from_secs(2);

pub struct Roots {
    /// The roots as the core last listed them.
    wanted: Vec<Root>,
    /// When the core was last asked for its roots, by the clock that stamps files.
    looked: SystemTime,
    watched: BTreeMap<PathBuf, WatchedRoot>,
    mounts: BTreeSet<Mount>,
    checked: Instant,
}

pub struct WatchedRoot {
    pub path: PathBuf,
    pub tenant: TenantName,
    pub has_warned: bool,
    /// The identity of the root's folder. It is `None` while the folder is missing, or may have been replaced.
    folder: Option<FolderId>,
}

impl Roots {
    pub fn new() -> Self {
        Self {
            wanted: Vec::new(),
            looked: file_time_now(),
            watched: BTreeMap::new(),
            mounts: mounts::list().unwrap_or_default(),
            checked: Instant::now(),
        }
    }

    pub fn contains(&self, path: &Path) -> bool {
        self.watched.contains_key(path)
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.watched.keys().cloned().collect()
    }

    /// Returns the innermost root that holds `path`.
    pub fn root_of(&self, path: &Path) -> Option<&WatchedRoot> {
        // This skips the ancestors that cannot be roots, of which a path may have two thousand.
        let mut bound = path;
        loop {
            let nearest = self.watched.range::<Path, _>((Unbounded, Included(bound))).next_back()?.1;
            if path.starts_with(&nearest.path) {
                return Some(nearest);
            }
            bound = nearest.path.ancestors().find(|shared| path.starts_with(shared))?;
        }
    }

    pub fn root_of_mut(&mut self, path: &Path) -> Option<&mut WatchedRoot> {
        let root = self.root_of(path)?.path.clone();
        self.watched.get_mut(&root)
    }

    /// Returns the roots that lie beneath a folder.
    pub fn beneath(&self, top: &Path) -> Vec<PathBuf> {
        let later = self.watched.range::<Path, _>((Excluded(top), Unbounded));
        later.map(|(path, _)| path).take_while(|path| path.starts_with(top)).cloned().collect()
    }

    /// If `path` is a root, makes the next check start over with it, even if the same folder is back by then.
    pub fn invalidate(&mut self, path: &Path) {
        if let Some(root) = self.watched.get_mut(path) {
            root.folder = None;
        }
    }

    /// Makes the next check treat whatever is mounted at `point` as new, since a new mount may reuse the old one's ids.
    pub fn forget_mount(&mut self, point: &Path) {
        self.invalidate(point);
        self.mounts.retain(|mount| mount.point != point);
    }

    /// Returns the roots and the mount points beneath them at which another folder lies than at the last check.
    fn check(&mut self) -> Vec<PathBuf> {
        self.checked = Instant::now();
        let mut replaced = Vec::new();
        if let Ok(mounts) = mounts::list() {
            let points = mounts.symmetric_difference(&self.mounts).map(|mount| &mount.point);
            replaced.extend(points.filter(|point| self.is_reached(point)).cloned());
            self.mounts = mounts;
        }
        for root in self.watched.values_mut() {
            let folder = FolderId::at(&root.path);
            if folder != root.folder {
                root.folder = folder;
                replaced.push(root.path.clone());
            }
        }
        replaced
    }

    /// Returns whether the walk of some root reaches `path`.
    fn is_reached(&self, path: &Path) -> bool {
        let rest = self.root_of(path).and_then(|root| path.strip_prefix(&root.path).ok());
        rest.is_some_and(|rest| !rest.iter().any(|name| is_ignored(name.as_bytes())))
    }
}

impl Watcher {
    pub(super) fn follow_roots(&mut self) {
        let last_look = self.roots.looked;
        self.roots.looked = file_time_now();
        let wanted = if self.core.config().watch.enabled { self.core.known_roots() } else { Vec::new() };
        if wanted != self.roots.wanted {
            // Whoever adds a root also scans it, so only what changed after the last look can have been missed.
            self.change_roots(&wanted, CatchUp::ChangedSince(last_look));
            self.roots.wanted = wanted;
        }
        if self.roots.checked.elapsed() >= RECHECK {
            for folder in self.roots.check() {
                self.start_over(&folder);
            }
        }
    }

    fn change_roots(&mut self, wanted: &[Root], catch_up: CatchUp) {
        let kept: HashSet<_> = wanted.iter().map(|root| (&root.path, &root.tenant)).collect();
        let gone = self.roots.watched.values().filter(|root| !kept.contains(&(&root.path, &root.tenant)));
        let gone: Vec<_> = gone.map(|root| root.path.clone()).collect();
        for path in &gone {
            self.unwatch(path);
            self.roots.watched.remove(path);
        }
        let tenants: HashSet<_> = wanted.iter().map(|root| &root.tenant).collect();
        self.backlogs.retain(|tenant, _| tenants.contains(tenant));

        for Root { path, tenant } in wanted {
            if !self.roots.contains(path) {
                let folder = FolderId::at(path);
                let root =
                    WatchedRoot { path: path.clone(), tenant: tenant.clone(), has_warned: false, folder };
                self.roots.watched.insert(path.clone(), root);
                self.backlogs.entry(tenant.clone()).or_insert_with(Backlog::new);
                self.watch(path, catch_up);
            }
        }
        // A root around a removed one takes over its folders.
        for path in &gone {
            if self.roots.is_reached(path) {
                self.watch(path, catch_up);
            }
        }
    }
}
