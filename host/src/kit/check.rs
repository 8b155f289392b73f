//! `plugin check`: every fault of a plugin at once, and what it asks for without need.

use std::path::Path;

use mediacell_supervisor::Interface;
use serde::Serialize;

use super::Bench;
use crate::broker::{LibraryAccess, NetworkOverride};
use crate::config::Policy;
use crate::error::Result;
use crate::plugins::{Build, Kind, Origin, Permissions};

/// What a check found.
#[derive(Default, Serialize)]
pub struct Findings {
    /// The faults for which a server would reject the plugin.
    pub errors: Vec<String>,
    /// What deserves a look, but does not keep the plugin from loading.
    pub warnings: Vec<String>,
}

/// Checks the plugin in `folder`, as far as its faults allow.
pub fn run(folder: &Path) -> Result<Findings> {
    let (build, errors) = Build::salvage(folder, Origin::Found(folder.into()));
    let mut findings = Findings { errors, warnings: Vec::new() };
    let Some(build) = build else { return Ok(findings) };
    let package = std::sync::Arc::clone(&build.package);
    let mut bench = Bench::new(build, &NetworkOverride::default(), Bench::TIMEOUT_SECS)?;
    let asked = Permissions::of(&package.manifest);
    findings.errors.extend(package.manifest.check_versions().err().map(|error| error.to_string()));
    findings.warnings.extend(broad(&asked).into_iter().chain(package.ui.warnings().map(ToString::to_string)));
    if !bench.build.module().is_empty() {
        match bench.interface() {
            Ok(interface) => {
                findings.warnings.extend(unused(&asked, &interface));
                findings.warnings.extend(undeclared(package.manifest.kinds(), &interface));
                findings.errors.extend(interface.errors);
            }
            Err(error) => findings.errors.push(error.message),
        }
    }
    if findings.errors.is_empty() {
        findings.errors.extend(bench.plugin(&serde_json::Map::new()).err().map(|error| error.message));
    }
    Ok(findings)
}

/// Warns of permissions that are broader than a plugin is likely to need.
fn broad(asked: &Permissions) -> Vec<String> {
    let mut warnings = Vec::new();
    let usual = Policy::default();
    if asked.domains.as_ref().is_some_and(Vec::is_empty) {
        warnings.push("allowed_domains is empty, which opens every public host; list the hosts unless users choose them".into());
    }
    let is_vast =
        |path: &&std::path::PathBuf| path.iter().count() <= 2 || Some(*path) == std::env::home_dir().as_ref();
    let vast = asked.read.iter().chain(&asked.write).filter(is_vast);
    warnings.extend(vast.map(|path| {
        format!("the grant of {} is very broad; the file being processed needs none", path.display())
    }));
    if asked.memory_mb > usual.max_memory_mb.0 || asked.cpu_secs > usual.max_cpu_time_secs.0 {
        warnings.push("max_memory_mb or max_cpu_time_secs is above what a server allows by default".into());
    }
    warnings
}

/// Warns of permissions that none of the module's imports could use.
fn unused(asked: &Permissions, interface: &Interface) -> Vec<String> {
    let warning = |key: &str, users: &[&str]| {
        let is_used = interface.imports.iter().any(|it| users.contains(&it.as_str()));
        (!is_used)
            .then(|| format!("the manifest asks for {key}, and the module imports nothing that could use it"))
    };
    let mut warnings = Vec::new();
    if asked.domains.is_some() {
        warnings.extend(warning("network", &["host_http_request", "host_call"]));
    }
    if asked.library > LibraryAccess::None {
        warnings.extend(warning("library", &["host_call"]));
    }
    if !asked.environment.is_empty() {
        warnings.extend(warning("environment", &["host_get_env", "environ_get"]));
    }
    if !asked.read.is_empty() {
        let users = ["host_read_file", "host_read_range", "host_file_size", "host_call"];
        warnings.extend(warning("filesystem.read", &users));
    }
    if !asked.write.is_empty() {
        warnings.extend(warning("filesystem.write", &["host_write_file"]));
    }
    warnings
}

/// Warns of kinds whose functions the module exports, but that its manifest does not name.
fn undeclared<'a>(declared: &'a [Kind], interface: &'a Interface) -> impl Iterator<Item = String> {
    let is_exported = |kind: &&Kind| {
        !kind.functions().is_empty()
            && kind.functions().iter().all(|function| interface.exports.iter().any(|it| it == function))
    };
    let others = Kind::ALL.iter().filter(|kind| !declared.contains(kind)).filter(is_exported);
    others.map(|kind| {
        format!("the module has the functions of {kind}, which are never called unless `kind` names it")
    })
}
