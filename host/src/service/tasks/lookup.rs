//! The task of a metadata provider: each item that it has not seen is matched, and the best match fetched.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mediacell_contract::{Match, Matches};
use mediacell_store::library::{Basis, Finding, PluginItem, Stage};
use mediacell_store::{Lookup, Provider, Row};
use mediacell_supervisor::InputFile;
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use tokio::time::{Instant, sleep, sleep_until};

use super::{TaskRun, Tasks};
use crate::error::Error;
use crate::files;
use crate::pipeline::{Pipeline, contribution, tidy_metadata};
use crate::plugins::{Call, CallResult, Plugin, PluginError, json_call, parse_reply};
use crate::service::jobs::JobResult;
use crate::service::tenant::TenantScope;

const OUTPUT_PATH: &str = "/mediacell-output/artwork";
/// The pauses before the second try of a call and the third, in lookup intervals, unless the plugin says how long.
const PAUSES: [u32; 2] = [2, 8];
const LONGEST_PAUSE: Duration = Duration::from_hours(1);
/// After so many items in a row could not be looked up, the service is taken to be down.
const OUTAGE: u32 = 3;

/// The JSON of [`mediacell_contract::FetchRequest`].
#[derive(Serialize)]
struct FetchRequest<'a> {
    id: String,
    item: &'a PluginItem,
    output_path: &'a str,
}

/// When each provider may next be called. A service sees one address, so all tenants share its rate.
#[derive(Default)]
pub struct RateLimiter(Mutex<HashMap<String, Instant>>);

impl RateLimiter {
    async fn wait(&self, plugin: &str, interval: Duration) {
        while let Some(free) = self.hold(plugin, interval, false) {
            sleep_until(free).await;
        }
    }

    /// Blocks other calls for `interval`, if the plugin is free or `force` is set. Otherwise returns when it will be
    /// free.
    fn hold(&self, plugin: &str, interval: Duration, force: bool) -> Option<Instant> {
        let mut all = self.0.lock();
        let now = Instant::now();
        let free = all.entry(plugin.into()).or_insert(now);
        if *free > now && !force {
            return Some(*free);
        }
        *free = (*free).max(now + interval);
        None
    }
}

/// One pass over the items. It starts behind the last that failed, so that a few which always do cannot pass for an
/// outage in every run and keep the rest waiting.
struct Round {
    after: Row,
    start: Option<Row>,
    /// The last row to look up, once the round has wrapped to the first item.
    end: Option<Row>,
}

impl Round {
    fn after(start: Option<Row>) -> Self {
        Self { after: start.unwrap_or_default(), start, end: None }
    }

    fn includes(&self, row: Row) -> bool {
        self.end.is_none_or(|end| row <= end)
    }

    /// Goes back to the items before the round's start. Returns false if none are left.
    fn wrap(&mut self) -> bool {
        self.after = Row::default();
        self.end = self.start.take();
        self.end.is_some()
    }
}

pub fn provider(plugin: &Plugin) -> Provider {
    Provider {
        plugin: plugin.name().into(),
        digest: plugin.digest().into(),
        media_types: plugin.exports.looks_up.0.clone(),
    }
}

