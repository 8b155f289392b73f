//! Keeps libraries up to date: inotify says which paths changed, and each is scanned once it has settled.
//!
//! All tenants share one inotify descriptor, whose queue must not overflow. So the thread that reads it lists no
//! folder and opens no library: it leaves that to the [`tasks`] of a small pool, at which tenants take turns.
//!
//! | A tenant | Then |
//! | --- | --- |
//! | Has too many changed paths | Their folders are scanned instead |
//! | Raises too many events | Its busy folders lose their watches for a moment, and are then scanned |
//! | Holds the most watches when they run out | Its largest root is scanned periodically, as a remote mount is |

mod backlog;
mod events;
mod roots;
mod settling;
mod tasks;
mod tree;

use std::borrow::Borrow;
use std::collections::{BTreeMap, HashMap};
use std::ops::Bound::{Included, Unbounded};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use mediacell_store::TenantName;

use self::backlog::{Backlog, CatchUp};
use self::roots::Roots;
use self::settling::Activity;
use self::tasks::{Listing, Pool, Task, TaskReport};
use self::tree::{Tree, Unwatchable};
use crate::error::Result;
use crate::service::Core;
use crate::text::printable;

const TICK: Duration = Duration::from_millis(250);
/// The pause between reads of a busy queue, in which the kernel merges a file's repeated events.
const BUSY_TICK: Duration = Duration::from_millis(10);
/// How far the clock that stamps files may lag behind the system's.
const CLOCK_LAG: Duration = Duration::from_millis(20);
/// The memory for the paths of folders that are watched, or are about to be.
const WATCH_BYTES: usize = 64 << 20;
/// The memory for changed paths: of all tenants together, and of one.
const CHANGE_BYTES: usize = 32 << 20;
const TENANT_CHANGE_BYTES: usize = 256 << 10;
const FOLDERS_PER_TASK: usize = 64;

struct Watcher {
    core: Arc<Core>,
    tree: Tree,
    roots: Roots,
    backlogs: HashMap<TenantName, Backlog>,
    pool: Pool,
}

/// Watches every tenant's roots on a thread of its own, until the core stops.
pub fn start(core: &Arc<Core>) -> Result<()> {
    let watcher = Watcher {
        core: Arc::clone(core),
        tree: Tree::default(),
        roots: Roots::new(),
        backlogs: HashMap::new(),
        pool: Pool::start(core)?,
    };
    std::thread::Builder::new().name("watcher".into()).spawn(move || watcher.run())?;
    Ok(())
}

impl Watcher {
    fn run(mut self) {
        let mut next_tick = Instant::now();
        while !self.core.stopping().is_cancelled() {
            if Instant::now() >= next_tick {
                next_tick = Instant::now() + TICK;
                self.follow_roots();
                self.unmute();
            }
            let had_events = self.read_events();
            self.tree.remove_released();
            self.start_tasks();
            if had_events || self.tree.has_released() || !self.pool.is_idle() {
                if let Some((tenant, report)) = self.pool.wait(BUSY_TICK) {
                    self.finish_task(&tenant, report);
                }
            } else {
                self.tree.wait(TICK);
            }
        }
    }

    fn backlog_of(&mut self, path: &Path) -> Option<&mut Backlog> {
        self.backlogs.get_mut(&self.roots.root_of(path)?.tenant)
    }

    /// Records a change at `path`, and keeps the tenant's changes within its share of memory.
    fn note(&mut self, path: &Path, activity: Activity) {
        let share = (CHANGE_BYTES / self.backlogs.len().max(1)).min(TENANT_CHANGE_BYTES);
        if let Some(root) = self.roots.root_of(path)
            && let Some(backlog) = self.backlogs.get_mut(&root.tenant)
        {
            backlog.changes.note(path, activity, Instant::now());
            backlog.changes.shrink_to(share, |path| self.roots.contains(path));
        }
    }

    /// Queues a folder and those beneath it to be watched.
    fn watch(&mut self, folder: &Path, catch_up: CatchUp) {
        if let Some(backlog) = self.backlog_of(folder) {
            backlog.add_folder(folder.to_owned(), catch_up);
        }
    }

    /// Drops the watches of a folder and those beneath it, but for those of other roots.
    fn unwatch(&mut self, top: &Path) {
        let inner_roots = self.roots.beneath(top);
        let is_covered =
            |path: &Path| path.starts_with(top) && !inner_roots.iter().any(|it| path.starts_with(it));
        self.tree.release_beneath(top, is_covered);
        if let Some(backlog) = self.backlog_of(top) {
            backlog.drop_folders(top, is_covered);
        }
    }

    /// Watches and scans a folder anew, after its events were lost or it was replaced.
    fn start_over(&mut self, folder: &Path) {
        self.unwatch(folder);
        self.watch(folder, CatchUp::ChangedSince(file_time_now()));
        self.note(folder, Activity::Unwatched);
    }

    /// Watches and scans the folders again that lost their watch in a flood of events.
    fn unmute(&mut self) {
        let now = Instant::now();
        let folders: Vec<_> = self.backlogs.values_mut().flat_map(|backlog| backlog.unmute(now)).collect();
        // A root within a root has a walk of its own.
        let mut by_root = HashMap::<_, Vec<_>>::new();
        for folder in folders {
            by_root
                .entry(self.roots.root_of(&folder).map(|root| root.path.clone()))
                .or_default()
                .push(folder);
        }
        for folder in by_root.into_values().flat_map(crate::scan::outermost) {
            self.start_over(&folder);
        }
    }

