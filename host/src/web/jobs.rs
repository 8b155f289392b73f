//! A job's progress, which keeps itself up to date.

use maud::{Markup, html};
use mediacell_proto::v1::{CancelJobRequest, GetJobRequest, Job, ScanReport};
use mediacell_store::JobState;

use super::parts::{Tone, badge};
use super::{Reply, Visit, address, show};
use crate::api::routes::rpc;
use crate::error::Result;
use crate::service::operations::jobs;

pub async fn fragment(visit: &Visit) -> Result<Reply> {
    let job = visit.call(jobs::get, GetJobRequest { id: visit.parameter("id") }).await?;
    Ok(Reply::fragment(progress(visit, &job)))
}

pub async fn cancel(visit: &Visit) -> Result<Reply> {
    visit.call(jobs::cancel, CancelJobRequest { id: visit.parameter("id") }).await?;
    Ok(Reply::done(visit.back("/library"), "Cancelled. What was done stays."))
}

/// Renders progress that polls until the job has ended. The script then fires a bubbling `settled` event from it.
pub fn progress(visit: &Visit, job: &Job) -> Markup {
    render(visit, job, true)
}

/// Renders progress that does not poll, for a fragment that is itself polled.
pub fn snapshot(visit: &Visit, job: &Job) -> Markup {
    render(visit, job, false)
}

fn render(visit: &Visit, job: &Job, polls: bool) -> Markup {
    let base = format!("/jobs/{}", address::segment(&job.id));
    let is_live = job.finished_at.is_none();
    let progress = job.progress.clone().unwrap_or_default();
    html! {
        .job data-state=(job.state) data-poll=[(polls && is_live).then(|| format!("{base}/progress"))] data-every="700" {
            (state(job))
            strong { (job.task.clone().unwrap_or_else(|| show::label(&job.kind))) }
            span.muted {
                @if let Some(error) = &job.error {
                    (show::sentence(error))
                } @else if let Some(report) = &job.report {
                    (outcome(report))
                } @else if is_live {
                    (progress.message.unwrap_or_else(|| show::label(&progress.phase)))
                    @if progress.done > 0 { ": " (show::number(progress.done)) }
                    @if let Some(total) = progress.total.filter(|_| progress.done > 0) { " of " (show::number(total)) }
                }
            }
            @if is_live {
                progress aria-label="Progress" max=[progress.total] value=[progress.total.map(|_| progress.done)] {}
                @if visit.may(&rpc::CancelJob) { (visit.button(&format!("{base}/cancel"), "quiet small", "Cancel")) }
            }
        }
    }
}

/// Renders the progress of a job whose end reloads the page.
pub fn awaited(visit: &Visit, job: &Job) -> Markup {
    html! { .card data-reload-when-settled { (progress(visit, job)) } }
}

pub fn state(job: &Job) -> Markup {
    let tone = match job.state.parse() {
        Ok(JobState::Running) => Tone::Primary,
        Ok(JobState::Done) => Tone::Success,
        Ok(JobState::Failed) => Tone::Danger,
        _ => Tone::Neutral,
    };
    badge(tone, show::label(&job.state))
}

fn outcome(report: &ScanReport) -> String {
    let changes = [
        (report.added, "added"),
        (report.updated, "updated"),
        (report.moved, "moved"),
        (report.missing, "missing"),
        (report.skipped_count, "skipped"),
    ];
    let changes =
        changes.iter().filter(|it| it.0 > 0).map(|(count, what)| format!("{} {what}", show::number(*count)));
    let problems = (report.problem_count > 0).then(|| show::count(report.problem_count, "problem"));
    [show::count(report.files, "file")]
        .into_iter()
        .chain(changes)
        .chain(problems)
        .collect::<Vec<_>>()
        .join(", ")
}
