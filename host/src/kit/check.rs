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
    /// Each would have a server reject the plugin.
    pub errors: Vec<String>,
    /// These would not.
    pub warnings: Vec<String>,
}

/// Checks the plugin in `folder`, as far as its faults allow.
pub fn run(folder: &Path) -> Result<Findings> {
    let (build, errors) = Build::salvage(folder, Origin::Found(folder.into()));
    let mut findings = Findings { errors, warnings: Vec::new() };
    let Some(build) = build else { return Ok(findings) };
    let (package, mut bench) = (
        std::sync::Arc::clone(&build.package),
        Bench::new(build, &NetworkOverride::default(), Bench::TIMEOUT_SECS)?,
    );
    let asked = Permissions::of(&package.manifest);
    findings.errors.extend(package.manifest.check_versions().err().map(|error| error.to_string()));
    findings.warnings.extend(
        broad(&asked)
            .into_iter()
            .chain(package.ui.warnings().map(|it| crate::text::printable(&it.to_string()))),
    );
    if !bench.build.module().is_empty() {
        match bench.interface() {
            Ok(interface) => {
                findings.warnings.extend(
                    unused(&asked, &interface).chain(undeclared(package.manifest.kinds(), &interface)),
                );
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

fn broad(asked: &Permissions) -> Vec<String> {
    let (mut warnings, usual) = (Vec::new(), Policy::default());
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

fn unused<'a>(asked: &Permissions, interface: &'a Interface) -> impl Iterator<Item = String> + use<'a> {
    let needs: [(bool, &str, &[&str]); 5] = [
        (asked.domains.is_some(), "network", &["host_http_request", "host_call"]),
        (asked.library > LibraryAccess::None, "library", &["host_call"]),
        (!asked.environment.is_empty(), "environment", &["host_get_env", "environ_get"]),
        (
            !asked.read.is_empty(),
            "filesystem.read",
            &["host_read_file", "host_read_range", "host_file_size", "host_call"],
        ),
        (!asked.write.is_empty(), "filesystem.write", &["host_write_file"]),
    ];
    let is_unused = |(is_asked, _, users): &(bool, _, &[&str])| {
        *is_asked && !interface.imports.iter().any(|it| users.contains(&it.as_str()))
    };
    let warn = |(_, key, _)| {
        format!("the manifest asks for {key}, and the module imports nothing that could use it")
    };
    needs.into_iter().filter(is_unused).map(warn)
}

fn undeclared<'a>(declared: &'a [Kind], interface: &'a Interface) -> impl Iterator<Item = String> {
    let is_exported = |kind: &&Kind| {
        !kind.functions().is_empty()
            && kind.functions().iter().all(|function| interface.exports.iter().any(|it| it == function))
    };
    let others = Kind::ALL.iter().filter(|kind| !declared.contains(kind)).filter(is_exported);
    others.map(|kind| {
        format!(
            "the module has the functions of {}, which are never called unless `kind` names it",
            kind.to_string()
        )
    })
}