    /// Gives each free thread to the tenant whose last turn is longest ago.
    fn start_tasks(&mut self) {
        let now = Instant::now();
        let poll_period = self.core.config().watch.poll_secs.duration();
        while self.pool.has_room() {
            let waiting = self.backlogs.iter_mut().filter(|(_, it)| it.wants_turn(now, poll_period));
            let Some((tenant, backlog)) = waiting.min_by_key(|(_, it)| it.last_turn) else { return };
            let tenant = tenant.clone();
            let task = match backlog.begin_turn(now, poll_period) {
                Some(scans) => Task::Scan(scans),
                None => Task::List(self.add_watches(&tenant)),
            };
            self.pool.start_task(tenant, task);
        }
    }

    /// Watches some of the folders that a tenant has waiting, and returns those, to be listed.
    fn add_watches(&mut self, tenant: &TenantName) -> Vec<(PathBuf, CatchUp)> {
        let mut added = Vec::new();
        for _ in 0..FOLDERS_PER_TASK {
            let Some((folder, catch_up)) = self.backlogs.get_mut(tenant).and_then(Backlog::next_folder)
            else {
                break;
            };
            match self.tree.add(&folder) {
                Ok(()) => added.push((folder, catch_up)),
                Err(Unwatchable::Inaccessible) => {}
                Err(reason @ Unwatchable::Exhausted) => {
                    self.watch(&folder, catch_up);
                    if !self.tree.has_released() {
                        self.evict(&reason);
                    }
                    break;
                }
                Err(reason) => self.poll(&folder, &reason),
            }
        }
        added
    }

    fn finish_task(&mut self, tenant: &TenantName, report: TaskReport) {
        let Some(backlog) = self.backlogs.get_mut(tenant) else { return };
        backlog.end_turn();
        match report {
            TaskReport::Queued => {}
            TaskReport::NotQueued(changes) => backlog.put_back(changes, Instant::now()),
            TaskReport::Listed(listing) => self.take_listing(tenant, listing),
        }
    }

    fn take_listing(&mut self, tenant: &TenantName, listing: Listing) {
        for (path, activity) in listing.changes {
            self.note(&path, activity);
        }
        for (folder, catch_up) in listing.subfolders {
            // Its parent may have been dropped meanwhile, and a root within a root has a walk of its own.
            if folder.parent().is_some_and(|parent| self.tree.contains(parent))
                && !self.roots.contains(&folder)
            {
                self.watch(&folder, catch_up);
            }
        }
        for folder in listing.closed {
            self.unwatch(&folder);
        }
        for folder in listing.too_large {
            self.poll(&folder, &Unwatchable::TooLarge);
        }
        if let Some(backlog) = self.backlogs.get_mut(tenant) {
            backlog.retry_folders(listing.postponed, Instant::now());
        }
        while self.tree.bytes() + self.backlogs.values().map(Backlog::folder_bytes).sum::<usize>()
            > WATCH_BYTES
            && self.evict(&Unwatchable::TooLarge)
        {}
    }

    /// Gives up the largest root of the tenant that holds or wants the most. Returns whether there was one.
    fn evict(&mut self, reason: &Unwatchable) -> bool {
        let weight = |path: &Path| if matches!(reason, Unwatchable::TooLarge) { cost(path) } else { 1 };
        let mut usage = HashMap::<&TenantName, HashMap<&Path, usize>>::new();
        for folder in self.tree.folders().chain(self.backlogs.values().flat_map(Backlog::folders)) {
            if let Some(root) = self.roots.root_of(folder) {
                *usage.entry(&root.tenant).or_default().entry(&root.path).or_default() += weight(folder);
            }
        }
        let roots = usage.into_values().max_by_key(|roots| roots.values().sum::<usize>());
        let largest = roots.into_iter().flatten().max_by_key(|(_, used)| *used);
        let Some(root) = largest.map(|(root, _)| root.to_owned()) else { return false };
        self.poll(&root, reason);
        true
    }

    /// Stops watching a folder, and scans it periodically instead.
    fn poll(&mut self, folder: &Path, reason: &Unwatchable) {
        self.unwatch(folder);
        let Some(root) = self.roots.root_of_mut(folder) else { return };
        let tenant = &root.tenant;
        if !root.has_warned {
            root.has_warned = true;
            let every = self.core.config().watch.poll_secs.0;
            let path = printable(&folder.to_string_lossy());
            tracing::warn!(%tenant, "cannot watch {path}: {reason}; scanning it every {every} s instead");
        }
        if let Some(backlog) = self.backlogs.get_mut(tenant) {
            backlog.poll(folder, Instant::now());
        }
    }
}

/// Estimates how many bytes a path takes up in a table.
fn cost(path: &Path) -> usize {
    path.as_os_str().len() + 100
}

/// Returns a time that is no later than that of any file that changes from now on.
fn file_time_now() -> SystemTime {
    SystemTime::now() - CLOCK_LAG
}

/// Returns the keys that are `top` or lie beneath it. Paths sort by their components, so those follow one another.
fn paths_beneath<P: Borrow<Path> + Clone + Ord, T>(by_path: &BTreeMap<P, T>, top: &Path) -> Vec<P> {
    let later = by_path.range::<Path, _>((Included(top), Unbounded)).map(|(path, _)| path);
    later.take_while(|path| (*path).borrow().starts_with(top)).cloned().collect()
}
