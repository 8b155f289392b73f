//! What a scan tells its caller.

use std::path::{Path, PathBuf};

use mediacell_proto::v1::{ItemProblem, Notice, Problem, ScanReport};
use mediacell_store::search::{Filter, Query};
use mediacell_store::{Detail, Library, Listing, Page};

use crate::error::Result;

/// How many skipped paths and problems are listed. The counts cover all.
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

/// Fills in what only the library knows once the scan of `targets` is over.
pub fn complete_report(report: &mut ScanReport, library: &Library, targets: &[PathBuf]) -> Result<()> {
    report.unchanged = report.files.saturating_sub(report.added + report.updated + report.moved);
    for target in targets {
        report.missing += library.count(target)?.1;
        let mut query = Query::default();
        query.filters = vec![Filter::Path(target.clone()), Filter::Troubled];
        let mut after = None;
        loop {
            let (items, _, next) = library.list(Listing {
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
