//! Fetches a page's endpoints, several at once.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use mediacell_ui::{Origin, Page, Params, Request, SourceResolver};
use serde_json::json;
use tokio::time::Instant;

use super::views::{SourceResponse, SourceResponses};
use crate::api::REST_PREFIX;
use crate::api::delegated::Delegated;
use crate::error::Result;
use crate::plugins::{Loaded, Plugin};
use crate::service::Context;

const MAX_CONCURRENT: usize = 8;
/// The time limit for all sources of a page together.
const TIMEOUT: Duration = Duration::from_secs(10);
/// The host's routes whose responses hold no library data.
const LIBRARY_FREE_ROUTES: [&str; 4] = ["/auth/me", "/formats", "/health", "/themes"];

/// An owned reference to a plugin's page, which can move to another thread.
#[derive(Clone)]
pub struct PageRef {
    pub plugin: Arc<Plugin>,
    pub index: usize,
}

impl PageRef {
    pub fn page(&self) -> &Page {
        &self.plugin.package.ui.pages[self.index]
    }

    /// Returns a key that changes whenever the page does.
    pub fn identity(&self) -> String {
        format!("{} {}", self.plugin.package.digest, self.index)
    }

    fn request(&self, source: usize) -> Option<(&Request, Option<Duration>)> {
        match &self.page().data_sources[source].origin {
            Origin::Endpoint { request, poll_interval } => Some((request, *poll_interval)),
            _ => None,
        }
    }
}

/// Settles every source. An `earlier` response is reused until its source is due, or its parameters change.
pub async fn gather(
    api: &Delegated,
    viewer: &Arc<Context>,
    plugins: &Loaded,
    page_ref: &PageRef,
    earlier: SourceResponses,
) -> Result<(SourceResolver, SourceResponses)> {
    let deadline = Instant::now() + TIMEOUT;
    let earlier = &earlier;
    let fetch = |(index, params, params_hash): (usize, Params, i64)| {
        let (request, interval) = page_ref.request(index)?;
        Some(async move {
            if let Some(response) = earlier.reusable(index, params_hash, interval) {
                return (index, response);
            }
            let timeout = deadline.saturating_duration_since(Instant::now());
            let body = api.send(viewer, request, &params, true, timeout).await.map_err(|error| error.message);
            (
                index,
                SourceResponse {
                    body,
                    params_hash,
                    is_library: may_hold_library_data(&request.path, plugins),
                    arrived: Instant::now(),
                },
            )
        })
    };
    let mut resolver = SourceResolver::new(crate::plugins::page_budget());
    let mut responses = SourceResponses::default();
    let mut arrived = None;
    let mut waiting = VecDeque::new();
    let mut running = FuturesUnordered::new();
    loop {
        let page_ref = page_ref.clone();
        // Parsing and transforms take too long for a thread that serves connections.
        let step = viewer.run(move |_| {
            let sources = &page_ref.page().data_sources;
            if let Some((index, SourceResponse { body, is_library, .. })) = arrived {
                resolver.receive(&sources[index], body.as_deref().map_err(String::as_str), is_library);
            }
            let due = resolver.advance(sources).into_iter().map(|(index, params)| {
                let params_hash = mediacell_store::short_hash(json!(params).to_string().as_bytes());
                (index, params, params_hash)
            });
            Ok((due.collect::<Vec<_>>(), resolver))
        });
        let due;
        (due, resolver) = step.await?;
        waiting.extend(due.into_iter().filter_map(fetch));
        running.extend(waiting.drain(..waiting.len().min(MAX_CONCURRENT - running.len())));
        let Some((index, response)) = running.next().await else { return Ok((resolver, responses)) };
        responses.add(index, &response);
        arrived = Some((index, response));
    }
}

/// Returns whether a route's response can hold library data. An address in any unusual spelling counts as if it could.
fn may_hold_library_data(address: &str, plugins: &Loaded) -> bool {
    let path =
        address.split(['?', '#']).next().and_then(|it| it.strip_prefix(REST_PREFIX)).unwrap_or_default();
    let plugin = path.strip_prefix("/plugins/").and_then(|rest| plugins.running(rest.split_once('/')?.0));
    !LIBRARY_FREE_ROUTES.contains(&path) && plugin.is_none_or(|plugin| plugin.may_read_library())
}
