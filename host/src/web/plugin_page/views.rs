//! A cache of the responses behind open pages that poll, so that a poll fetches only the sources that are due. If a
//! view is evicted, its next poll simply fetches them all.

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
/// Sources that fall due this close together are fetched in one poll.
const SLACK: Duration = Duration::from_millis(250);
/// Browsers' timers overflow after some weeks.
const LONGEST_WAIT: Duration = Duration::from_hours(24);

#[derive(Clone)]
pub struct SourceResponse {
    /// The response's body, or the cause of the failure.
    pub body: Result<Bytes, String>,
    pub params_hash: i64,
    pub is_library: bool,
    pub arrived: Instant,
}

/// The responses of one view, by the index of their source.
#[derive(Default)]
pub struct SourceResponses {
    kept: BTreeMap<usize, SourceResponse>,
    bytes: usize,
}

/// The cached views, oldest first.
#[derive(Default)]
pub struct Views(Mutex<VecDeque<View>>);

/// One open page in one browser tab.
struct View {
    id: String,
    viewer: String,
    responses: SourceResponses,
}

impl SourceResponses {
    pub fn add(&mut self, index: usize, response: &SourceResponse) {
        let bytes = self.bytes + response.body.as_ref().map_or_else(String::len, Bytes::len);
        if bytes <= VIEW_BYTES {
            self.kept.insert(index, response.clone());
            self.bytes = bytes;
        }
    }

    pub fn reusable(
        &self,
        index: usize,
        params_hash: i64,
        interval: Option<Duration>,
    ) -> Option<SourceResponse> {
        let is_fresh =
            |it: &&SourceResponse| interval.is_none_or(|interval| it.arrived.elapsed() + SLACK < interval);
        self.kept.get(&index).filter(|it| it.params_hash == params_hash).filter(is_fresh).cloned()
    }

    /// Returns how long it is until a source is due, or `None` if no source polls.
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
    /// Takes the view with this id out of the cache if it is this viewer's, and otherwise starts a new one.
    pub fn resume(&self, id: Option<&str>, viewer: &str) -> Result<(String, SourceResponses)> {
        let mut views = self.0.lock();
        let found = views.iter().position(|it| Some(it.id.as_str()) == id && it.viewer == viewer);
        match found.and_then(|at| views.remove(at)) {
            Some(View { id, responses, .. }) => Ok((id, responses)),
            None => Ok((mediacell_store::random_id()?, SourceResponses::default())),
        }
    }

    pub fn keep(&self, id: &str, viewer: &str, responses: SourceResponses) {
        let mut views = self.0.lock();
        views.push_back(View { id: id.into(), viewer: viewer.into(), responses });
        while views.len() > VIEWS || views.iter().map(|it| it.responses.bytes).sum::<usize>() > ALL_BYTES {
            views.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_view_is_only_its_viewers_and_the_oldest_give_way() {
        let response = SourceResponse {
            body: Ok(vec![0; VIEW_BYTES].into()),
            params_hash: 7,
            is_library: true,
            arrived: Instant::now(),
        };
        let views = Views::default();
        for id in ["a", "b", "c", "d", "e"] {
            let mut responses = SourceResponses::default();
            responses.add(0, &response);
            views.keep(id, "me", responses);
        }
        let finds = |id, viewer, params_hash| {
            views.resume(Some(id), viewer).unwrap().1.reusable(0, params_hash, None).is_some()
        };
        let found = [finds("a", "me", 7), finds("b", "you", 7), finds("b", "me", 7), finds("c", "me", 8)];
        assert_eq!(found, [false, false, true, false]);
    }
}
