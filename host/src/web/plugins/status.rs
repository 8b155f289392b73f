//! How a plugin is doing: its workers and stats, its crashes and its log.

use maud::{Markup, html};
use mediacell_proto::v1::{CrashReport, LogLine, PluginLogsRequest, PluginPageRequest, PluginStatus};

use super::{action, named};
use crate::error::Result;
use crate::service::operations::plugin_status;
use crate::web::parts::{Tone, badge, notice, table};
use crate::web::{Reply, Visit, address, show};

const LOG_LINES: u32 = 100;

pub async fn sections(visit: &Visit) -> Markup {
    let or_why = |section: Result<Markup>| {
        section.unwrap_or_else(|error| notice(Tone::Danger, show::sentence(&error.message)))
    };
    let request = PluginPageRequest { id: visit.parameter("id"), ..Default::default() };
    let crashes = visit.call(plugin_status::crashes, request).await.map(|page| crashes(&page.items));
    html! { (or_why(stats(visit).await)) (or_why(crashes)) (or_why(log(visit).await)) }
}

pub async fn stats_fragment(visit: &Visit) -> Result<Reply> {
    stats(visit).await.map(Reply::fragment)
}

pub async fn log_fragment(visit: &Visit) -> Result<Reply> {
    log(visit).await.map(Reply::fragment)
}

async fn stats(visit: &Visit) -> Result<Markup> {
    let status = plugin_status::get(visit.context(), named(visit)).await?;
    Ok(html! {
        section #status .card.stack data-poll={ "/plugin-status/" (address::segment(&status.id)) } data-every="3000" {
            .row {
                h2 { "Now" }
                @if let Some(health) = &status.health {
                    @if health.healthy { (badge(Tone::Success, "Healthy")) } @else { (badge(Tone::Danger, "Unhealthy")) }
                    span.muted { (health.message()) }
                }
            }
            dl.gauges { @for (name, value) in gauges(&status) { div { dt { (name) } dd { (value) } } } }
            @if !status.workers.is_empty() {
                .row { @for worker in &status.workers { (badge(Tone::Neutral, format!("Process {} · {}", worker.pid, show::bytes(worker.memory_bytes)))) } }
            }
            @if let Some(crash) = &status.last_crash {
                p.muted { "Last failure " (show::time(&crash.time)) ", in " code { (crash.function) } ": " (crash.message) }
            }
            @if status.set_aside_events > 0 {
                .row {
                    (show::count(status.set_aside_events, "event")) " set aside after three failures."
                    (action(visit, "retry", "small", "Send again"))
                    (action(visit, "discard", "small danger", "Discard"))
                }
            }
        }
    })
}

fn gauges(status: &PluginStatus) -> [(&'static str, String); 8] {
    let milliseconds = |value: Option<f64>| value.map_or("–".into(), |it| format!("{it:.2} ms"));
    [
        ("Workers", status.workers.len().to_string()),
        ("Calls", show::number(status.calls)),
        ("Failures", show::number(status.failures)),
        ("Restarts", show::number(status.restarts)),
        ("Median call", milliseconds(status.latency.map(|it| it.median_ms))),
        ("95th percentile", milliseconds(status.latency.map(|it| it.p95_ms))),
        ("Events waiting", show::number(status.pending_events)),
        ("Stored", show::bytes(status.stored_bytes)),
    ]
}

fn crashes(reports: &[CrashReport]) -> Markup {
    html! {
        @if !reports.is_empty() {
            section #crashes .card.stack {
                h2 { "Crashes" }
                @for report in reports {
                    details {
                        summary { (show::time(&report.time)) " " (badge(Tone::Danger, show::label(&report.kind))) " " code { (report.function) } " " (report.file()) }
                        pre { (report.message) @for frame in &report.backtrace { "\n  at " (frame) } }
                    }
                }
            }
        }
    }
}

async fn log(visit: &Visit) -> Result<Markup> {
    let id = visit.parameter("id");
    let request = PluginLogsRequest { id: id.clone(), after: None, limit: Some(LOG_LINES) };
    let lines = visit.call(plugin_status::logs, request).await?.items;
    Ok(html! {
        section #log .stack data-poll={ "/plugin-logs/" (address::segment(&id)) } data-every="3000" {
            h2 { "Log" }
            @if lines.is_empty() {
                p.muted { "It has logged nothing." }
            } @else {
                (table(&["Time", "Level", "Function", "Message"], &html! { @for line in lines.iter().rev() { (row(line)) } }))
            }
        }
    })
}

fn row(LogLine { time, level, function, message, .. }: &LogLine) -> Markup {
    let tone = match level.as_str() {
        "error" => Tone::Danger,
        "warn" => Tone::Warning,
        _ => Tone::Neutral,
    };
    html! { tr { td { (show::time(time)) } td { (badge(tone, level)) } td { code { (function) } } td.mono { (message) } } }
}
