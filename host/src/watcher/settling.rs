//! Changed paths, held back until whoever writes them is done.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::cost;

/// How long a file must be unchanged for a scan with `only_settled` to take it.
const SETTLED_AFTER: Duration = Duration::from_secs(2);
/// When there are too many paths, how often they are replaced by their parents before they are replaced by their roots.
const CLIMBS: usize = 3;

/// What is known about a path's writer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    /// The writer has the file open.
    Writing,
    /// The writer has closed the file, or moved it here.
    Done,
    /// The writer has deleted the file, or moved it away.
    Gone,
    /// The event does not show whether the writer is done.
    Unknown,
    /// Anything may have happened in this folder, and may still go on.
    Unwatched,
}

impl Activity {
    fn quiet_time(self) -> Duration {
        match self {
            Self::Done => Duration::from_secs(1),
            Self::Unknown | Self::Unwatched => SETTLED_AFTER,
            // This is longer than the times above, so that a move's destination is scanned first and its item is never
            // missing.
            Self::Gone => Duration::from_secs(3),
            // The file may be a stalled copy, or a log that is never closed and must still be scanned some time.
            Self::Writing => Duration::from_secs(30),
        }
    }
}

#[derive(Clone, Copy)]
struct Change {
    activity: Activity,
    latest: Instant,
    due: Instant,
}

impl Change {
    /// Merges two changes of one path. An unwatched folder keeps its due time, so it is scanned even if it never rests.
    fn followed_by(self, next: Self) -> Self {
        let latest = self.latest.max(next.latest);
        match (self.activity, next.activity) {
            (Activity::Unwatched, Activity::Unwatched) => {
                Self { latest, due: self.due.min(next.due), ..self }
            }
            (Activity::Unwatched, _) => Self { latest, ..self },
            (activity, Activity::Unknown) => Self { activity, latest, due: latest + activity.quiet_time() },
            _ => next,
        }
    }
}

#[derive(Default)]
pub struct Settling {
    changes: HashMap<PathBuf, Change>,
    bytes: usize,
    /// No change is due before this.
    earliest: Option<Instant>,
}

/// Changes that are due for a scan.
#[derive(Default)]
pub struct Settled(Vec<(PathBuf, Change)>);

impl Settled {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.0.iter().map(|(path, _)| path)
    }

    /// Returns whether the scan may meet files that are still being written, and should skip them.
    pub fn may_be_unsettled(&self) -> bool {
        self.0.iter().any(|(_, change)| change.activity == Activity::Unwatched)
    }
}

impl Settling {
    pub fn may_be_due(&self, now: Instant) -> bool {
        self.earliest.is_some_and(|earliest| now >= earliest)
    }

    pub fn note(&mut self, path: &Path, activity: Activity, now: Instant) {
        self.insert(path, Change { activity, latest: now, due: now + activity.quiet_time() });
    }

    /// If the paths take up more than `limit` bytes, replaces them by folders that hold them.
    pub fn shrink_to(&mut self, limit: usize, is_root: impl Fn(&Path) -> bool) {
        if self.bytes <= limit {
            return;
        }
        for climb in 0..=CLIMBS {
            for (path, Change { activity, latest, due }) in std::mem::take(self).changes {
                let mut folders = path.ancestors().enumerate();
                // The folders of an earlier shrinking stay, if the new paths make room enough.
                let steps = usize::from(climb > 0 || activity != Activity::Unwatched);
                let found = folders.find(|(up, folder)| is_root(folder) || (*up == steps && climb < CLIMBS));
                let due = if activity == Activity::Unwatched { due } else { latest + SETTLED_AFTER };
                if let Some((_, folder)) = found {
                    self.insert(folder, Change { activity: Activity::Unwatched, latest, due });
                }
            }
            if self.bytes <= limit / 2 {
                return;
            }
        }
    }

