//! Jobs, and the scans that start one.

use std::path::PathBuf;
use std::time::Duration;

use mediacell_proto::v1::*;

use super::{Context, MAX_LIMIT, check_count, page, plugins, roots};
use crate::error::{Code, Error, Result};
use crate::files::path_text;
use crate::service::feed::follow;
use crate::service::{self, Feed, ScanRequest, Trigger};

const PROGRESS_TICK: Duration = Duration::from_millis(100);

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
    let scan = ScanRequest { paths, no_thumbnails: request.no_thumbnails, only_settled: false };
    Ok(TriggerScanResponse { job_id: context.tenant.scans.request(scan, Trigger::Request)?.id.clone() })
}

pub fn list(context: &Context, request: PageRequest) -> Result<JobPage> {
    page_of(context, None, page(request.limit, request.offset)?)
}

/// Returns a page of all jobs, or of one task's.
pub(super) fn page_of(context: &Context, task: Option<&str>, page: mediacell_store::Page) -> Result<JobPage> {
    let (jobs, total_count) = context.library().jobs(task, page)?;
    Ok(JobPage {
        items: jobs.into_iter().map(|job| context.tenant.jobs.describe(job)).collect(),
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
        let goes_on = job.finished_at.is_none();
        let is_new = sent.as_ref() != Some(&job);
        sent = Some(job.clone());
        Ok((is_new.then_some(job).into_iter().collect(), goes_on))
    }))
}

pub fn cancel(context: &Context, request: CancelJobRequest) -> Result<Job> {
    context.tenant.cancel_job(&request.id)?;
    find(context, &request.id)
}

fn find(context: &service::Context, id: &str) -> Result<Job> {
    let mut job = context.library().job(id)?.ok_or_else(|| Error::no_such("job", id))?;
    if let Some(report) = &mut job.report {
        report.plugins = report.plugins.drain(..).map(|plugin| plugins::as_seen(context, plugin)).collect();
    }
    Ok(context.tenant.jobs.describe(job))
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
