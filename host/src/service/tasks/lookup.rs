//! The task of a metadata provider: each item that it has not seen is matched, and the best match fetched.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mediacell_contract::services::Progress;
use mediacell_contract::{Match, Matches};
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use tokio::time::{Instant, sleep, sleep_until};

use super::{Outcome, Run};
use crate::error::Error;
use crate::files;
use crate::library::{Finding, PluginItem, Stage};
use crate::pipeline::{Pipeline, contribution, tidy_metadata};
use crate::plugins::{Answer, Plugin, Setback, parse_reply};
use crate::service::Tenant;
use crate::store::{Lookup, Provider, Row};
use crate::supervisor::{Call, Subject};

const OUTPUT_PATH: &str = "/mediacell-output/artwork";
/// Before the second try of a call and the third, in intervals, unless the plugin says how long.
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
pub struct Pace(Mutex<HashMap<String, Instant>>);

impl Pace {
    async fn wait(&self, plugin: &str, interval: Duration) {
        while let Some(free) = self.hold(plugin, interval, false) {
            sleep_until(free).await;
        }
    }

    /// Keeps others off for `interval`, if the plugin is free or `anyway`. Otherwise says when it will be.
    fn hold(&self, plugin: &str, interval: Duration, anyway: bool) -> Option<Instant> {
        let (mut all, now) = (self.0.lock(), Instant::now());
        let free = all.entry(plugin.into()).or_insert(now);
        if *free > now && !anyway {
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
    /// Set once it has gone back to the first item.
    end: Option<Row>,
}

impl Round {
    fn after(start: Option<Row>) -> Self {
        Self { after: start.unwrap_or_default(), start, end: None }
    }

    fn includes(&self, row: Row) -> bool {
        self.end.is_none_or(|end| row <= end)
    }

    /// Goes back to the items before its start. False if none are left.
    fn wrap(&mut self) -> bool {
        (self.after, self.end) = (Row::default(), self.start.take());
        self.end.is_some()
    }
}

pub fn provider(plugin: &Plugin) -> Provider {
    Provider {
        plugin: plugin.name().into(),
        digest: plugin.digest().into(),
        media_types: plugin.offers.looks_up.0.clone(),
    }
}

impl Tenant {
    pub(super) async fn look_up_all(self: &Arc<Self>, run: &Run) -> Outcome {
        let (first, message) = (provider(&*self.owner_of(run)?), |error: Error| error.message);
        let total = self.query(move |library| library.count_lookups(&first)).await.map_err(message)?;
        let name = run.plugin.clone();
        let mut round =
            Round::after(self.query(move |library| library.last_setback(&name)).await.map_err(message)?);
        let (mut done, mut matched, mut unreachable) = (0, 0_u64, 0);
        let mut pause = Duration::ZERO;
        loop {
            *run.link.progress.lock() = Progress { done, total: Some(total.max(done)), message: None };
            let plugin = self.owner_of(run)?;
            let (build, after) = (provider(&plugin), round.after);
            let next =
                self.query(move |library| library.next_lookup(&build, after)).await.map_err(message)?;
            let Some(lookup) = next.filter(|it| round.includes(it.row)) else {
                if round.wrap() {
                    continue;
                }
                return Ok([("looked_up".into(), json!(done)), ("matched".into(), json!(matched))]
                    .into_iter()
                    .collect());
            };
            let (mut artwork, asked_pause) = (Bytes::new(), std::mem::take(&mut pause));
            let ask = async {
                sleep(asked_pause).await;
                self.look_up(&plugin, &lookup, &mut artwork).await
            };
            // New settings may name another service, and a new build owes every item a look.
            let answer = tokio::select! {
                biased;
                () = self.roster.replaced(&plugin) => {
                    (round, unreachable) = (Round::after(None), 0);
                    continue;
                }
                answer = ask => answer,
            };
            (round.after, done) = (lookup.row, done + 1);
            // The wait that the last try was given holds for the next item too.
            pause = answer
                .value
                .as_ref()
                .err()
                .and_then(Setback::retry_after)
                .unwrap_or_default()
                .min(LONGEST_PAUSE);
            matched += u64::from(matches!(answer.value, Ok(Some(_))));
            let passing = match &answer.value {
                Err(Setback::Stopped) => continue,
                value => value.as_ref().err().filter(|it| it.is_passing()).map(ToString::to_string),
            };
            unreachable = if passing.is_some() { unreachable + 1 } else { 0 };
            let picture =
                match self.roster.loaded().filter(|_| !artwork.is_empty() && !lookup.item.has_thumbnail) {
                    Some(plugins) => {
                        Pipeline::new(&plugins, self.core.config().thumbnails.clone()).shrink(&artwork).await
                    }
                    None => None,
                };
            let found = contribution(Stage::Lookup, &plugin, answer, None);
            self.query(move |library| library.save_lookup(&lookup, found, picture)).await.map_err(message)?;
            if let Some(setback) = passing.filter(|_| unreachable >= OUTAGE) {
                return Err(format!("{OUTAGE} items in a row could not be looked up: {setback}"));
            }
        }
    }

    async fn look_up(
        self: &Arc<Self>,
        plugin: &Plugin,
        Lookup { file, item, .. }: &Lookup,
        artwork: &mut Bytes,
    ) -> Answer<Option<Finding>> {
        let (tenant, path) = (Arc::clone(self), file.path.clone());
        let open = move || tenant.owns(&path).ok()?.then(|| files::open_file(&path).ok())?;
        let opened = tokio::task::spawn_blocking(open).await.ok().flatten();
        let subject = opened.map(|file| Subject { path: item.path.clone(), file: Arc::new(file) });
        let timeout = plugin.timeouts.background_secs.duration();
        let about_file =
            |call| Call { subject: subject.clone(), output_path: Some(OUTPUT_PATH.into()), ..call };
        let find = || about_file(Call::with("find_matches", item, timeout));
        let best = |found: Option<Matches>, _| {
            let good =
                found.unwrap_or_default().matches.into_iter().filter(|it| it.score >= Match::GOOD_ENOUGH);
            // Of equals, the first.
            Ok(good.rev().max_by(|a, b| a.score.total_cmp(&b.score)))
        };
        let (id, denied) = match self.ask_patiently(plugin, find, best).await {
            Answer { value: Ok(Some(Match { id, .. })), denied } => (id, denied),
            Answer { value, denied } => return Answer { value: value.map(|_| None), denied },
        };
        let request = FetchRequest { id, item, output_path: OUTPUT_PATH };
        let fetch = || about_file(Call::with("fetch_metadata", &request, timeout));
        let keep = |found, output| {
            *artwork = output;
            Option::map(found, |it| Ok(Finding::Metadata(Box::new(tidy_metadata(it)?)))).transpose()
        };
        let fetched = self.ask_patiently(plugin, fetch, keep).await;
        Answer { denied: denied.or(fetched.denied), ..fetched }
    }

    /// Keeps the provider's rate, and repeats a call that met a passing failure.
    async fn ask_patiently<T: DeserializeOwned, Checked>(
        &self,
        plugin: &Plugin,
        call: impl Fn() -> Call,
        mut check: impl FnMut(T, Bytes) -> Result<Checked, String>,
    ) -> Answer<Checked> {
        let (interval, mut pauses) = (
            Duration::from_millis(self.core.config().plugins.lookup_interval_ms.0.into()),
            PAUSES.into_iter(),
        );
        loop {
            self.core.pace.wait(plugin.name(), interval).await;
            let read = |reply: &str, output| check(parse_reply(reply)?, output);
            let answer = plugin.ask(call(), read).await;
            self.core.pace.hold(plugin.name(), interval, true);
            match (&answer.value, pauses.next()) {
                (Err(setback), Some(pause))
                    if setback.is_passing() && !matches!(setback, Setback::Stopped) =>
                {
                    sleep(setback.retry_after().unwrap_or(interval * pause).min(LONGEST_PAUSE)).await;
                }
                _ => return answer,
            }
        }
    }
}
