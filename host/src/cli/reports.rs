//! Scans, roots, plugins and checks, for people.

use std::io;

use super::items;
use super::output::Output;
use crate::doctor::Check;
use crate::plugins::PluginReport;
use crate::scan::{Notice, Report};
use crate::service::RootReport;
use crate::text::word;

const LISTED: usize = 100;

pub fn scan(output: &mut Output, report: &Report) -> io::Result<()> {
    let Report { files, added, updated, moved, unchanged, missing, .. } = report;
    let counts =
        format!("{added} added, {updated} updated, {moved} moved, {unchanged} unchanged, {missing} missing");
    output.line(format!("Scanned {files} {}: {counts}.", if *files == 1 { "file" } else { "files" }))?;

    let notice = |Notice { path, reason }: &Notice| format!("{path}: {reason}");
    let plugin = |it: &PluginReport| {
        format!("{} is {}: {}", it.id, word(&it.state), it.reason.as_deref().unwrap_or_default())
    };
    let problems = report.problems.iter().map(|it| format!("{}: {}", it.path, items::problem(&it.problem)));
    let (offline, plugins) = (&report.offline, &report.plugins);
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

pub fn roots(output: &mut Output, roots: &[RootReport]) -> io::Result<()> {
    output.table(roots.iter().map(|root| {
        let state = root.reason.as_ref().map_or("online".into(), |reason| format!("offline: {reason}"));
        [
            root.path.clone(),
            format!("{} {}", root.item_count, if root.item_count == 1 { "item" } else { "items" }),
            state,
        ]
    }))
}

pub fn plugins(output: &mut Output, plugins: &[PluginReport]) -> io::Result<()> {
    output.table(plugins.iter().map(|plugin| {
        let kinds = || plugin.kind.iter().map(word).collect::<Vec<_>>().join(", ");
        let version = plugin.version.clone().unwrap_or_default();
        [plugin.id.clone(), version, word(&plugin.state), plugin.reason.clone().unwrap_or_else(kinds)]
    }))
}

pub fn checks(output: &mut Output, checks: &[Check]) -> io::Result<()> {
    output.table(checks.iter().map(|Check { area, name, status, detail }| {
        let text = detail.as_ref().map_or(name.clone(), |detail| format!("{name}: {detail}"));
        [word(status), area.clone(), text]
    }))
}
