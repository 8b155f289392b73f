//! The folders that a library covers.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::Service;
use crate::broker::Closed;
use crate::error::{Error, Result};
use crate::{files, scan};

/// A root and its state.
#[derive(Debug, Serialize)]
pub struct RootReport {
    /// The folder.
    pub path: String,
    /// Whether a scan would enter it.
    pub online: bool,
    /// Why not.
    pub reason: Option<String>,
    /// Its items, with the missing ones.
    pub item_count: u64,
}

impl Service {
    /// The tenant's roots.
    pub fn roots(&self) -> Result<Vec<RootReport>> {
        let library = self.library()?;
        let report = |root: &PathBuf| {
            let (reason, (present, missing)) = (scan::offline_reason(root), library.count(root)?);
            let path = root.to_string_lossy().into();
            Ok(RootReport { path, online: reason.is_none(), reason, item_count: present + missing })
        };
        self.root_paths()?.iter().map(report).collect()
    }

    /// Makes the roots cover `folders`, all or none. Returns their resolved paths, without those inside others.
    pub fn add_roots(&self, folders: &[PathBuf]) -> Result<Vec<PathBuf>> {
        let (known, private) = (self.root_paths()?, Closed::new(self.private_paths()));
        let mut resolved = Vec::new();
        for folder in folders {
            let path = files::resolve(folder).map_err(Error::on("find", folder))?;
            // A root that is already known may be offline.
            if !known.contains(&path) {
                files::open_folder(&path).map_err(Error::on("open the folder", folder))?;
            }
            if private.contains(&path) {
                let what = "the system's or Mediacell's own data, plugins or configuration";
                return Err(Error::Invalid(format!(
                    "{} holds {what}, and cannot be scanned",
                    path.display()
                )));
            }
            resolved.push(path);
        }
        resolved.sort();
        resolved.dedup_by(|later, earlier| files::is_within(later, earlier));
        match self.server.add_roots(&self.tenant, &resolved)? {
            Some(taken) => {
                Err(Error::Conflict(format!("{} overlaps a root of another tenant", taken.display())))
            }
            None => Ok(resolved),
        }
    }

    /// Stops covering a root. Its items become missing and keep their tags, or with `forget` are deleted.
    pub fn remove_root(&self, folder: &Path, forget: bool) -> Result<()> {
        let (library, _scanning) = (self.library()?, self.lock_scans()?);
        let roots = self.root_paths()?;
        // As written first, since the folder may have become a link to where its files went.
        let written = std::path::absolute(folder).ok().filter(|path| roots.contains(path));
        let root = written.map_or_else(|| files::resolve(folder), Ok).map_err(Error::on("find", folder))?;
        let overlaps = |other: &PathBuf| files::is_within(other, &root) || files::is_within(&root, other);
        let is_former_root = forget && !roots.iter().any(overlaps) && library.count(&root)? != (0, 0);
        if !roots.contains(&root) && !is_former_root {
            return Err(Error::NotFound(format!(
                "{} is not a root; `mediacell root list` shows them",
                root.display()
            )));
        }
        if forget { library.forget(&root) } else { library.mark_missing(&root) }?;
        Ok(self.server.remove_root(&self.tenant, &root)?)
    }

    pub(super) fn root_paths(&self) -> Result<Vec<PathBuf>> {
        let own = self.server.roots()?.into_iter().filter(|root| root.tenant == self.tenant.as_str());
        Ok(own.map(|root| root.path).collect())
    }
}
