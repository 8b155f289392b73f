//! Sets a scan up: its roots, its lock and its plugins.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use super::Service;
use crate::error::{Error, Result};
use crate::pipeline::Pipeline;
use crate::plugins::State;
use crate::scan::{Progress, Report, Scan};

impl Service {
    /// Adds `folders` as roots and scans them; with none, scans all roots.
    pub fn scan(&self, folders: &[PathBuf], thumbnails: bool, progress: &Progress) -> Result<Report> {
        let named = if folders.is_empty() { None } else { Some(self.add_roots(folders)?) };
        let (library, _scanning) = (self.library()?, self.lock_scans()?);
        let (roots, closed) = (self.root_paths()?, self.closed()?);
        if roots.is_empty() {
            return Err(Error::Invalid(
                "there are no roots yet; name a folder: mediacell scan FOLDER".into(),
            ));
        }
        self.with_plugins(|plugins, runtime| {
            let pipeline = Arc::new(Pipeline::new(plugins, self.config.thumbnails.clone()));
            let scan = Scan {
                library: &library,
                pipeline,
                runtime: runtime.handle(),
                roots: &roots,
                closed: &closed,
                progress,
            };
            let mut report = scan.run(named.as_ref().unwrap_or(&roots), thumbnails)?;
            report.plugins = plugins.reports();
            report.plugins.retain(|plugin| matches!(plugin.state, State::Rejected | State::Tripped));
            Ok(report)
        })
    }

    /// Waits until no other process scans this library. The kernel frees the lock however its holder ends.
    pub(super) fn lock_scans(&self) -> Result<File> {
        let path = self.data_dir.scan_lock(&self.tenant);
        let file = File::create(&path).map_err(Error::on("create", &path))?;
        if file.try_lock().is_err() {
            tracing::warn!("waiting for another scan of this library to end");
            file.lock().map_err(Error::on("lock", &path))?;
        }
        Ok(file)
    }
}
