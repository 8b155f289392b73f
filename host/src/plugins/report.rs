//! A plugin as `plugin list` shows it.

use std::path::Path;

use serde::Serialize;

use super::manifest::{Kind, Manifest};
use super::package::{Broken, Origin};

/// A plugin's description and state, for one tenant.
#[derive(Clone, Debug, Default, Serialize)]
pub struct PluginReport {
    /// The manifest's name, or the folder's when the manifest cannot be read.
    pub id: String,
    /// Its version.
    pub version: Option<String>,
    /// What it does.
    pub kind: Vec<Kind>,
    /// Whether it runs.
    pub state: State,
    /// Why it is tripped or rejected.
    pub reason: Option<String>,
    /// Lower runs first.
    pub priority: Option<u32>,
    /// The folder that it came from; `None` for those inside the binary.
    pub path: Option<String>,
    description: Option<String>,
    author: Option<String>,
    homepage: Option<String>,
    license: Option<String>,
}

/// Whether a plugin runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// It runs.
    Enabled,
    /// It is switched off for this tenant.
    Disabled,
    /// The circuit breaker stopped it.
    Tripped,
    /// It could not be loaded.
    #[default]
    Rejected,
}

impl PluginReport {
    pub(super) fn of(manifest: &Manifest, origin: &Origin, state: State, reason: Option<String>) -> Self {
        let about = &manifest.plugin;
        Self {
            id: manifest.name().to_owned(),
            version: Some(about.version.to_string()),
            kind: manifest.kinds().to_vec(),
            state,
            reason,
            priority: Some(manifest.priority()),
            path: if let Origin::Folder(folder) = origin {
                Some(folder.to_string_lossy().into())
            } else {
                None
            },
            description: about.description.clone(),
            author: about.author.clone(),
            homepage: about.homepage.clone(),
            license: about.license.clone(),
        }
    }

    pub(super) fn of_broken(folder: &Path, Broken { manifest, reason }: Broken) -> Self {
        match manifest {
            Some(manifest) => {
                Self::of(&manifest, &Origin::Folder(folder.to_owned()), State::Rejected, Some(reason))
            }
            None => Self {
                id: folder.file_name().unwrap_or_default().to_string_lossy().into(),
                reason: Some(reason),
                path: Some(folder.to_string_lossy().into()),
                ..Self::default()
            },
        }
    }
}
