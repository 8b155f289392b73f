//! Asks the search backends. One that fails or is late is left out, and the user gets the others' hits.

use std::sync::Arc;

use futures_util::future::join_all;
use mediacell_contract::{SearchHit, SearchReply, SearchRequest};
use mediacell_store::Channel;
use mediacell_store::search::Query;

use super::Context;
use crate::broker::CallContext;
use crate::plugins::{Call, Kind, Plugin, json_call};
use crate::text::shorten;

/// How many hits each backend is asked for. Every page gets the same ones, so that pages neither overlap nor leave
/// gaps.
const HITS: u32 = 200;
const SNIPPET_CHARACTERS: usize = 500;
const ID_BYTES: usize = 100;

pub async fn hits(context: &Context, query: Option<&str>) -> Vec<SearchHit> {
    let Some(query) =
        query.and_then(|text| Query::parse(text).ok()).map(|it| it.text()).filter(|it| !it.is_empty())
    else {
        return Vec::new();
    };
    if !context.core.is_server() {
        catch_up(context).await;
    }
    let plugins = context.tenant.plugin_manager.loaded().unwrap_or_default();
    let request = SearchRequest { query, limit: HITS, offset: 0 };
    let ask = async |plugin: &Arc<Plugin>| {
        let timeout = plugin.timeouts.search_secs.duration();
        let call = Call { context: CallContext::read_only(), ..json_call("search", &request, timeout) };
        tokio::time::timeout(timeout, plugin.serve(call, |reply| Ok(comparable(reply)))).await.ok()?.ok()
    };
    let asked: Vec<_> = plugins.of_kind(Kind::SearchBackend).map(ask).collect();
    join_all(asked).await.into_iter().flatten().flatten().collect()
}

/// Loads the backends and tells them of the latest edits, which nothing else does without a server.
async fn catch_up(context: &Context) {
    let subscribers = context.tenant.query(mediacell_store::Library::subscribers).await.unwrap_or_default();
    if subscribers.iter().any(|it| it.channel == Channel::Index) && context.plugins().await.is_ok() {
        let timeout = context.core.config().plugins.timeouts.search_secs.duration();
        let _ = tokio::time::timeout(timeout, context.tenant.events.deliver(&[Channel::Index])).await;
    }
}

/// Returns a backend's best hits with scores from 0 to 1. Scores that lie outside that range are shifted and scaled.
fn comparable(SearchReply { mut results, .. }: SearchReply) -> Vec<SearchHit> {
    results.retain(|hit| hit.id.len() <= ID_BYTES);
    results.sort_by(|a, b| b.score.total_cmp(&a.score));
    results.truncate(HITS as usize);
    let best = results.first().map_or(0.0, |hit| hit.score);
    let worst = results.last().map_or(0.0, |hit| hit.score);
    // The scores are halved, so that no difference overflows.
    let (low, high) = if worst < 0.0 { (worst / 2.0, best / 2.0) } else { (0.0, best.max(1.0) / 2.0) };
    let scale = |SearchHit { id, score, snippet }| SearchHit {
        id,
        score: if high > low { (score / 2.0 - low) / (high - low) } else { 1.0 },
        snippet: snippet.map(|text| shorten(text, SNIPPET_CHARACTERS)),
    };
    results.into_iter().map(scale).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_keep_their_order_and_end_up_between_0_and_1() {
        for (given, expected) in [
            (&[0.25, 0.5][..], &[0.5, 0.25][..]),
            (&[1000.0, 250.0], &[1.0, 0.25]),
            (&[-3.0, -1.0, -2.0], &[1.0, 0.5, 0.0]),
            (&[-3.0], &[1.0]),
            (&[f64::MAX, f64::MIN], &[1.0, 0.0]),
        ] {
            let results = given.iter().map(|&score| SearchHit { score, ..SearchHit::default() }).collect();
            let scores: Vec<_> =
                comparable(SearchReply { results, total_count: 0 }).iter().map(|it| it.score).collect();
            assert_eq!(scores, expected);
        }
    }
}
