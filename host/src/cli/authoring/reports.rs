//! Prints the results of `plugin check`, `plugin call` and `plugin test` as text.

use std::io;

use indicatif::{BinaryBytes, HumanCount};

use crate::cli::output::{Output, count};
use crate::kit::TrialResult;
use crate::kit::check::Findings;
use crate::kit::crash_test::{Check, Headroom, Report};

pub fn findings(output: &mut Output, Findings { errors, warnings }: &Findings) -> io::Result<()> {
    errors.iter().try_for_each(|error| output.line(format!("error: {error}")))?;
    warnings.iter().try_for_each(|warning| output.line(format!("warning: {warning}")))?;
    if errors.is_empty() { output.line("The plugin loads.") } else { Ok(()) }
}

pub fn call(output: &mut Output, ran: &TrialResult) -> io::Result<()> {
    if let Some(reply) = &ran.reply {
        format!("{reply:#}").lines().try_for_each(|line| output.line(line))?;
    }
    let logs = ran.logs.iter().map(|line| [format!("log {}", line.level), line.message.clone()]);
    let denied = ran.denied.iter().map(|what| ["denied".into(), what.clone()]);
    let written =
        (!ran.output.is_empty()).then(|| ["output".into(), BinaryBytes(ran.output.len() as u64).to_string()]);
    let stats = [
        ["fuel".into(), HumanCount(ran.fuel).to_string()],
        ["peak memory".into(), BinaryBytes(ran.peak_memory).to_string()],
        ["time".into(), format!("{:.2?}", ran.time)],
    ];
    output.table(logs.chain(denied).chain(written).chain(stats))?;
    ran.fault.as_ref().map_or(Ok(()), |it| fault(output, &it.kind.to_string(), &it.message, &it.backtrace))
}

pub fn test(output: &mut Output, report: &Report) -> io::Result<()> {
    output.table(report.checks.iter().map(|Check { group, name, calls, failure, .. }| {
        let verdict = if failure.is_some() { "FAILED" } else { "ok" };
        [verdict.into(), group.clone(), name.clone(), count(*calls as u64, "call")]
    }))?;
    if !report.headroom.is_empty() {
        output.line("")?;
        output.line("Headroom:")?;
    }
    output.table(report.headroom.iter().map(
        |Headroom { function, peak_memory, memory_limit, fuel, fuel_limit, ran_out }| {
            let memory = format!("memory {} of {}", BinaryBytes(*peak_memory), BinaryBytes(*memory_limit));
            let tightened = ran_out
                .iter()
                .cloned()
                .reduce(|a, b| format!("{a}, {b}"))
                .map(|kinds| format!("with less: {kinds}"));
            [
                format!("  {function}"),
                memory,
                format!("fuel {} of {}", HumanCount(*fuel), HumanCount(*fuel_limit)),
                tightened.unwrap_or_default(),
            ]
        },
    ))?;
    for (check, failure) in report.checks.iter().filter_map(|check| Some((check, check.failure.as_ref()?))) {
        output.line("")?;
        output.line(format!("{}, {}:", check.group, check.name))?;
        fault(output, &failure.kind, &failure.message, &failure.backtrace)?;
        output.line(format!("Replay: {}", failure.replay))?;
    }
    output.line("")?;
    report.notes.iter().try_for_each(|note| output.line(format!("note: {note}")))?;
    let calls: usize = report.checks.iter().map(|check| check.calls).sum();
    let verdict = if report.passed { "passed" } else { "failed" };
    output.line(format!("{} {verdict}: {calls} calls, seed {}.", report.plugin, report.seed))
}

fn fault(output: &mut Output, kind: &str, message: &str, backtrace: &[String]) -> io::Result<()> {
    output.line(format!("{kind}: {message}"))?;
    (0..).zip(backtrace).try_for_each(|(depth, function)| output.line(format!("{depth:4}: {function}")))
}
