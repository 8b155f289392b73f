//! Builds the report that a scan returns to its caller.

use std::path::{Path, PathBuf};

use mediacell_proto::v1::{ItemProblem, Notice, Problem, ScanReport};
use mediacell_store::search::{Filter, Query};
use mediacell_store::{Detail, Library, Listing, ListingPage, Page};

use crate::error::Result;

/// A report lists up to this many skipped paths, and as many problems. Its counts include the rest.
const LISTED: u32 = 1000;

pub fn notice(path: &Path, reason: String) -> Notice {
    Notice { path: path.to_string_lossy().into(), reason }
}

pub fn skip(report: &mut ScanReport, path: &Path, reason: String) {
    report.skipped_count += 1;
    if report.skipped.len() < LISTED as usize {
        report.skipped.push(notice(path, reason));
    }
}

/// Adds the unchanged and missing counts and the items' problems to the report of a finished scan of `targets`.
pub fn complete_report(report: &mut ScanReport, library: &Library, targets: &[PathBuf]) -> Result<()> {
    report.unchanged = report.files.saturating_sub(report.added + report.updated + report.moved);
    for target in targets {
        let (_, missing) = library.count(target)?;
        report.missing += missing;
        let mut query = Query::default();
        query.filters = vec![Filter::Path(target.clone()), Filter::HasProblems];
        let mut after = None;
        loop {
            let ListingPage { items, next, .. } = library.list(Listing {
                hits: &[],
                query: &query,
                sort: None,
                page: Page { limit: LISTED, offset: 0 },
                after,
                detail: Detail::Tile,
            })?;
            for item in items {
                report.problem_count += item.problems.len() as u64;
                for Problem { plugin, kind, message } in
                    item.problems.into_iter().take(LISTED as usize - report.problems.len())
                {
                    report.problems.push(ItemProblem {
                        id: item.id.clone(),
                        path: item.path.clone(),
                        plugin,
                        kind,
                        message,
                    });
                }
            }
            after = next;
            if after.is_none() {
                break;
            }
        }
    }
    Ok(())
}
