//! Prints scans, jobs, tenants and the API's other messages as text. Items and plugins have modules of their own.

use std::io;

use mediacell_proto::json;
use mediacell_proto::v1::{
    AuditEntry, Check, Collection, Format, Job, Notice, Plugin, Root, ScanReport, Stats, Tag, Tenant, Token,
};
use mediacell_store::JobState;

use super::output::{self, Output};

/// How many lines each section of a scan's report prints.
const LISTED: usize = 100;

pub fn scan(output: &mut Output, report: &ScanReport) -> io::Result<()> {
    let ScanReport { files, added, updated, moved, unchanged, missing, .. } = report;
    let counts =
        format!("{added} added, {updated} updated, {moved} moved, {unchanged} unchanged, {missing} missing");
    output.line(format!("Scanned {}: {counts}.", output::count(*files, "file")))?;

    let notice = |Notice { path, reason }: &Notice| format!("{path}: {reason}");
    let plugin =
        |it: &Plugin| format!("{} is {}: {}", it.id, it.state, it.reason.as_deref().unwrap_or_default());
    let problems =
        report.problems.iter().map(|it| format!("{}: {} in {}: {}", it.path, it.kind, it.plugin, it.message));
    let offline = &report.offline;
    let plugins = &report.plugins;
    section(output, "Roots that are offline", offline.iter().map(notice), offline.len() as u64, "root list")?;
    section(
        output,
        "Plugins that were passed over",
        plugins.iter().map(plugin),
        plugins.len() as u64,
        "plugin list",
    )?;
    section(output, "Skipped", report.skipped.iter().map(notice), report.skipped_count, "scan --json")?;
    section(output, "Problems", problems, report.problem_count, "list --problems")
}

fn section(
    output: &mut Output,
    title: &str,
    lines: impl Iterator<Item = String>,
    count: u64,
    command: &str,
) -> io::Result<()> {
    if count > 0 {
        output.line("")?;
        output.line(format!("{title} ({count}):"))?;
        lines.take(LISTED).try_for_each(|line| output.line(format!("  {line}")))?;
    }
    match count.saturating_sub(LISTED as u64) {
        0 => Ok(()),
        more => output.line(format!("  and {more} more; see `mediacell {command}`")),
    }
}

pub fn roots(output: &mut Output, roots: &[Root]) -> io::Result<()> {
    output.table(roots.iter().map(|root| {
        let state = root.reason.as_ref().map_or("online".into(), |reason| format!("offline: {reason}"));
        [root.path.clone(), output::count(root.item_count, "item"), state]
    }))
}

pub fn formats(output: &mut Output, formats: &[Format]) -> io::Result<()> {
    output.table(formats.iter().map(|it| {
        let thumbnails = if it.thumbnails { "thumbnails" } else { "" };
        [
            it.category.clone(),
            it.id.clone(),
            it.name.clone(),
            it.plugin.clone(),
            thumbnails.into(),
            it.extensions.join(" "),
        ]
    }))
}

pub fn checks(output: &mut Output, checks: &[Check]) -> io::Result<()> {
    output.table(checks.iter().map(|Check { area, name, status, detail }| {
        let text = detail.as_ref().map_or(name.clone(), |detail| format!("{name}: {detail}"));
        [status.clone(), area.clone(), text]
    }))
}

pub fn tags(output: &mut Output, tags: &[Tag]) -> io::Result<()> {
    output.table(tags.iter().map(|tag| [tag.name.clone(), output::count(tag.item_count, "item")]))
}

pub fn collections(output: &mut Output, all: &[Collection]) -> io::Result<()> {
    output.table(all.iter().map(|it| {
        [it.id.clone(), it.name.clone(), output::count(it.item_count, "item"), it.description.clone()]
    }))
}

pub fn stats(output: &mut Output, stats: &Stats) -> io::Result<()> {
    let tally = |counts: &std::collections::BTreeMap<String, u64>| {
        counts.iter().map(|(name, count)| format!("{count} {name}")).collect::<Vec<_>>().join(", ")
    };
    let rows = [
        ("items", stats.item_count.to_string()),
        ("size", indicatif::DecimalBytes(stats.total_bytes).to_string()),
        ("playing time", format!("{:.1} hours", stats.total_duration_secs / 3600.0)),
        ("status", tally(&stats.by_status)),
        ("categories", tally(&stats.by_category)),
        ("types", tally(&stats.by_media_type)),
        ("with problems", stats.items_with_problems.to_string()),
        ("tags", stats.tag_count.to_string()),
        ("collections", stats.collection_count.to_string()),
    ];
    output.table(rows.map(|(label, value)| [label.to_owned(), value]))
}

pub fn jobs(output: &mut Output, jobs: &[Job]) -> io::Result<()> {
    output.table(jobs.iter().map(|job| {
        let progress = job
            .progress
            .as_ref()
            .filter(|_| job.state.parse() == Ok(JobState::Running))
            .map(|it| format!("{} {} {}", it.phase, it.done, it.message()));
        let result = Some(json::unpack(&job.result))
            .filter(|it| !it.is_empty())
            .map(|it| serde_json::Value::from(it).to_string());
        [
            job.id.clone(),
            job.created_at.clone(),
            job.task.clone().unwrap_or_else(|| job.kind.clone()),
            job.trigger.clone(),
            job.state.clone(),
            job.error.clone().or(progress).or(result).unwrap_or_default(),
        ]
    }))
}

pub fn job(output: &mut Output, job: &Job) -> io::Result<()> {
    jobs(output, std::slice::from_ref(job))?;
    job.report.as_ref().map_or(Ok(()), |report| scan(output, report))
}

pub fn tenants(output: &mut Output, tenants: &[Tenant]) -> io::Result<()> {
    output.table(tenants.iter().map(|tenant| {
        let quotas = serde_json::json!(tenant.quotas);
        let limits = quotas.as_object().into_iter().flatten().filter(|(_, limit)| **limit != 0);
        [
            tenant.name.clone(),
            tenant.error.clone().unwrap_or_else(|| tenant.roots.join(", ")),
            limits.map(|(name, limit)| format!("{name}={limit}")).collect::<Vec<_>>().join(" "),
        ]
    }))
}

pub fn tokens(output: &mut Output, tokens: &[Token]) -> io::Result<()> {
    output.table(tokens.iter().map(|token| {
        let expiry = token.expires_at.as_ref().map_or("no expiry".into(), |time| format!("until {time}"));
        [
            token.id.clone(),
            token.role.clone(),
            token.created_at.clone(),
            expiry,
            token.username.clone().unwrap_or_else(|| token.label.clone()),
            token.created_by.as_ref().map(|maker| format!("made by {maker}")).unwrap_or_default(),
        ]
    }))
}

pub fn audit(output: &mut Output, entries: &[AuditEntry]) -> io::Result<()> {
    output.table(entries.iter().map(|it| {
        let detail = serde_json::Value::from(json::unpack(&it.detail)).to_string();
        [it.time.clone(), it.actor.clone(), it.tenant.clone(), it.action.clone(), detail]
    }))
}
