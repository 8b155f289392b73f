//! Changed paths, held back until whoever writes them is done.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// Past this many paths in one root, scanning all of it is cheaper than keeping track.
const MAX_PATHS: usize = 50_000;

/// What is known about a path's writer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    /// It has the file open.
    Writing,
    /// It has closed, moved or deleted it.
    Done,
    /// Something happened that says nothing about that.
    Unknown,
}

impl Activity {
    fn quiet_time(self) -> Duration {
        Duration::from_secs(match self {
            Self::Done => 1,
            Self::Unknown => 2,
            // A stalled copy. Or a log that is never closed, which should not stay out for ever.
            Self::Writing => 30,
        })
    }
}

#[derive(Default)]
pub struct Settling(HashMap<PathBuf, (Activity, Instant)>);

impl Settling {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn note(&mut self, path: &Path, activity: Activity, now: Instant) {
        let known = self.0.get(path).map(|(known, _)| *known).filter(|_| activity == Activity::Unknown);
        self.0.insert(path.to_owned(), (known.unwrap_or(activity), now));
    }

    pub fn collapse_if_full(&mut self, root: &Path, now: Instant) {
        if self.0.len() > MAX_PATHS {
            self.0 = HashMap::from([(root.to_owned(), (Activity::Unknown, now))]);
        }
    }

    /// Up to `limit` paths that have been quiet for long enough.
    pub fn take(&mut self, now: Instant, limit: usize) -> Vec<PathBuf> {
        let settled = self.0.extract_if(|_, (activity, last)| now >= *last + activity.quiet_time());
        let paths = settled.take(limit).map(|(path, _)| path).collect();
        if self.0.is_empty() {
            self.0.shrink_to_fit();
        }
        paths
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_waits_until_it_is_closed_and_quiet() {
        let (mut settling, start, path) = (Settling::default(), Instant::now(), Path::new("/a"));
        let at = |seconds| start + Duration::from_secs(seconds);
        settling.note(path, Activity::Writing, at(0));
        settling.note(path, Activity::Unknown, at(1));
        assert!(settling.take(at(20), 9).is_empty());
        settling.note(path, Activity::Done, at(20));
        assert!(settling.take(at(20), 9).is_empty());
        assert_eq!(settling.take(at(21), 9), [path]);
        settling.note(path, Activity::Writing, at(30));
        assert_eq!(settling.take(at(60), 9), [path]);
    }

    #[test]
    fn a_flood_becomes_one_scan_of_the_root() {
        let (mut settling, now) = (Settling::default(), Instant::now());
        for index in 0..=MAX_PATHS {
            settling.note(&Path::new("/root").join(index.to_string()), Activity::Done, now);
            settling.collapse_if_full("/root".as_ref(), now);
        }
        assert_eq!(settling.take(now + Duration::from_secs(2), 9), [Path::new("/root")]);
    }
}