pub(super) async fn look_up_all(run: &TaskRun) -> Result<JobResult, String> {
    let Tasks { tenant, plugins, .. } = &*run.tasks;
    let first = provider(&*run.current_build()?);
    let message = |error: Error| error.message;
    let total = tenant.query(move |library| library.count_lookups(&first)).await.map_err(message)?;
    let name = run.plugin.clone();
    let mut round =
        Round::after(tenant.query(move |library| library.last_failed_lookup(&name)).await.map_err(message)?);
    let mut done = 0;
    let mut matched = 0_u64;
    let mut unreachable = 0;
    let mut pause = Duration::ZERO;
    loop {
        run.job.progress.report(done, Some(total.max(done)), None);
        let plugin = run.current_build()?;
        let build = provider(&plugin);
        let after = round.after;
        let next = tenant.query(move |library| library.next_lookup(&build, after)).await.map_err(message)?;
        let Some(lookup) = next.filter(|it| round.includes(it.row)) else {
            if round.wrap() {
                continue;
            }
            return Ok([("looked_up".into(), json!(done)), ("matched".into(), json!(matched))]
                .into_iter()
                .collect());
        };
        let mut artwork = Bytes::new();
        let asked_pause = std::mem::take(&mut pause);
        let ask = async {
            sleep(asked_pause).await;
            look_up(tenant, &plugin, &lookup, &mut artwork).await
        };
        // New settings may name another service, and a new build must look up every item again.
        let answer = tokio::select! {
            biased;
            () = plugins.replaced(&plugin) => {
                round = Round::after(None);
                unreachable = 0;
                continue;
            }
            answer = ask => answer,
        };
        round.after = lookup.row;
        done += 1;
        // The wait that the last try was given holds for the next item too.
        pause = answer
            .value
            .as_ref()
            .err()
            .and_then(PluginError::retry_after)
            .unwrap_or_default()
            .min(LONGEST_PAUSE);
        matched += u64::from(matches!(answer.value, Ok(Some(_))));
        let transient = match &answer.value {
            Err(PluginError::Stopped) => continue,
            value => value.as_ref().err().filter(|it| it.is_transient()).map(ToString::to_string),
        };
        unreachable = if transient.is_some() { unreachable + 1 } else { 0 };
        let picture = match plugins.loaded().filter(|_| !artwork.is_empty() && !lookup.item.has_thumbnail) {
            Some(plugins) => {
                Pipeline::new(&plugins, tenant.core.config().thumbnails.clone())
                    .make_artwork_thumbnail(&artwork)
                    .await
            }
            None => None,
        };
        let basis = match transient {
            Some(_) => Basis::Retry { failed_at: Some(mediacell_store::clock::now_millis()) },
            None => Basis::Lookup { digest: plugin.digest().into(), lacked_thumbnail: false },
        };
        let found = contribution(Stage::Lookup, &plugin, basis, answer, None);
        tenant.query(move |library| library.save_lookup(&lookup, found, picture)).await.map_err(message)?;
        if let Some(error) = transient.filter(|_| unreachable >= OUTAGE) {
            return Err(format!("{OUTAGE} items in a row could not be looked up: {error}"));
        }
    }
}

async fn look_up(
    tenant: &Arc<TenantScope>,
    plugin: &Plugin,
    Lookup { file, item, .. }: &Lookup,
    artwork: &mut Bytes,
) -> CallResult<Option<Finding>> {
    let scope = Arc::clone(tenant);
    let path = file.path.clone();
    let open = move || scope.owns(&path).ok()?.then(|| files::open_file(&path).ok())?;
    let opened = tokio::task::spawn_blocking(open).await.ok().flatten();
    let input = opened.map(|file| InputFile { path: item.path.clone(), file: Arc::new(file) });
    let timeout = plugin.timeouts.background_secs.duration();
    let with_input = |call| Call { input: input.clone(), output_path: Some(OUTPUT_PATH.into()), ..call };
    let find = || with_input(json_call("find_matches", item, timeout));
    let best = |found: Option<Matches>, _| {
        let good = found.unwrap_or_default().matches.into_iter().filter(|it| it.score >= Match::GOOD_ENOUGH);
        // Of matches with equal scores, the first wins.
        Ok(good.rev().max_by(|a, b| a.score.total_cmp(&b.score)))
    };
    let (id, denied) = match call_with_retries(tenant, plugin, find, best).await {
        CallResult { value: Ok(Some(Match { id, .. })), denied } => (id, denied),
        CallResult { value, denied } => return CallResult { value: value.map(|_| None), denied },
    };
    let request = FetchRequest { id, item, output_path: OUTPUT_PATH };
    let fetch = || with_input(json_call("fetch_metadata", &request, timeout));
    let keep = |found, output| {
        *artwork = output;
        Option::map(found, |it| Ok(Finding::Metadata(Box::new(tidy_metadata(it)?)))).transpose()
    };
    let fetched = call_with_retries(tenant, plugin, fetch, keep).await;
    CallResult { denied: denied.or(fetched.denied), ..fetched }
}

/// Keeps the provider's rate, and repeats a call that met a transient failure.
async fn call_with_retries<T: DeserializeOwned, Checked>(
    tenant: &TenantScope,
    plugin: &Plugin,
    call: impl Fn() -> Call,
    mut check: impl FnMut(T, Bytes) -> Result<Checked, String>,
) -> CallResult<Checked> {
    let interval = Duration::from_millis(tenant.core.config().plugins.lookup_interval_ms.0.into());
    let mut pauses = PAUSES.into_iter();
    loop {
        tenant.core.lookup_rate.wait(plugin.name(), interval).await;
        let read = |reply: &str, output| check(parse_reply(reply)?, output);
        let answer = plugin.ask(call(), read).await;
        tenant.core.lookup_rate.hold(plugin.name(), interval, true);
        match (&answer.value, pauses.next()) {
            (Err(error), Some(pause)) if error.is_transient() && !matches!(error, PluginError::Stopped) => {
                sleep(error.retry_after().unwrap_or(interval * pause).min(LONGEST_PAUSE)).await;
            }
            _ => return answer,
        }
    }
}
