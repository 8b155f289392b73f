//! How paths relate to a tenant's roots.

use std::path::{Path, PathBuf};

use crate::files::is_within;

/// Returns the innermost of `roots`, which are sorted, that holds `path`.
pub fn root_of<'a>(roots: &'a [PathBuf], path: &Path) -> Option<&'a PathBuf> {
    roots.iter().rfind(|root| is_within(path, root))
}

/// Returns `paths` in order, without those that lie within others.
pub fn outermost(mut paths: Vec<PathBuf>) -> Vec<PathBuf> {
    paths.sort();
    paths.dedup_by(|later, earlier| is_within(later, earlier));
    paths
}

/// Returns the length in bytes of the root that holds `path`, including the slash after the root.
pub fn root_length(roots: &[PathBuf], path: &Path) -> u32 {
    root_of(roots, path).and_then(|root| root.join("").as_os_str().len().try_into().ok()).unwrap_or(0)
}
