//! Files that are there more than once.

use mediacell_proto::v1::{DuplicatePage, FindDuplicatesRequest, GetJobRequest, Job, PageRequest};
use serde_json::json;

use super::{Context, jobs, page};
use crate::duplicates;
use crate::error::Result;
use crate::store::JobKind;

pub fn find(context: &Context, _: FindDuplicatesRequest) -> Result<Job> {
    let started = context.tenant.start_chore(
        JobKind::Duplicates,
        |_| Ok(()),
        |tenant, chore, ()| {
            tenant.await_scan(chore, Vec::new())?;
            Ok(json!({"unread": duplicates::find(&tenant.library, &chore.progress, &chore.stop)?}))
        },
    );
    let id = started.or_else(|error| context.tenant.chores.running(JobKind::Duplicates).ok_or(error))?;
    jobs::get(context, GetJobRequest { id })
}

/// For the pages: the latest job that looked for duplicates.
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
