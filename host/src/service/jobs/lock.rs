//! The lock files that keep two processes, such as a server and a command, from running the same job at once.

use std::fs::{File, TryLockError};
use std::time::Duration;

use mediacell_store::JobKind;
use tokio_util::sync::CancellationToken;

use crate::error::{Code, Error, Result};
use crate::service::tenant::TenantScope;

const RETRY_PAUSE: Duration = Duration::from_millis(50);

/// The sole right to run jobs of one kind or task for one tenant. The kernel frees it however its process ends.
pub struct JobLock(File);

impl JobLock {
    /// Returns `None` if someone else holds the lock.
    pub(super) fn try_take(tenant: &TenantScope, kind: JobKind, task: Option<&str>) -> Result<Option<Self>> {
        let name = task.map_or_else(|| kind.to_string(), |task| format!("{kind}.{}", task.replace('/', ".")));
        let path = tenant.core.data_dir.job_lock(&tenant.name, &name);
        let file = File::create(&path).map_err(Error::on("create", &path))?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Self(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(Error::on("lock", &path)(error)),
        }
    }

    /// Waits until no other process scans this tenant's library.
    pub fn for_scanning(tenant: &TenantScope, stop: &CancellationToken) -> Result<Self> {
        let mut has_warned = false;
        while !stop.is_cancelled() {
            if let Some(lock) = Self::try_take(tenant, JobKind::Scan, None)? {
                return Ok(lock);
            }
            if !has_warned {
                tracing::warn!("waiting for another scan of this library to end");
                has_warned = true;
            }
            std::thread::sleep(RETRY_PAUSE);
        }
        Err(Code::Cancelled.because("the scan was stopped"))
    }
}

/// Closing the file is not enough, since a worker that is being started holds a copy of every descriptor.
impl Drop for JobLock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}
