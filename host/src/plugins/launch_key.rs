//! What decides whether a running plugin can stay through a load.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::{Package, Settings, TenantContext};
use crate::config::{Config, Quotas};

/// What a plugin was started with. While the key stays the same, the plugin can go on running.
#[derive(PartialEq)]
pub struct LaunchKey {
    /// A hash of the plugin's files and settings.
    pub build: String,
    /// The settings that are not secret.
    pub open_settings: Map<String, Value>,
    quotas: Quotas,
    config: Generation,
}

/// A configuration that is compared by identity, so that each reload counts as a change.
struct Generation(Arc<Config>);

impl LaunchKey {
    pub fn new(package: &Package, settings: &Settings, context: &TenantContext<'_>) -> Self {
        let build =
            blake3::hash(json!([package.digest.to_string(), settings.values()]).to_string().as_bytes());
        Self {
            build: build.to_string(),
            open_settings: settings.open_values(),
            quotas: context.quotas,
            config: Generation(Arc::clone(&context.config)),
        }
    }
}

impl PartialEq for Generation {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
