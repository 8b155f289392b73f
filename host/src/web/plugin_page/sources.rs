//! Asks a page's endpoints, several at once.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use mediacell_ui::{Gathering, Origin, Page, Params, Request};
use serde_json::json;
use tokio::time::Instant;

use super::views::{Answer, Answers};
use crate::api::REST_PREFIX;
use crate::api::delegated::Delegated;
use crate::error::Result;
use crate::plugins::{Loaded, Plugin};
use crate::service::Context;

const AT_ONCE: usize = 8;
/// For all sources of a page together.
const PATIENCE: Duration = Duration::from_secs(10);
/// Routes of the host that say nothing of the library.
const IMPERSONAL: [&str; 4] = ["/auth/me", "/formats", "/health", "/themes"];

/// A page, in a form that can go to another thread.
#[derive(Clone)]
pub struct InputFile {
    pub plugin: Arc<Plugin>,
    pub index: usize,
}

impl InputFile {
    pub fn page(&self) -> &Page {
        &self.plugin.package.ui.pages[self.index]
    }

    /// Changes whenever the page does.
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

/// Settles every source. An `earlier` answer serves until its source is due, or its parameters change.
pub async fn gather(
    api: &Delegated,
    viewer: &Arc<Context>,
    plugins: &Loaded,
    subject: &InputFile,
    earlier: Answers,
) -> Result<(Gathering, Answers)> {
    let (deadline, earlier) = (Instant::now() + PATIENCE, &earlier);
    let ask = |(index, params, asked): (usize, Params, i64)| {
        let (request, interval) = subject.request(index)?;
        Some(async move {
            if let Some(answer) = earlier.reusable(index, asked, interval) {
                return (index, answer);
            }
            let timeout = deadline.saturating_duration_since(Instant::now());
            let body = api.send(viewer, request, &params, true, timeout).await.map_err(|error| error.message);
            (
                index,
                Answer {
                    body,
                    asked,
                    is_library: knows_library(&request.path, plugins),
                    arrived: Instant::now(),
                },
            )
        })
    };
    let (mut gathering, mut answers, mut arrived) =
        (Gathering::new(crate::plugins::page_budget()), Answers::default(), None);
    let (mut waiting, mut running) = (VecDeque::new(), FuturesUnordered::new());
    loop {
        let subject = subject.clone();
        // Parsing and transforms take too long for a thread that serves connections.
        let step = viewer.run(move |_| {
            let sources = &subject.page().data_sources;
            if let Some((index, Answer { body, is_library, .. })) = arrived {
                gathering.receive(&sources[index], body.as_deref().map_err(String::as_str), is_library);
            }
            let due = gathering.advance(sources).into_iter().map(|(index, params)| {
                let asked = mediacell_store::short_hash(json!(params).to_string().as_bytes());
                (index, params, asked)
            });
            Ok((due.collect::<Vec<_>>(), gathering))
        });
        let due;
        (due, gathering) = step.await?;
        waiting.extend(due.into_iter().filter_map(ask));
        running.extend(waiting.drain(..waiting.len().min(AT_ONCE - running.len())));
        let Some((index, answer)) = running.next().await else { return Ok((gathering, answers)) };
        answers.add(index, &answer);
        arrived = Some((index, answer));
    }
}

/// Whether a route's answer can hold library data. An address in any unusual spelling counts as if it could.
fn knows_library(address: &str, plugins: &Loaded) -> bool {
    let path =
        address.split(['?', '#']).next().and_then(|it| it.strip_prefix(REST_PREFIX)).unwrap_or_default();
    let plugin = path.strip_prefix("/plugins/").and_then(|rest| plugins.running(rest.split_once('/')?.0));
    !IMPERSONAL.contains(&path) && plugin.is_none_or(|plugin| plugin.may_read_library())
}
