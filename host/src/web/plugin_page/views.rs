//! The answers behind pages that are open and poll, so that a poll asks only the sources that are due.
//! Losing one costs nothing but asking them all.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use bytes::Bytes;
use mediacell_ui::{Origin, Page};
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::error::Result;

const VIEWS: usize = 1024;
const VIEW_BYTES: usize = 8 << 20;
const ALL_BYTES: usize = 32 << 20;
/// Sources that fall due this close together are asked in one poll.
const SLACK: Duration = Duration::from_millis(250);
/// Browsers' timers overflow after some weeks.
const LONGEST_WAIT: Duration = Duration::from_hours(24);

#[derive(Clone)]
pub struct Answer {
    /// Or the cause of the failure.
    pub body: Result<Bytes, String>,
    /// A hash of the parameters.
    pub asked: i64,
    pub is_library: bool,
    pub arrived: Instant,
}

/// By the index of their source.
#[derive(Default)]
pub struct Answers {
    kept: BTreeMap<usize, Answer>,
    bytes: usize,
}

/// The oldest first, each under its id and its viewer.
#[derive(Default)]
pub struct Views(Mutex<VecDeque<(String, String, Answers)>>);

impl Answers {
    pub fn add(&mut self, index: usize, answer: &Answer) {
        let bytes = self.bytes + answer.body.as_ref().map_or_else(String::len, Bytes::len);
        if bytes <= VIEW_BYTES {
            self.kept.insert(index, answer.clone());
            self.bytes = bytes;
        }
    }

    pub fn reusable(&self, index: usize, asked: i64, interval: Option<Duration>) -> Option<Answer> {
        let is_fresh = |it: &&Answer| interval.is_none_or(|interval| it.arrived.elapsed() + SLACK < interval);
        self.kept.get(&index).filter(|it| it.asked == asked).filter(is_fresh).cloned()
    }

    /// How long until a source is due, if any ever is.
    pub fn next_poll(&self, page: &Page) -> Option<Duration> {
        let waits = page.data_sources.iter().enumerate().filter_map(|(index, source)| {
            let Origin::Endpoint { poll_interval, .. } = source.origin else { return None };
            let age = self.kept.get(&index).map(|it| it.arrived.elapsed()).unwrap_or_default();
            Some(poll_interval?.saturating_sub(age))
        });
        waits.min().map(|wait| wait.clamp(SLACK, LONGEST_WAIT))
    }
}

impl Views {
    /// The view of this id, if it is this viewer's, and otherwise a new one.
    pub fn resume(&self, id: Option<&str>, viewer: &str) -> Result<(String, Answers)> {
        let mut views = self.0.lock();
        let found = views.iter().position(|it| Some(it.0.as_str()) == id && it.1 == viewer);
        match found.and_then(|at| views.remove(at)) {
            Some((id, _, answers)) => Ok((id, answers)),
            None => Ok((mediacell_store::random_id()?, Answers::default())),
        }
    }

    pub fn keep(&self, id: &str, viewer: &str, answers: Answers) {
        let mut views = self.0.lock();
        views.push_back((id.into(), viewer.into(), answers));
        while views.len() > VIEWS || views.iter().map(|it| it.2.bytes).sum::<usize>() > ALL_BYTES {
            views.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_view_is_only_its_viewers_and_the_oldest_give_way() {
        let answer = Answer {
            body: Ok(vec![0; VIEW_BYTES].into()),
            asked: 7,
            is_library: true,
            arrived: Instant::now(),
        };
        let views = Views::default();
        for id in ["a", "b", "c", "d", "e"] {
            let mut answers = Answers::default();
            answers.add(0, &answer);
            views.keep(id, "me", answers);
        }
        let finds =
            |id, viewer, asked| views.resume(Some(id), viewer).unwrap().1.reusable(0, asked, None).is_some();
        let found = [finds("a", "me", 7), finds("b", "you", 7), finds("b", "me", 7), finds("c", "me", 8)];
        assert_eq!(found, [false, false, true, false]);
    }
}
