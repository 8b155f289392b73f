//! Jobs and events.

use std::path::PathBuf;
use std::time::Duration;

use mediacell_proto::v1::*;

use super::{Context, MAX_LIMIT, check_count, page, plugins, roots};
use crate::error::{Code, Error, Result};
use crate::path_text;
use crate::service::follow::follow;
use crate::service::{self, Feed, Order, Trigger};

const PROGRESS_TICK: Duration = Duration::from_millis(100);
/// Commits wake a stream at once. This is for a revoked token, and for commands in other processes.
const EVENT_TICK: Duration = Duration::from_secs(2);

pub fn trigger_scan(context: &Context, request: TriggerScanRequest) -> Result<TriggerScanResponse> {
    let folders = if context.is_admin() && !request.folders.is_empty() {
        roots::cover(context, &request.folders)?
    } else {
        within_roots(context, &request.folders)?
    };
    if context.tenant.roots()?.is_empty() {
        return Err(
            Code::Conflict.because("there are no roots yet; name a folder, as in `mediacell scan FOLDER`")
        );
    }
    let paths = folders.iter().map(|folder| path_text::encode(folder)).collect();
    let order = Order { paths, no_thumbnails: request.no_thumbnails, only_settled: false };
    Ok(TriggerScanResponse { job_id: context.tenant.queue_scan(order, Trigger::Request)? })
}

pub fn list(context: &Context, request: PageRequest) -> Result<JobPage> {
    page_of(context, None, page(request.limit, request.offset)?)
}

/// Of all jobs, or of one task's.
pub(super) fn page_of(context: &Context, task: Option<&str>, page: crate::store::Page) -> Result<JobPage> {
    let (jobs, total_count) = context.library().jobs(task, page)?;
    Ok(JobPage {
        items: jobs.into_iter().map(|job| context.tenant.with_progress(job)).collect(),
        total_count,
    })
}

pub fn get(context: &Context, request: GetJobRequest) -> Result<Job> {
    find(context, &request.id)
}

pub fn watch(context: &Context, request: GetJobRequest) -> Result<Feed<Job>> {
    find(context, &request.id)?;
    let mut sent = None;
    Ok(follow(context, PROGRESS_TICK, move |context| {
        let job = find(context, &request.id)?;
        let (goes_on, is_new) = (job.finished_at.is_none(), sent.replace(job.clone()).as_ref() != Some(&job));
        Ok((is_new.then_some(job).into_iter().collect(), goes_on))
    }))
}

pub fn cancel(context: &Context, request: CancelJobRequest) -> Result<Job> {
    find(context, &request.id)?;
    context.tenant.cancel_job(&request.id)?;
    find(context, &request.id)
}

pub fn list_events(context: &Context, request: ListEventsRequest) -> Result<EventPage> {
    let items = events(context, request.after, page(request.limit, 0)?.limit)?;
    Ok(EventPage { items, total_count: context.library().count_events(request.after)? })
}

/// The id of the latest event, which tells whether the library has changed.
pub fn last_event(context: &Context) -> Result<u64> {
    Ok(context.library().last_event()?)
}

pub fn watch_events(context: &Context, request: WatchEventsRequest) -> Result<Feed<Event>> {
    let types = request.event_type;
    check_count("event_type", &types, 100)?;
    let mut after = request.after.map_or_else(|| context.library().last_event(), Ok)?;
    Ok(follow(context, EVENT_TICK, move |context| {
        loop {
            let mut events = events(context, after, MAX_LIMIT)?;
            let has_caught_up = events.len() < MAX_LIMIT as usize;
            after = events.last().map_or(after, |event| event.id);
            events.retain(|event| types.is_empty() || types.contains(&event.event_type));
            if has_caught_up || !events.is_empty() {
                return Ok((events, true));
            }
        }
    }))
}

fn events(context: &service::Context, after: u64, limit: u32) -> Result<Vec<Event>> {
    let describe = |(mediacell_contract::Event { id, event_type, payload, time, source }, _)| Event {
        id,
        event_type,
        payload: mediacell_proto::json::pack(payload),
        time,
        source,
    };
    Ok(context.library().events(after, limit)?.into_iter().map(describe).collect())
}

fn find(context: &service::Context, id: &str) -> Result<Job> {
    let mut job = context.library().job(id)?.ok_or_else(|| Error::no_such("job", id))?;
    if let Some(report) = &mut job.report {
        report.plugins = report.plugins.drain(..).map(|plugin| plugins::as_seen(context, plugin)).collect();
    }
    Ok(context.tenant.with_progress(job))
}

fn within_roots(context: &Context, paths: &[String]) -> Result<Vec<PathBuf>> {
    check_count("folders", paths, MAX_LIMIT as usize)?;
    let roots = context.tenant.roots()?;
    paths
        .iter()
        .map(|text| {
            path_text::decode(text).and_then(|path| roots::check_within(&roots, &path).map(|()| path))
        })
        .collect()
}
