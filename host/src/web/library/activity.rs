//! Scans as they happen, whoever started them.

use maud::{Markup, html};
use mediacell_proto::v1::{GetJobRequest, Job, PageRequest, TriggerScanRequest};
use mediacell_store::JobState;

use crate::error::Result;
use crate::service::operations::{events, jobs};
use crate::web::parts::{Tone, notice};
use crate::web::{self, Reply, Visit};

const JOBS_LOOKED_AT: u32 = 20;
const OUTCOME_SHOWN_SECS: i64 = 20;

pub async fn scan(visit: &Visit) -> Result<Reply> {
    visit.call(jobs::trigger_scan, TriggerScanRequest::default()).await?;
    Ok(Reply::redirect(visit.back("/library")))
}

pub async fn fragment(visit: &Visit) -> Result<Reply> {
    render(visit).await.map(Reply::fragment)
}

/// Renders the current scan. `data-revision` changes whenever the grid may have changed. Thumbnails cause no events, so
/// the revision includes the scan's progress.
pub async fn render(visit: &Visit) -> Result<Markup> {
    let found = visit.context.run(|context| {
        let recent = jobs::list(context, PageRequest { limit: Some(JOBS_LOOKED_AT), offset: 0 })?.items;
        let mut scans = recent.iter().filter(|job| job.kind == "scan");
        let scan = scans.clone().find(|job| job.state.parse() == Ok(JobState::Running)).or(scans.next());
        let scan = scan.map(|job| jobs::get(context, GetJobRequest { id: job.id.clone() })).transpose()?;
        Ok((scan, events::last_id(context)?))
    });
    let (scan, last_event) = found.await?;
    let live = scan.as_ref().filter(|job| job.finished_at.is_none());
    let done = live.and_then(|job| job.progress.as_ref()).map_or(0, |progress| progress.done);
    let offline = scan.iter().filter_map(|job| job.report.as_ref()).flat_map(|report| &report.offline);
    Ok(html! {
        #activity.stack data-poll="/library/activity" data-every=(if live.is_some() { 1000 } else { 3000 }) data-revision={ (last_event) "." (done) } {
            @if let Some(job) = scan.as_ref().filter(|job| is_worth_showing(job)) { .card { (web::jobs::snapshot(visit, job)) } }
            @for root in offline { (notice(Tone::Warning, html! { code { (root.path) } " is offline: " (root.reason) })) }
        }
    })
}

fn is_worth_showing(job: &Job) -> bool {
    let Some(end) = job.finished_at.as_ref().and_then(|it| it.parse::<jiff::Timestamp>().ok()) else {
        return true;
    };
    job.state.parse() == Ok(JobState::Failed)
        || (job.trigger == "request" && mediacell_store::clock::now() - end.as_second() < OUTCOME_SHOWN_SECS)
}
