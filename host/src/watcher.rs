//! Keeps libraries up to date: inotify says which paths changed, and each is scanned once it has settled.
//!
//! A root that cannot be watched, because inotify ran out or its mount is remote, is scanned periodically instead.

mod settling;
mod tree;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use self::settling::{Activity, Settling};
use self::tree::{Notice, Tree, Unwatchable};
use crate::error::Result;
use crate::files::is_within;
use crate::path_text;
use crate::service::{Core, Order, Trigger};
use crate::store::Root;
use crate::text::printable;

const TICK: Duration = Duration::from_millis(250);
/// How often a root is checked for having been mounted, unmounted or replaced.
const RECHECK: Duration = Duration::from_secs(2);
const PATHS_PER_JOB: usize = 1000;
/// File times come from a clock that lags by up to this.
const CLOCK_LAG: Duration = Duration::from_millis(20);

struct Watcher {
    core: Arc<Core>,
    tree: Tree,
    roots: HashMap<PathBuf, Watched>,
}

struct Watched {
    root: Root,
    /// The folder's device and inode; `None` while it is not there.
    identity: Option<(u64, u64)>,
    checked: Instant,
    changes: Settling,
    /// When it was last scanned for want of watches.
    polled: Option<Instant>,
    has_warned: bool,
}

/// Watches every tenant's roots on a thread of its own, until the core stops.
pub fn start(core: &Arc<Core>) -> Result<()> {
    let mut watcher = Watcher { core: Arc::clone(core), tree: Tree::default(), roots: HashMap::new() };
    let mut previous = SystemTime::now();
    std::thread::Builder::new().name("watcher".into()).spawn(move || {
        while !watcher.core.stopping().is_cancelled() {
            watcher.follow_roots(std::mem::replace(&mut previous, SystemTime::now()) - CLOCK_LAG);
            for notice in watcher.tree.collect(TICK) {
                watcher.handle(notice);
            }
            watcher.queue_scans();
        }
    })?;
    Ok(())
}

impl Watcher {
    /// Whoever added a root since `last_look` also scans it, so only what changed after that can have been missed.
    fn follow_roots(&mut self, last_look: SystemTime) {
        let wanted = if self.core.config().watch.enabled { self.core.known_roots() } else { Vec::new() };
        let gone: Vec<_> = self
            .roots
            .extract_if(|_, watched| !wanted.contains(&watched.root))
            .map(|(path, _)| path)
            .collect();
        for path in &gone {
            self.tree.unwatch(path);
        }
        for root in wanted {
            let path = root.path.clone();
            let shared_watches = gone.iter().any(|gone| is_within(&path, gone) || is_within(gone, &path));
            let Some(watched) = self.roots.get_mut(&path) else {
                let (identity, checked, changes) = (identity(&path), Instant::now(), Settling::default());
                self.roots.insert(
                    path.clone(),
                    Watched { root, identity, checked, changes, polled: None, has_warned: false },
                );
                self.watch(&path, last_look);
                continue;
            };
            if shared_watches {
                self.watch(&path, last_look);
            } else if watched.checked.elapsed() >= RECHECK {
                watched.checked = Instant::now();
                if std::mem::replace(&mut watched.identity, identity(&path)) != watched.identity {
                    watched.polled = None;
                    self.start_over(&path);
                }
            }
        }
    }

    /// Watches a folder and those beneath it, and notes those that changed after `since`.
    fn watch(&mut self, folder: &Path, since: SystemTime) {
        if self.owner(folder).is_none_or(|watched| watched.polled.is_some()) {
            return;
        }
        match self.tree.watch(folder, since, &self.core.private_paths()) {
            Ok(changed) => changed.iter().for_each(|path| self.note(path, Activity::Unknown)),
            Err(Unwatchable(reason)) => self.fall_back(folder, &reason),
        }
    }

    /// For when events were lost.
    fn start_over(&mut self, root: &Path) {
        self.tree.unwatch(root);
        self.watch(root, SystemTime::now());
        if let Some(watched) = self.roots.get_mut(root) {
            watched.changes.note(root, Activity::Done, Instant::now());
        }
    }

    fn fall_back(&mut self, folder: &Path, reason: &str) {
        let every = self.core.config().watch.poll_secs.0;
        let Some(watched) = self.owner(folder) else { return };
        watched.polled = Some(Instant::now());
        let Root { path, tenant } = watched.root.clone();
        if !std::mem::replace(&mut watched.has_warned, true) {
            let path = printable(&path.to_string_lossy());
            tracing::warn!(%tenant, "cannot watch {path}: {reason}; scanning it every {every} s instead");
        }
        // Its watches are of more use to other roots.
        self.tree.unwatch(&path);
    }

    fn handle(&mut self, notice: Notice) {
        match notice {
            Notice::File(path, activity) => self.note(&path, activity),
            Notice::FolderGone(path) => {
                self.tree.unwatch(&path);
                self.note(&path, Activity::Done);
            }
            Notice::FolderCame(path) => self.watch(&path, SystemTime::UNIX_EPOCH),
            Notice::Overflow => {
                self.roots.keys().cloned().collect::<Vec<_>>().iter().for_each(|root| self.start_over(root));
            }
        }
    }

    fn note(&mut self, path: &Path, activity: Activity) {
        if let Some(watched) = self.owner(path) {
            watched.changes.note(path, activity, Instant::now());
            watched.changes.collapse_if_full(&watched.root.path, Instant::now());
        }
    }

    fn owner(&mut self, path: &Path) -> Option<&mut Watched> {
        let root = path.ancestors().find(|folder| self.roots.contains_key(*folder))?;
        self.roots.get_mut(root)
    }

    fn queue_scans(&mut self) {
        let period = self.core.config().watch.poll_secs.duration();
        let mut due = HashMap::<_, Vec<_>>::new();
        for watched in self.roots.values_mut() {
            let is_poll_due = watched.polled.is_some_and(|last| last.elapsed() >= period);
            if !is_poll_due && watched.changes.is_empty() {
                continue;
            }
            let tenant = &watched.root.tenant;
            if is_poll_due {
                watched.polled = Some(Instant::now());
                let order = Order {
                    paths: vec![path_text::encode(&watched.root.path)],
                    only_settled: true,
                    ..Order::default()
                };
                self.core.queue_scan(tenant, order, Trigger::Schedule);
            }
            // Changes gather here while a job waits. A move between two roots should be seen in one job.
            if !self.core.has_queued(tenant, Trigger::Watcher) {
                due.entry(tenant.clone())
                    .or_default()
                    .extend(watched.changes.take(Instant::now(), PATHS_PER_JOB));
            }
        }
        for (tenant, paths) in due.into_iter().filter(|(_, paths)| !paths.is_empty()) {
            let order = Order {
                paths: paths.iter().map(|path| path_text::encode(path)).collect(),
                ..Order::default()
            };
            self.core.queue_scan(&tenant, order, Trigger::Watcher);
        }
    }
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    rustix::fs::lstat(path).ok().map(|stat| (stat.st_dev, stat.st_ino))
}
