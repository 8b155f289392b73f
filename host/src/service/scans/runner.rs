//! Works off a tenant's scans during its turn, one step at a time.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;

use mediacell_proto::v1::ScanReport;
use mediacell_store::{JobEnd, JobState};
use parking_lot::MutexGuard;
use tokio_util::sync::CancellationToken;

use super::ScanRequest;
use super::queue::{QueuedScan, Step};
use crate::broker::Ffmpeg;
use crate::error::{Code, Error, Result};
use crate::files::path_text;
use crate::pipeline::Pipeline;
use crate::plugins::Report;
use crate::scan::{self, Scan};
use crate::service::Tenant;
use crate::service::jobs::{JobLock, Trigger};
use crate::text::printable;

/// A file must have lain still this long before a periodic scan reads it.
const SETTLE_NANOSECONDS: i64 = 2_000_000_000;

enum StepOutcome {
    Continues(Step),
    Done(ScanReport),
}

/// Runs steps until the queue is empty or the turn is over. After an error, the tenant needs another turn.
pub fn run_turn(tenant: &Tenant) -> Result<()> {
    let queue = &tenant.scans.queue;
    while !queue.is_turn_over() && !tenant.closing.is_cancelled() {
        let Some(running) = queue.try_lock_running() else { continue };
        let storing_outcome = tenant.scans.store_deferred();
        let cancel = tenant.closing.child_token();
        let Some((scan, step)) = queue.next_step(&cancel) else { return storing_outcome };
        let work = AssertUnwindSafe(|| run_step(tenant, &scan, step, &cancel));
        let mut turn_outcome = Ok(());
        let next = match catch_unwind(work).unwrap_or_else(|panic| Err(explain_panic(&*panic))) {
            Ok(StepOutcome::Continues(next)) => Some(next),
            Err(_) if cancel.is_cancelled() => Some(Step::Read),
            Ok(StepOutcome::Done(report)) => {
                end_scan(tenant, &scan, Ok(report));
                None
            }
            Err(error) => {
                end_scan(tenant, &scan, Err(&error));
                turn_outcome = repeat_after_shortage(tenant, &scan, error);
                None
            }
        };
        queue.end_step(scan, next);
        // Whoever waits to pause the queue goes before the next step.
        MutexGuard::unlock_fair(running);
        turn_outcome?;
    }
    Ok(())
}

fn run_step(
    tenant: &Tenant,
    queued: &QueuedScan,
    step: Step,
    cancel: &CancellationToken,
) -> Result<StepOutcome> {
    let QueuedScan { job, request } = queued;
    let _scanning = JobLock::for_scanning(tenant, cancel)?;
    tenant.library.start_job(&job.id)?;
    tenant.organizer.recover_moves(cancel)?;
    let roots = tenant.roots()?;
    let targets = targets(request, &roots)?;
    let plugins = tenant.plugins()?;
    let config = tenant.core.config();
    // A new ffmpeg may read videos that the old one could not, in any root.
    let has_videos_to_retry = tenant.library.adopt_ffmpeg(Ffmpeg::installation(&config.video.ffmpeg))?;
    if has_videos_to_retry && targets != scan::outermost(roots.clone()) && tenant.core.is_server() {
        tenant.scans.queue.defer(ScanRequest::everything(), Trigger::Settings);
    }
    let now = i64::try_from(jiff::Timestamp::now().as_nanosecond()).unwrap_or(i64::MAX);
    let scan = Scan {
        library: &tenant.library,
        pipeline: Arc::new(Pipeline::new(&plugins, config.thumbnails.clone())),
        runtime: &tenant.core.runtime,
        roots: &roots,
        targets: &targets,
        excluded: &tenant.core.private_paths(),
        // A file server's clock may be far ahead of ours.
        unsettled: if request.only_settled {
            now - SETTLE_NANOSECONDS..now + 30 * SETTLE_NANOSECONDS
        } else {
            0..0
        },
        progress: &job.progress,
        stop: cancel,
    };
    let (mut report, is_done) = match step {
        Step::Read => (scan.read()?, request.no_thumbnails),
        Step::MakeThumbnails(report) => {
            (report, scan.make_thumbnails(|| tenant.scans.queue.has_more_urgent())?)
        }
    };
    if !is_done {
        return Ok(StepOutcome::Continues(Step::MakeThumbnails(report)));
    }
    scan::complete_report(&mut report, &tenant.library, &targets)?;
    report.plugins = plugins.reports().into_iter().filter(Report::is_stopped).map(Into::into).collect();
    Ok(StepOutcome::Done(report))
}

fn targets(request: &ScanRequest, roots: &[PathBuf]) -> Result<Vec<PathBuf>> {
    if request.paths.is_empty() {
        return Ok(scan::outermost(roots.to_vec()));
    }
    let mut targets = request.paths.iter().map(|path| path_text::decode(path)).collect::<Result<Vec<_>>>()?;
    // A root may have been removed since the request.
    targets.retain(|target| scan::root_of(roots, target).is_some());
    Ok(scan::outermost(targets))
}

fn end_scan(tenant: &Tenant, QueuedScan { job, .. }: &QueuedScan, outcome: Result<ScanReport, &Error>) {
    // The job may have been cancelled just as the scan ended.
    if job.has_ended() {
        return;
    }
    let name = &tenant.name;
    let end = match outcome {
        Ok(report) => {
            let ScanReport { files, added, updated, moved, .. } = report;
            if added + updated + moved > 0 || job.trigger != Trigger::Schedule {
                tracing::info!(tenant = %name, job = %job.id, files, added, updated, moved, "the scan is done");
            }
            JobEnd::of_scan(JobState::Done, None, Some(report))
        }
        Err(error) => {
            // A command prints the error itself.
            if tenant.core.is_server() {
                tracing::error!(tenant = %name, job = %job.id, "the scan failed: {}", printable(&error.message));
            }
            JobEnd::of_scan(JobState::Failed, Some(error.message.clone()), None)
        }
    };
    tenant.jobs.end(job, end);
    tenant.scheduler.request_lookups();
}

/// Queues a scan again if the host ran short and no caller would repeat it. The error then ends the turn.
fn repeat_after_shortage(tenant: &Tenant, scan: &QueuedScan, error: Error) -> Result<()> {
    if error.code == Code::Unavailable && scan.job.trigger != Trigger::Request && tenant.core.is_server() {
        tenant.scans.queue.defer(scan.request.clone(), scan.job.trigger);
        return Err(error);
    }
    Ok(())
}

/// Returns the error that a step's panic stands for. A scoped thread that cannot start panics too.
fn explain_panic(panic: &(dyn Any + Send)) -> Error {
    match panic.downcast_ref::<String>() {
        Some(message) if message.starts_with("failed to spawn thread") => {
            Code::Unavailable.because("the server cannot start the scan's threads")
        }
        _ => Code::Internal.because("the scan met a bug"),
    }
}
