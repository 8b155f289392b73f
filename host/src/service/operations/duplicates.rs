//! Files that are there more than once.

use std::sync::Arc;

use mediacell_proto::v1::{DuplicatePage, FindDuplicatesRequest, GetJobRequest, Job, PageRequest};
use mediacell_store::JobKind;
use serde_json::json;

use super::{Context, jobs, page};
use crate::error::Result;
use crate::organize::duplicates;
use crate::service::jobs::{Job as RunningJob, JobResult};

pub fn find(context: &Context, _: FindDuplicatesRequest) -> Result<Job> {
    let scans = Arc::clone(&context.tenant.scans);
    let library = Arc::clone(&context.tenant.library);
    let work = move |job: &RunningJob, ()| {
        scans.run_for(job, Vec::new())?;
        let unread = duplicates::find(&library, &job.progress, &job.cancelled)?;
        Ok(JobResult::from_iter([("unread".into(), json!(unread))]))
    };
    let jobs = &context.tenant.jobs;
    let id = match jobs.spawn(JobKind::Duplicates, |_| Ok(()), work) {
        Ok(id) => id,
        // A search that is under way serves this caller too.
        Err(error) => jobs.find(JobKind::Duplicates, None).ok_or(error)?.id.clone(),
    };
    jobs::get(context, GetJobRequest { id })
}

/// Returns the latest job that looked for duplicates. Only the web pages use this.
pub fn last_search(context: &Context, (): ()) -> Result<Option<Job>> {
    context
        .library()
        .latest_job(JobKind::Duplicates)?
        .map(|id| jobs::get(context, GetJobRequest { id }))
        .transpose()
}

pub fn list(context: &Context, request: PageRequest) -> Result<DuplicatePage> {
    let page = page(request.limit, request.offset)?;
    crate::meter::interruptible(|| Ok(context.library().duplicates(page)?))
}
