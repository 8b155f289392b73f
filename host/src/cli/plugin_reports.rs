//! Prints plugins and their status as text.

use std::io;

use indicatif::DecimalBytes;
use mediacell_proto::json::unpack;
use mediacell_proto::v1::{
    Crash, CrashReport, Health, Latency, LogLine, Offer, Plugin, PluginConfig, PluginStatus, SetAside, Update,
};
use serde::Serialize;
use serde_json::json;

use super::output::Output;

#[derive(Serialize)]
pub struct Info {
    #[serde(flatten)]
    pub plugin: Plugin,
    pub status: Option<PluginStatus>,
}

pub fn list(output: &mut Output, plugins: &[Plugin]) -> io::Result<()> {
    output.table(plugins.iter().map(|plugin| {
        let refused = plugin.update_refused.as_ref().map(|why| format!("not updated: {why}"));
        let remark = plugin.reason.clone().or(refused).unwrap_or_else(|| plugin.kind.join(", "));
        [plugin.id.clone(), plugin.version().into(), plugin.state.clone(), remark]
    }))
}

pub fn info(output: &mut Output, Info { plugin, status }: &Info) -> io::Result<()> {
    let mut rows = vec![
        ("name", plugin.id.clone()),
        ("version", plugin.version().into()),
        ("description", plugin.description().into()),
        ("author", plugin.author().into()),
        ("homepage", plugin.homepage().into()),
        ("license", plugin.license().into()),
        ("kind", plugin.kind.join(", ")),
        ("priority", plugin.priority.map(|it| it.to_string()).unwrap_or_default()),
        ("origin", format!("{} {}", plugin.origin, plugin.path())),
        ("needs", plugin.dependencies.join(", ")),
    ];
    rows.extend(plugin.permissions.iter().map(|words| ("may", words.clone())));
    rows.extend([("state", plugin.state.clone()), ("reason", plugin.reason().into())]);
    rows.push(("not updated", plugin.update_refused().into()));
    rows.push(("build", plugin.build().into()));
    // The build on disk is the one that `plugin enable` approves.
    if plugin.update_refused.is_some() {
        rows.push(("build is", plugin.build_version().into()));
        rows.extend(plugin.build_permissions.iter().map(|words| ("build may", words.clone())));
    }
    rows.extend(status.iter().flat_map(stats));
    fields(output, rows)
}

pub fn status(output: &mut Output, status: &PluginStatus) -> io::Result<()> {
    let state =
        [("name", status.id.clone()), ("state", status.state.clone()), ("reason", status.reason().into())];
    fields(output, state.into_iter().chain(stats(status)))
}

pub fn statuses(output: &mut Output, all: &[PluginStatus]) -> io::Result<()> {
    let head = ["PLUGIN", "STATE", "WORKERS", "MEMORY", "CALLS", "FAILURES", "RESTARTS", "MEDIAN", "P95", ""];
    let row = |it: &PluginStatus| {
        let time =
            |pick: fn(Latency) -> f64| it.latency.map_or("-".into(), |it| format!("{:.1} ms", pick(it)));
        let remarks = [
            it.health.as_ref().filter(|it| !it.healthy).map(health),
            it.last_crash.as_ref().map(|it| format!("last crash {}", crash(it))),
            (it.set_aside_events > 0).then(|| format!("{} events set aside", it.set_aside_events)),
        ];
        [
            it.id.clone(),
            it.state.clone(),
            it.workers.len().to_string(),
            DecimalBytes(it.workers.iter().map(|worker| worker.memory_bytes).sum()).to_string(),
            it.calls.to_string(),
            it.failures.to_string(),
            it.restarts.to_string(),
            time(|it| it.median_ms),
            time(|it| it.p95_ms),
            remarks.into_iter().flatten().collect::<Vec<_>>().join("; "),
        ]
    };
    output.table([head.map(Into::into)].into_iter().chain(all.iter().map(row)))
}

pub fn config(
    output: &mut Output,
    PluginConfig { config, secrets, declared, withheld_variables }: &PluginConfig,
) -> io::Result<()> {
    let values = unpack(config);
    output.table(unpack(declared).into_iter().map(|(key, declaration)| {
        let hidden = if secrets.contains(&key) { "(secret)" } else { "(not set)" };
        let value = values.get(&key).map_or(hidden.into(), ToString::to_string);
        [key, value, declaration["description"].as_str().unwrap_or_default().into()]
    }))?;
    if withheld_variables.is_empty() {
        return Ok(());
    }
    output.line(format!(
        "These values could point the plugin at another server, so it does not get {}.",
        withheld_variables.join(", ")
    ))
}

