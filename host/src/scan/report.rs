//! What a scan tells its caller.

use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::Result;
use crate::library::ItemId;
use crate::plugins::PluginReport;
use crate::problem::Problem;
use crate::store::{Cursor, Library};

/// How many skipped paths and problems are listed. The counts cover all.
const LISTED: usize = 1000;

/// The summary of a scan.
#[derive(Debug, Default, Serialize)]
pub struct Report {
    /// Files found.
    pub files: u64,
    /// New items.
    pub added: u64,
    /// Items whose file had changed.
    pub updated: u64,
    /// Items whose file was found at another path.
    pub moved: u64,
    /// The other files.
    pub unchanged: u64,
    /// Items in these folders whose file is gone, now or since an earlier scan.
    pub missing: u64,
    /// Roots that were left alone.
    pub offline: Vec<Notice>,
    /// Links and folders that were left out.
    pub skipped: Vec<Notice>,
    /// How many were left out.
    pub skipped_count: u64,
    /// The problems of the items in these folders, now or since an earlier scan.
    pub problems: Vec<ItemProblem>,
    /// How many problems there are.
    pub problem_count: u64,
    /// The plugins that were rejected or tripped.
    pub plugins: Vec<PluginReport>,
}

/// A path and why it was not scanned.
#[derive(Debug, Serialize)]
pub struct Notice {
    /// The path.
    pub path: String,
    /// The reason.
    pub reason: String,
}

/// A problem and its item.
#[derive(Debug, Serialize)]
pub struct ItemProblem {
    /// The item.
    pub id: ItemId,
    /// Its file.
    pub path: String,
    /// What went wrong.
    #[serde(flatten)]
    pub problem: Problem,
}

impl Notice {
    pub(super) fn new(path: &Path, reason: String) -> Self {
        Self { path: path.to_string_lossy().into(), reason }
    }
}

impl Report {
    pub(super) fn skip(&mut self, path: &Path, reason: String) {
        self.skipped_count += 1;
        if self.skipped.len() < LISTED {
            self.skipped.push(Notice::new(path, reason));
        }
    }

    /// Fills in what only the library knows once the scan is over.
    pub(super) fn conclude(&mut self, library: &Library, folders: &[PathBuf]) -> Result<()> {
        self.unchanged = self.files.saturating_sub(self.added + self.updated + self.moved);
        for folder in folders {
            self.missing += library.count(folder)?.1;
            for item in library.list(Cursor::beneath(folder).troubled()) {
                let item = item?;
                self.problem_count += item.problems.len() as u64;
                for problem in item.problems.into_iter().take(LISTED - self.problems.len()) {
                    self.problems.push(ItemProblem { id: item.id.clone(), path: item.path.clone(), problem });
                }
            }
        }
        Ok(())
    }
}
