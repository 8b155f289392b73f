//! The tenant that plugins are loaded for, and what it has chosen.

use std::sync::Arc;

use super::Settings;
use super::package::{Origin, Package};
use super::permissions::Permissions;
use crate::broker::{Closed, Desk};
use crate::config::Config;
use crate::store::Choices;
use crate::supervisor::Journal;
use crate::tenant::{Quotas, TenantName};

/// The tenant that plugins are loaded for.
pub struct Customer<'a> {
    /// Its name.
    pub tenant: TenantName,
    /// The configuration in force.
    pub config: Arc<Config>,
    /// Its own choices.
    pub choices: &'a Choices,
    /// Its quotas.
    pub quotas: Quotas,
    /// What its plugins may never reach.
    pub closed: Closed,
    /// The journal of the plugin of this name.
    pub journal: &'a (dyn Fn(&str) -> Arc<Journal> + Sync),
    /// Its desk for the plugin of this name.
    pub desk: &'a (dyn Fn(&str) -> Arc<dyn Desk> + Sync),
}

impl Customer<'_> {
    /// Unless someone chose otherwise, a bundled plugin is on for everyone and an added one for the default tenant.
    pub(super) fn wants(&self, package: &Package) -> bool {
        let chosen = self.choices.get(package.name()).and_then(|choice| choice.enabled);
        let configured =
            self.config.plugins.settings.get(package.name()).and_then(|settings| settings.enabled);
        let usual = match package.origin {
            Origin::Builtin => false,
            Origin::Bundled => true,
            Origin::Installed(_) | Origin::Found(_) => self.tenant.is_default(),
        };
        package.name() == super::BUILTIN || chosen.or(configured).unwrap_or(usual)
    }

    pub(super) fn settings(&self, package: &Package) -> Settings {
        Settings::resolve(&package.manifest, &self.config, &self.tenant, self.choices.get(package.name()))
    }

    /// What a package asks for beyond what an earlier version was allowed. Those inside the binary need no approval.
    pub(super) fn unapproved(&self, package: &Package) -> Vec<String> {
        let approved = self.choices.get(package.name()).and_then(|choice| choice.approved.clone());
        match approved.filter(|_| package.origin.folder().is_some()) {
            Some(approved) => Permissions::of(&package.manifest)
                .beyond(&serde_json::from_value(approved).unwrap_or_default()),
            None => Vec::new(),
        }
    }

    /// The private hosts that the policy opens to a plugin.
    pub(super) fn private_hosts(&self, plugin: &str) -> Vec<String> {
        let is_for_us = |tenants: &Vec<String>| tenants.iter().any(|name| name == self.tenant.as_str());
        let entries = self.config.plugins.security.allowed_private_hosts.iter();
        let ours = entries.filter(|it| it.plugin == plugin && it.tenants.as_ref().is_none_or(is_for_us));
        ours.map(|entry| entry.address.0.clone()).collect()
    }
}
