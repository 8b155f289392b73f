//! How plugins are doing: their workers, stats, health, logs and failed events.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::try_join_all;
use mediacell_proto::v1::*;
use mediacell_store::Page;
use prost::Message;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::{Context, page, plugins};
use crate::broker::CallContext;
use crate::error::Result;
use crate::json::Object;
use crate::meter;
use crate::plugins::{self as running, Call, Kind, PluginError, json_call, replies};
use crate::service::Feed;
use crate::service::feed::follow;

/// Commits wake a stream at once. The tick notices a revoked token, and commits by commands in other processes.
const LOG_TICK: Duration = Duration::from_secs(1);
/// This many make a small batch, even if they are the longest lines.
const LINES_PER_BATCH: u32 = 32;

pub async fn list(context: Context, request: ListPluginsRequest) -> Result<PluginStatusList> {
    let all = context.run(move |context| plugins::list(context, request)).await?.items;
    let items = try_join_all(all.into_iter().map(|plugin| status(&context, plugin))).await?;
    Ok(PluginStatusList { total_count: items.len() as u64, items })
}

pub async fn get(context: Context, request: PluginRequest) -> Result<PluginStatus> {
    status(&context, context.run(move |context| plugins::get(context, request)).await?).await
}

pub fn logs(context: &Context, PluginLogsRequest { id, after, limit }: PluginLogsRequest) -> Result<LogPage> {
    plugins::get(context, PluginRequest { id: id.clone(), build: None })?;
    context.tenant.plugin_manager.logs.save();
    let (items, total_count) = context.library().log_lines(&id, after, page(limit, 0)?.limit)?;
    Ok(LogPage { items, total_count })
}

pub fn watch_logs(context: &Context, request: PluginLogsRequest) -> Result<Feed<LogLine>> {
    let first = logs(context, request.clone())?.items.first().map(|line| line.id - 1);
    let mut after = first.or(request.after).unwrap_or(0);
    Ok(follow(context, LOG_TICK, move |context| {
        let (lines, _) = context.library().log_lines(&request.id, Some(after), LINES_PER_BATCH)?;
        after = lines.last().map_or(after, |line| line.id);
        Ok((lines, true))
    }))
}

pub fn crashes(
    context: &Context,
    PluginPageRequest { id, limit, offset }: PluginPageRequest,
) -> Result<CrashPage> {
    let id = plugins::get(context, PluginRequest { id, build: None })?.id;
    context.tenant.plugin_manager.logs.save();
    let (items, total_count) = context.library().crashes(&id, page(limit, offset)?)?;
    Ok(CrashPage { items, total_count })
}

pub fn set_aside(
    context: &Context,
    PluginPageRequest { id, limit, offset }: PluginPageRequest,
) -> Result<SetAsidePage> {
    let id = plugins::get(context, PluginRequest { id, build: None })?.id;
    let (items, total_count) = context.library().set_aside(&id, page(limit, offset)?)?;
    Ok(SetAsidePage { items, total_count })
}

pub fn retry_set_aside(context: &Context, request: PluginRequest) -> Result<Done> {
    context.library().retry_set_aside(&plugins::get(context, request)?.id)?;
    Ok(Done {})
}

pub fn discard_set_aside(context: &Context, request: PluginRequest) -> Result<Done> {
    let id = plugins::get(context, request)?.id;
    context.library().discard_set_aside(&id)?;
    context.audit(&context.tenant.name, "DiscardSetAside", &json!({"id": id}));
    Ok(Done {})
}

/// Asks a running plugin for its health. A check that fails counts as unhealthy.
pub(super) async fn health(plugin: &Arc<running::Plugin>) -> Health {
    let said = if plugin.has_module() { query(plugin, "health_check").await } else { Ok(None) };
    let replies::Health { healthy, message, metrics } = match said {
        Ok(health) => health.unwrap_or(replies::Health { healthy: true, message: None, metrics: None }),
        Err(error) => {
            let message = Some(format!("health_check failed: {error}"));
            replies::Health { healthy: false, message, metrics: None }
        }
    };
    Health {
        healthy,
        message: message.map(|text| crate::text::shorten(text, 1000)),
        metrics: metrics.or(Some(Object::default())),
    }
}

async fn status(
    context: &Context,
    Plugin { id, version, state, reason, .. }: Plugin,
) -> Result<PluginStatus> {
    let plugin = context.tenant.plugin_manager.loaded().and_then(|plugins| plugins.running(&id).cloned());
    // The workers are listed before the health check, which would start one.
    let workers = plugin.as_ref().map(|plugin| plugin.log().workers()).unwrap_or_default();
    let mut health = None;
    let mut index = None;
    if let Some(plugin) = plugin.filter(|plugin| !plugin.is_tripped()) {
        health = Some(self::health(&plugin).await);
        if plugin.is(Kind::SearchBackend) {
            index = query::<Object>(&plugin, "get_stats").await.ok().flatten();
        }
        let said =
            health.as_ref().map_or(0, Message::encoded_len) + index.as_ref().map_or(0, Message::encoded_len);
        meter::charge(said * 2)?;
    }
    let gather = move |context: &Context| {
        let log = context.tenant.plugin_manager.logs.of(&id);
        let library = context.library();
        let stats = log.stats();
        Ok(PluginStatus {
            workers,
            calls: stats.calls,
            failures: stats.failures,
            restarts: stats.restarts,
            latency: stats.latency(),
            last_crash: stats.last_crash,
            pending_events: library.count_undelivered(&id)?,
            set_aside_events: library.set_aside(&id, Page { limit: 0, offset: 0 })?.1,
            stored_bytes: library.stored_bytes(&id)?,
            id,
            version,
            state,
            reason,
            health,
            index,
        })
    };
    context.run(gather).await
}

/// Calls a function that reports on the plugin. The call neither trips the breaker, nor resets its count, nor hides the
/// last crash.
async fn query<T: DeserializeOwned + Send + 'static>(
    plugin: &Arc<running::Plugin>,
    function: &str,
) -> Result<Option<T>, PluginError> {
    let call = json_call(function, &json!({}), plugin.timeouts.capability_query_secs.duration());
    plugin.probe(Call { context: CallContext::read_only(), ..call }).await
}
