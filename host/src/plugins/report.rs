//! A plugin as the API shows it.

use mediacell_proto::{json, v1};
use serde::Serialize;
use serde_json::Value;

use super::manifest::Manifest;
use super::package::{Broken, Origin, Package};
use super::permissions::Permissions;
use crate::text::word;

/// Whether a plugin runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// It runs.
    Enabled,
    /// It is switched off for this tenant.
    Disabled,
    /// The circuit breaker stopped it.
    Tripped,
    /// It could not be loaded.
    Rejected,
}

impl State {
    /// Whether `plugin` is in this state.
    pub fn holds_for(self, plugin: &v1::Plugin) -> bool {
        plugin.state == word(&self)
    }
}

pub fn describe(manifest: &Manifest, origin: &Origin, state: State, reason: Option<String>) -> v1::Plugin {
    let about = &manifest.plugin;
    let Value::Object(mut capabilities) = serde_json::json!(manifest.capabilities) else {
        unreachable!("it is a struct")
    };
    capabilities.retain(|_, asked| !asked.is_null());
    v1::Plugin {
        id: manifest.name().to_owned(),
        version: Some(about.version.to_string()),
        kind: manifest.kinds().iter().map(word).collect(),
        state: word(&state),
        reason,
        priority: Some(manifest.priority()),

        description: about.description.clone(),
        author: about.author.clone(),
        homepage: about.homepage.clone(),
        license: about.license.clone(),
        capabilities: json::pack(capabilities),
        dependencies: about.dependencies.iter().map(|it| it.text.clone()).collect(),
        permissions: Permissions::of(manifest).beyond(&Permissions::default()),
        ..located(origin)
    }
}

/// Names `package` as the build that enabling the plugin would approve.
pub fn with_build(report: v1::Plugin, package: &Package) -> v1::Plugin {
    v1::Plugin {
        build: Some(package.digest.to_string()),
        build_version: Some(package.manifest.plugin.version.to_string()),
        build_permissions: Permissions::of(&package.manifest).beyond(&Permissions::default()),
        ..report
    }
}

pub fn describe_broken(origin: &Origin, Broken { manifest, reason }: Broken) -> v1::Plugin {
    match manifest {
        Some(manifest) => describe(&manifest, origin, State::Rejected, Some(reason)),
        None => v1::Plugin {
            id: origin
                .folder()
                .and_then(std::path::Path::file_name)
                .unwrap_or_default()
                .to_string_lossy()
                .into(),
            state: word(&State::Rejected),
            reason: Some(reason),
            ..located(origin)
        },
    }
}

fn located(origin: &Origin) -> v1::Plugin {
    let word = match origin {
        Origin::Builtin => "builtin",
        Origin::Bundled => "bundled",
        Origin::Installed(_) => "installed",
        Origin::Found(_) => "found",
    };
    let path = origin.folder().map(|folder| folder.to_string_lossy().into());
    v1::Plugin { origin: word.into(), path, ..v1::Plugin::default() }
}
