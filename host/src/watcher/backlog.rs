//! What the watcher has yet to do for one tenant.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use super::settling::{Settled, Settling};
use super::tasks::Scans;
use super::{TICK, cost};

/// Past this many events of a tenant within a second, each further one mutes its folder.
const EVENTS_PER_SECOND: u32 = 5000;
const MUTE_TIME: Duration = Duration::from_secs(2);
/// How long a scan waits for its folders' watches. If it ran before them, a change could fall between the two.
const WAIT_FOR_WATCHES: Duration = Duration::from_secs(10);
const RETRY_AFTER: Duration = Duration::from_millis(500);

/// What may have changed in a folder before its watch was in place. Of two values, the lesser covers the other.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum CatchUp {
    /// The folder is new, and may still be being filled.
    AllFiles,
    /// Only a folder that changed after this time needs a scan.
    ChangedSince(SystemTime),
}

pub struct Backlog {
    pub changes: Settling,
    pub last_turn: Instant,
    /// A tenant has at most one task under way.
    has_task: bool,
    paused_until: Instant,
    /// When `changes` is next searched for paths that have settled.
    next_look: Instant,
    /// The folders that wait for a watch, the memory that they take, and when the first of them was queued.
    folders: BTreeMap<PathBuf, CatchUp>,
    folder_bytes: usize,
    adding_since: Instant,
    /// The folders that cannot be watched, and when they were last scanned.
    polled: BTreeSet<PathBuf>,
    polled_at: Instant,
    /// The folders that have lost their watch in a flood, and when they get it back.
    muted: Vec<PathBuf>,
    muted_until: Instant,
    /// The number of events in the current second, and when that second began.
    events: u32,
    counted_since: Instant,
}

impl Backlog {
    pub fn new() -> Self {
        let now = Instant::now();
        Self {
            changes: Settling::default(),
            last_turn: now,
            has_task: false,
            paused_until: now,
            next_look: now,
            folders: BTreeMap::new(),
            folder_bytes: 0,
            adding_since: now,
            polled: BTreeSet::new(),
            polled_at: now,
            muted: Vec::new(),
            muted_until: now,
            events: 0,
            counted_since: now,
        }
    }

    pub fn folders(&self) -> impl Iterator<Item = &Path> {
        self.folders.keys().map(PathBuf::as_path)
    }

    pub fn folder_bytes(&self) -> usize {
        self.folder_bytes
    }

    pub fn add_folder(&mut self, folder: PathBuf, catch_up: CatchUp) {
        if self.folders.is_empty() && !self.has_task {
            self.adding_since = Instant::now();
        }
        if let Some(known) = self.folders.get_mut(&folder) {
            *known = catch_up.min(*known);
        } else {
            self.folder_bytes += cost(&folder);
            self.folders.insert(folder, catch_up);
        }
    }

    pub fn next_folder(&mut self) -> Option<(PathBuf, CatchUp)> {
        let (folder, catch_up) = self.folders.pop_first()?;
        self.folder_bytes -= cost(&folder);
        Some((folder, catch_up))
    }

    /// Removes the `chosen` folders at and beneath `top` from those that wait for a watch or are polled.
    pub fn drop_folders(&mut self, top: &Path, chosen: impl Fn(&Path) -> bool) {
        let beneath = super::paths_beneath(&self.folders, top);
        for folder in beneath.iter().filter(|path| chosen(path)) {
            self.folders.remove(folder);
            self.folder_bytes -= cost(folder);
        }
        self.polled.retain(|path| !(path.starts_with(top) && chosen(path)));
    }

    /// Takes back folders that could not be listed for now.
    pub fn retry_folders(&mut self, folders: Vec<(PathBuf, CatchUp)>, now: Instant) {
        for (folder, catch_up) in folders {
            self.add_folder(folder, catch_up);
            self.paused_until = now + RETRY_AFTER;
        }
    }

    pub fn poll(&mut self, folder: &Path, now: Instant) {
        if self.polled.is_empty() {
            self.polled_at = now;
        }
        self.polled.insert(folder.to_owned());
    }

    /// Counts an event, and returns whether its folder must lose its watch.
    pub fn mute_if_flooded(&mut self, folder: &Path, now: Instant) -> bool {
        if now >= self.counted_since + Duration::from_secs(1) {
            self.counted_since = now;
            self.events = 0;
        }
        if self.events < EVENTS_PER_SECOND {
            self.events += 1;
            return false;
        }
        if self.muted.is_empty() {
            self.muted_until = now + MUTE_TIME;
        }
        self.muted.push(folder.to_owned());
        true
    }

    /// Returns the muted folders, once their time is up.
    pub fn unmute(&mut self, now: Instant) -> Vec<PathBuf> {
        if now >= self.muted_until { std::mem::take(&mut self.muted) } else { Vec::new() }
    }

    pub fn wants_turn(&self, now: Instant, poll_period: Duration) -> bool {
        let has_work =
            !self.folders.is_empty() || self.is_look_due(now) || self.is_poll_due(now, poll_period);
        has_work && !self.has_task && now >= self.paused_until
    }

    /// Returns the scans that are due. Without any, the turn goes to the folders that wait for a watch.
    pub fn begin_turn(&mut self, now: Instant, poll_period: Duration) -> Option<Scans> {
        self.has_task = true;
        self.last_turn = now;
        let mut scans = Scans::default();
        if self.is_poll_due(now, poll_period) {
            self.polled_at = now;
            scans.polled = self.polled.iter().cloned().collect();
        }
        if self.is_look_due(now) {
            self.next_look = now + TICK;
            scans.changes = self.changes.take(now);
        }
        (!scans.polled.is_empty() || !scans.changes.is_empty()).then_some(scans)
    }

    pub fn end_turn(&mut self) {
        self.has_task = false;
    }

    /// Takes back changes for which no scan could be queued.
    pub fn put_back(&mut self, changes: Settled, now: Instant) {
        self.changes.put_back(changes);
        self.next_look = now + RETRY_AFTER;
    }

    fn is_look_due(&self, now: Instant) -> bool {
        let is_catching_up = !self.folders.is_empty() && now < self.adding_since + WAIT_FOR_WATCHES;
        self.changes.may_be_due(now) && now >= self.next_look && !is_catching_up
    }

    fn is_poll_due(&self, now: Instant, period: Duration) -> bool {
        !self.polled.is_empty() && now >= self.polled_at + period
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_mutes_only_the_folders_that_go_on_raising_events() {
        let mut backlog = Backlog::new();
        let start = Instant::now() + Duration::from_secs(1);
        assert!((0..EVENTS_PER_SECOND).all(|_| !backlog.mute_if_flooded("/early".as_ref(), start)));
        assert!(backlog.mute_if_flooded("/busy".as_ref(), start));
        assert!(!backlog.mute_if_flooded("/late".as_ref(), start + Duration::from_secs(1)));
        assert!(backlog.unmute(start).is_empty());
        assert_eq!(backlog.unmute(start + MUTE_TIME), [Path::new("/busy")]);
    }
}
