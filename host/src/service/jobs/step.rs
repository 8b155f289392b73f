//! Sets one step of a scan up: its lock, its roots and its plugins.

use std::fs::{File, TryLockError};
use std::sync::Arc;
use std::time::Duration;

use mediacell_proto::v1::ScanReport;
use tokio_util::sync::CancellationToken;

use super::{Job, Order, Trigger};
use crate::error::{Code, Error, Result};
use crate::path_text;
use crate::pipeline::Pipeline;
use crate::plugins::State;
use crate::scan::{self, Scan};
use crate::service::Tenant;
use crate::supervisor::Ffmpeg;

/// How long a file must have lain still before a periodic scan reads it.
const SETTLE_NANOSECONDS: i64 = 2_000_000_000;

pub enum Next {
    Illustrate(ScanReport),
    Done(ScanReport),
}

/// Held until it is dropped.
pub struct ScanLock(File);

/// Closing is not enough: a worker that is being started holds a copy of every descriptor.
impl Drop for ScanLock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

/// Reads, or with the report of that makes thumbnails.
pub fn run(tenant: &Tenant, job: &Job, read: Option<ScanReport>, stop: &CancellationToken) -> Result<Next> {
    let _scanning = tenant.lock_scans(stop)?;
    tenant.library.start_job(&job.id)?;
    tenant.recover_moves(stop)?;
    let roots = tenant.roots()?;
    let mut targets =
        job.order.paths.iter().map(|path| path_text::decode(path)).collect::<Result<Vec<_>>>()?;
    // A root may have been removed since the order.
    targets.retain(|target| scan::root_of(&roots, target).is_some());
    let targets = scan::outermost(if job.order.paths.is_empty() { roots.clone() } else { targets });
    let plugins = tenant.plugins()?;
    let owes_videos =
        tenant.library.adopt_ffmpeg(Ffmpeg::installation(&tenant.core.config().video.ffmpeg))?;
    if owes_videos && targets != scan::outermost(roots.clone()) && tenant.core.is_server() {
        tenant.jobs.defer(Order::everything(), Trigger::Settings);
    }
    let now = i64::try_from(jiff::Timestamp::now().as_nanosecond()).unwrap_or(i64::MAX);
    let scan = Scan {
        library: &tenant.library,
        pipeline: Arc::new(Pipeline::new(&plugins, tenant.core.config().thumbnails.clone())),
        runtime: &tenant.core.runtime,
        roots: &roots,
        targets: &targets,
        closed: &tenant.core.private_paths(),
        // A file server's clock may be far ahead of ours.
        unsettled: if job.order.only_settled {
            now - SETTLE_NANOSECONDS..now + 30 * SETTLE_NANOSECONDS
        } else {
            0..0
        },
        progress: &job.progress,
        stop,
    };
    let mut report = match read {
        None if job.order.no_thumbnails => scan.read()?,
        None => return scan.read().map(Next::Illustrate),
        Some(report) if scan.illustrate(|| tenant.jobs.has_more_urgent())? => report,
        Some(report) => return Ok(Next::Illustrate(report)),
    };
    scan::conclude(&mut report, &tenant.library, &targets)?;
    report.plugins = plugins.reports();
    report.plugins.retain(|plugin| State::Rejected.holds_for(plugin) || State::Tripped.holds_for(plugin));
    Ok(Next::Done(report))
}

/// The error that a step's panic stands for. A scoped thread that cannot start is one.
pub fn explain(panic: &(dyn std::any::Any + Send)) -> Error {
    match panic.downcast_ref::<String>() {
        Some(message) if message.starts_with("failed to spawn thread") => {
            Code::Unavailable.because("the server cannot start the scan's threads")
        }
        _ => Code::Internal.because("the scan met a bug"),
    }
}

impl Tenant {
    /// Waits until no other process scans this library. The kernel frees the lock however its holder ends.
    pub(in crate::service) fn lock_scans(&self, stop: &CancellationToken) -> Result<ScanLock> {
        let path = self.core.data_dir.job_lock(&self.name, "scan");
        let file = File::create(&path).map_err(Error::on("create", &path))?;
        let mut has_warned = false;
        while !stop.is_cancelled() {
            match file.try_lock() {
                Ok(()) => return Ok(ScanLock(file)),
                Err(TryLockError::Error(error)) => return Err(Error::on("lock", &path)(error)),
                Err(TryLockError::WouldBlock) if std::mem::replace(&mut has_warned, true) => {}
                Err(TryLockError::WouldBlock) => {
                    tracing::warn!("waiting for another scan of this library to end");
                }
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        Err(Code::Cancelled.because("the scan was stopped"))
    }
}
