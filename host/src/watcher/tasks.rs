//! The watcher's work that may block: listing folders, and queueing scans.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use mediacell_store::TenantName;
use parking_lot::Mutex;

use super::backlog::CatchUp;
use super::cost;
use super::settling::{Activity, Settled};
use crate::broker::ClosedPaths;
use crate::files::path_text;
use crate::meter::shortage;
use crate::scan::is_ignored;
use crate::service::{Core, ScanRequest, Trigger};

const THREADS: usize = 4;
/// The memory for the subfolders that one task finds. Past it, their parent is polled instead of watched.
const SUBFOLDER_BYTES: usize = 16 << 20;
/// The memory for the files that one task finds. Past it, their folder is scanned as a whole.
const FILE_BYTES: usize = 128 << 10;

pub enum Task {
    /// Looks into folders that have just been given a watch.
    List(Vec<(PathBuf, CatchUp)>),
    Scan(Scans),
}

#[derive(Default)]
pub struct Scans {
    pub changes: Settled,
    pub polled: Vec<PathBuf>,
}

pub enum TaskReport {
    Listed(Listing),
    Queued,
    /// No scan of these changes was queued, since there are none or an earlier scan still waits.
    NotQueued(Settled),
}

#[derive(Default)]
pub struct Listing {
    pub subfolders: Vec<(PathBuf, CatchUp)>,
    /// What may have changed before the watches were in place.
    pub changes: Vec<(PathBuf, Activity)>,
    pub too_large: Vec<PathBuf>,
    /// The folders that hold the server's own files.
    pub closed: Vec<PathBuf>,
    /// The folders that could not be opened for want of descriptors or memory.
    pub postponed: Vec<(PathBuf, CatchUp)>,
    subfolder_bytes: usize,
    file_bytes: usize,
}

/// The threads that run tasks. They end when the pool is dropped.
pub struct Pool {
    tasks: mpsc::Sender<(TenantName, Task)>,
    reports: mpsc::Receiver<(TenantName, TaskReport)>,
    busy: usize,
}

impl Pool {
    pub fn start(core: &Arc<Core>) -> io::Result<Self> {
        let (tasks, waiting) = mpsc::channel();
        let (reporter, reports) = mpsc::channel();
        let waiting = Arc::new(Mutex::new(waiting));
        for _ in 0..THREADS {
            let core = Arc::clone(core);
            let waiting = Arc::clone(&waiting);
            let reporter = reporter.clone();
            std::thread::Builder::new().name("watcher-task".into()).spawn(move || {
                let next = || waiting.lock().recv();
                while let Ok((tenant, task)) = next() {
                    let report = match task {
                        Task::List(folders) => {
                            TaskReport::Listed(list(folders, &core.recent_private_paths()))
                        }
                        Task::Scan(scans) => queue(&core, &tenant, scans),
                    };
                    let _ = reporter.send((tenant, report));
                }
            })?;
        }
        Ok(Self { tasks, reports, busy: 0 })
    }

    pub fn is_idle(&self) -> bool {
        self.busy == 0
    }

    pub fn has_room(&self) -> bool {
        self.busy < THREADS
    }

    pub fn start_task(&mut self, tenant: TenantName, task: Task) {
        self.busy += 1;
        let _ = self.tasks.send((tenant, task));
    }

    /// Returns the report of a task that ends within `timeout`.
    pub fn wait(&mut self, timeout: Duration) -> Option<(TenantName, TaskReport)> {
        let report = self.reports.recv_timeout(timeout).ok()?;
        self.busy -= 1;
        Some(report)
    }
}

fn list(folders: Vec<(PathBuf, CatchUp)>, closed: &ClosedPaths) -> Listing {
    let mut listing = Listing::default();
    for (folder, catch_up) in folders {
        if closed.contains(&folder) {
            listing.closed.push(folder);
        } else if listing.read(&folder, catch_up, closed).is_err_and(|error| shortage::is_shortage(&error)) {
            listing.postponed.push((folder, catch_up));
        }
    }
    listing
}

impl Listing {
    fn read(&mut self, folder: &Path, catch_up: CatchUp, closed: &ClosedPaths) -> io::Result<()> {
        let mut needs_scan = match catch_up {
            CatchUp::ChangedSince(since) => folder.metadata()?.modified()? >= since,
            CatchUp::AllFiles => false,
        };
        for entry in folder.read_dir()?.flatten().filter(|it| !is_ignored(it.file_name().as_bytes())) {
            let Ok(kind) = entry.file_type() else { continue };
            if kind.is_dir() && !closed.contains(&entry.path()) {
                if self.subfolder_bytes > SUBFOLDER_BYTES {
                    self.too_large.push(folder.to_owned());
                    return Ok(());
                }
                self.subfolder_bytes += cost(&entry.path());
                self.subfolders.push((entry.path(), catch_up));
            } else if kind.is_file() && catch_up == CatchUp::AllFiles {
                if self.file_bytes > FILE_BYTES {
                    needs_scan = true;
                } else {
                    self.file_bytes += cost(&entry.path());
                    self.changes.push((entry.path(), Activity::Unknown));
                }
            }
        }
        if needs_scan {
            self.changes.push((folder.to_owned(), Activity::Unwatched));
        }
        Ok(())
    }
}

fn queue(core: &Arc<Core>, tenant: &TenantName, Scans { changes, polled }: Scans) -> TaskReport {
    if !polled.is_empty() {
        core.queue_scan(tenant, scan_request(polled.iter(), true), Trigger::Schedule);
    }
    // Changes gather while a job waits, and then make one job.
    if changes.is_empty() || core.has_queued(tenant, Trigger::Watcher) {
        return TaskReport::NotQueued(changes);
    }
    core.queue_scan(tenant, scan_request(changes.paths(), changes.may_be_unsettled()), Trigger::Watcher);
    TaskReport::Queued
}

fn scan_request<'a>(paths: impl Iterator<Item = &'a PathBuf>, only_settled: bool) -> ScanRequest {
    ScanRequest {
        paths: paths.map(|path| path_text::encode(path)).collect(),
        only_settled,
        ..ScanRequest::default()
    }
}