pub fn log_line(
    output: &mut Output,
    LogLine { time, level, function, message, .. }: &LogLine,
) -> io::Result<()> {
    output.line(format!("{time} {level:5} {function}: {message}"))
}

pub fn set_aside(output: &mut Output, all: &[SetAside]) -> io::Result<()> {
    output.table(all.iter().map(|it| {
        let event = json!(unpack(&it.event));
        let event_type = event["event_type"].as_str().unwrap_or_default().into();
        [it.time.clone(), event["id"].to_string(), event_type, it.error.clone(), event["payload"].to_string()]
    }))
}

pub fn crashes(output: &mut Output, all: &[CrashReport]) -> io::Result<()> {
    output.table(all.iter().cloned().map(
        |CrashReport { id, time, version, function, kind, message, file, .. }| {
            [id.to_string(), version, crash(&Crash { time, function, kind, message, file })]
        },
    ))
}

pub fn search_results(output: &mut Output, all: &[Offer]) -> io::Result<()> {
    output.table(all.iter().map(|it| {
        let installed = it.installed_version.as_ref().map(|version| format!("{version} is installed"));
        [
            it.id.clone(),
            it.version.clone(),
            it.description().into(),
            it.incompatible.clone().or(installed).unwrap_or_default(),
        ]
    }))
}

pub fn updates(output: &mut Output, all: &[Update]) -> io::Result<()> {
    output.table(all.iter().map(|it| {
        let remark = match (&it.error, &it.skipped) {
            (Some(why), _) | (_, Some(why)) => format!("not updated: {why}"),
            _ if it.version == it.old_version => "up to date".into(),
            _ if it.awaits_approval.is_empty() => format!("updated from {}", it.old_version),
            _ => format!(
                "updated from {}, and waits for approval to {}",
                it.old_version,
                it.awaits_approval.join("; ")
            ),
        };
        [it.id.clone(), it.version.clone(), remark]
    }))
}

fn stats(it: &PluginStatus) -> Vec<(&'static str, String)> {
    let workers =
        it.workers.iter().map(|it| format!("pid {} with {}", it.pid, DecimalBytes(it.memory_bytes)));
    let latency = |Latency { median_ms, p95_ms, max_ms }| {
        format!("median {median_ms:.2} ms, p95 {p95_ms:.2} ms, max {max_ms:.2} ms")
    };
    let if_any = |count: u64, text: String| if count > 0 { text } else { String::new() };
    vec![
        ("health", it.health.as_ref().map(health).unwrap_or_default()),
        ("workers", [it.workers.len().to_string()].into_iter().chain(workers).collect::<Vec<_>>().join(", ")),
        ("calls", format!("{}, of which {} failed", it.calls, it.failures)),
        ("latency", it.latency.map(latency).unwrap_or_default()),
        ("restarts", it.restarts.to_string()),
        ("last crash", it.last_crash.as_ref().map(crash).unwrap_or_default()),
        ("pending", if_any(it.pending_events, format!("{} events", it.pending_events))),
        (
            "set aside",
            if_any(
                it.set_aside_events,
                format!("{} events; see `mediacell plugin set-aside {}`", it.set_aside_events, it.id),
            ),
        ),
        ("store", if_any(it.stored_bytes, DecimalBytes(it.stored_bytes).to_string())),
        ("index", it.index.as_ref().map(|_| json!(unpack(&it.index)).to_string()).unwrap_or_default()),
    ]
}

fn health(Health { healthy, message, metrics }: &Health) -> String {
    let metrics = Some(unpack(metrics)).filter(|it| !it.is_empty()).map(|it| json!(it).to_string());
    let verdict = Some(if *healthy { "healthy" } else { "unhealthy" }.to_owned());
    [verdict, message.clone(), metrics].into_iter().flatten().collect::<Vec<_>>().join(": ")
}

fn crash(Crash { time, function, kind, message, file }: &Crash) -> String {
    let file = file.as_ref().map(|path| format!(" on {path}")).unwrap_or_default();
    format!("{time}, {kind} in {function}{file}: {message}")
}

/// Prints labelled rows, and skips those whose value is empty.
fn fields(output: &mut Output, rows: impl IntoIterator<Item = (&'static str, String)>) -> io::Result<()> {
    output.table(
        rows.into_iter().filter(|(_, value)| !value.is_empty()).map(|(label, value)| [label.into(), value]),
    )
}
