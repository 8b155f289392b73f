//! The plugin author's tools, and the way from a package to a server.

mod calls;
mod crash_test;
mod projects;
mod registry;

use std::path::{Path, PathBuf};

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path).canonicalize().unwrap()
}
