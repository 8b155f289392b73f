//! What is known of one plugin after a load, and how the API shows it.

use mediacell_proto::{json, v1};
use serde_json::Value;

use super::Kind;
use super::manifest::Manifest;
use super::package::{Broken, Origin, Package};
use super::permissions::Permissions;

/// Whether a plugin runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum State {
    Enabled,
    /// The plugin is switched off for this tenant.
    Disabled,
    /// The circuit breaker stopped the plugin.
    Tripped,
    /// The plugin could not be loaded.
    Rejected,
}

/// One plugin's state after a load.
#[derive(Clone)]
pub struct Report {
    /// The manifest's name, or the folder's if the manifest cannot be read.
    pub id: String,
    pub state: State,
    /// Why it is tripped or rejected.
    pub reason: Option<String>,
    pub origin: Origin,
    /// This is empty only if the manifest cannot be read.
    pub kinds: Vec<Kind>,
    pub priority: Option<u32>,
    /// Why the build on disk was refused, if an earlier one runs in its place.
    pub update_refused: Option<String>,
    /// The permissions that the build on disk asks for beyond those that were approved.
    pub awaits_approval: Vec<String>,
    /// The fields that the host only shows.
    pub details: v1::Plugin,
}

impl Report {
    /// Reports on a package, and names it as the build that enabling the plugin would approve.
    pub(super) fn of(package: &Package, state: State, reason: Option<String>) -> Self {
        let mut report = Self::of_manifest(&package.manifest, &package.origin, state, reason);
        report.details.build = Some(package.digest.to_string());
        report.details.build_version.clone_from(&report.details.version);
        report.details.build_permissions.clone_from(&report.details.permissions);
        report
    }

    pub(super) fn of_broken(origin: &Origin, Broken { manifest, reason }: Broken) -> Self {
        if let Some(manifest) = manifest {
            return Self::of_manifest(&manifest, origin, State::Rejected, Some(reason));
        }
        let folder_name = origin.folder().and_then(std::path::Path::file_name).unwrap_or_default();
        Self::bare(folder_name.to_string_lossy().into(), origin, State::Rejected, Some(reason))
    }

    /// Notes that this plugin runs in the place of `update`.
    pub(super) fn add_refused_update(&mut self, update: Self) {
        self.update_refused = update.reason;
        self.awaits_approval = update.awaits_approval;
        // While the files on disk cannot be read, enabling restarts the build that runs.
        if update.details.build.is_some() {
            self.details.build = update.details.build;
            self.details.build_version = update.details.build_version;
            self.details.build_permissions = update.details.build_permissions;
        }
    }

    /// Returns whether the plugin is meant to run and does not.
    pub fn is_stopped(&self) -> bool {
        matches!(self.state, State::Tripped | State::Rejected)
    }

    fn of_manifest(manifest: &Manifest, origin: &Origin, state: State, reason: Option<String>) -> Self {
        let about = &manifest.plugin;
        let Value::Object(mut capabilities) = serde_json::json!(manifest.capabilities) else {
            unreachable!("capabilities are a struct")
        };
        capabilities.retain(|_, asked| !asked.is_null());
        let details = v1::Plugin {
            version: Some(about.version.to_string()),
            description: about.description.clone(),
            author: about.author.clone(),
            homepage: about.homepage.clone(),
            license: about.license.clone(),
            capabilities: json::pack(capabilities),
            dependencies: about.dependencies.iter().map(|it| it.text.clone()).collect(),
            permissions: Permissions::of(manifest).beyond(&Permissions::default()),
            ..v1::Plugin::default()
        };
        Self {
            kinds: manifest.kinds().to_vec(),
            priority: Some(manifest.priority()),
            details,
            ..Self::bare(manifest.name().into(), origin, state, reason)
        }
    }

    fn bare(id: String, origin: &Origin, state: State, reason: Option<String>) -> Self {
        Self {
            id,
            state,
            reason,
            origin: origin.clone(),
            kinds: Vec::new(),
            priority: None,
            update_refused: None,
            awaits_approval: Vec::new(),
            details: v1::Plugin::default(),
        }
    }
}

impl From<Report> for v1::Plugin {
    fn from(report: Report) -> Self {
        Self {
            id: report.id,
            state: report.state.to_string(),
            reason: report.reason,
            origin: report.origin.to_string(),
            path: report.origin.folder().map(|folder| folder.to_string_lossy().into()),
            kind: report.kinds.iter().map(Kind::to_string).collect(),
            priority: report.priority,
            update_refused: report.update_refused,
            awaits_approval: report.awaits_approval,
            ..report.details
        }
    }
}