    /// Takes the paths that have been quiet for long enough.
    pub fn take(&mut self, now: Instant) -> Settled {
        let settled = Settled(self.changes.extract_if(|_, change| now >= change.due).collect());
        self.bytes -= settled.paths().map(|path| cost(path)).sum::<usize>();
        if settled.may_be_unsettled() {
            // The scan will skip the newest changes, so they need a second scan.
            for (path, change) in settled.0.iter().filter(|(_, it)| now < it.latest + SETTLED_AFTER) {
                self.insert(path, Change { due: change.latest + SETTLED_AFTER, ..*change });
            }
        }
        self.earliest = self.changes.values().map(|change| change.due).min();
        if self.changes.is_empty() {
            self.changes.shrink_to_fit();
        }
        settled
    }

    /// Puts back what [`Self::take`] returned. Each change counts as older than any noted for its path since.
    pub fn put_back(&mut self, settled: Settled) {
        for (path, older) in settled.0 {
            let mut change = older;
            if let Some(newer) = self.changes.remove(&path) {
                self.bytes -= cost(&path);
                change = older.followed_by(newer);
            }
            self.insert(&path, change);
        }
    }

    fn insert(&mut self, path: &Path, mut change: Change) {
        if let Some(known) = self.changes.get(path) {
            change = known.followed_by(change);
        } else {
            self.bytes += cost(path);
        }
        self.earliest = Some(self.earliest.map_or(change.due, |earliest| earliest.min(change.due)));
        self.changes.insert(path.to_owned(), change);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn due(settling: &mut Settling, start: Instant, seconds: u64) -> Vec<PathBuf> {
        settling.take(start + Duration::from_secs(seconds)).paths().cloned().collect()
    }

    #[test]
    fn a_file_waits_until_it_is_closed_and_quiet() {
        let mut settling = Settling::default();
        let start = Instant::now();
        let path = Path::new("/a");
        let at = |seconds| start + Duration::from_secs(seconds);
        settling.note(path, Activity::Writing, at(0));
        settling.note(path, Activity::Unknown, at(1));
        assert!(due(&mut settling, start, 20).is_empty());
        settling.note(path, Activity::Done, at(20));
        assert!(due(&mut settling, start, 20).is_empty());
        assert_eq!(due(&mut settling, start, 21), [path]);
        settling.note(path, Activity::Writing, at(30));
        assert_eq!(due(&mut settling, start, 60), [path]);
    }

    #[test]
    fn the_destination_of_a_move_is_due_before_its_origin() {
        let mut settling = Settling::default();
        let start = Instant::now();
        settling.note("/old".as_ref(), Activity::Gone, start);
        settling.note("/new".as_ref(), Activity::Unknown, start);
        assert_eq!(due(&mut settling, start, 2), [Path::new("/new")]);
        assert_eq!(due(&mut settling, start, 3), [Path::new("/old")]);
    }

    #[test]
    fn a_flood_stays_small_and_becomes_a_scan_of_the_folder_that_holds_it() {
        for (pattern, holder) in [("/root/album/#", "/root/album"), ("/root/#/a/b/c/d/e", "/root")] {
            let mut settling = Settling::default();
            let start = Instant::now();
            for index in 0..1000 {
                settling.note(pattern.replace('#', &index.to_string()).as_ref(), Activity::Done, start);
                settling.shrink_to(10_000, |path| path == Path::new("/root"));
                assert!(settling.bytes <= 10_000);
            }
            assert_eq!(crate::scan::outermost(due(&mut settling, start, 2)), [Path::new(holder)]);
            assert_eq!(settling.bytes, 0);
        }
    }

    #[test]
    fn a_folder_that_never_rests_is_scanned_when_due_and_again_after_its_last_change() {
        let mut settling = Settling::default();
        let start = Instant::now();
        let folder = Path::new("/busy");
        settling.note(folder, Activity::Unwatched, start);
        settling.note(folder, Activity::Unwatched, start + Duration::from_secs(1));
        assert_eq!(due(&mut settling, start, 2), [folder]);
        assert_eq!(due(&mut settling, start, 3), [folder]);
        assert!(settling.changes.is_empty());
    }
}
