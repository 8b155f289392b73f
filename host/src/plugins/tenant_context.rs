//! The tenant that plugins are loaded for, with its overrides and quotas.

use std::sync::Arc;

use mediacell_store::{PluginOverrides, TenantName};

use super::package::{Origin, Package};
use super::permissions::Permissions;
use super::{PluginLog, Settings};
use crate::broker::{ClosedPaths, HostServices};
use crate::config::{Config, Quotas};

/// The tenant that plugins are loaded for.
pub struct TenantContext<'a> {
    pub tenant: TenantName,
    /// The configuration in force.
    pub config: Arc<Config>,
    /// The tenant's own settings and approvals, and which plugins it has switched on or off.
    pub overrides: &'a PluginOverrides,
    pub quotas: Quotas,
    /// The paths that the tenant's plugins may never reach.
    pub closed: ClosedPaths,
    /// Returns the log of the plugin of this name.
    pub log: &'a (dyn Fn(&str) -> Arc<PluginLog> + Sync),
    /// Returns the host services for the plugin of this name.
    pub services: &'a (dyn Fn(&str) -> Arc<dyn HostServices> + Sync),
}

impl TenantContext<'_> {
    /// Returns whether a plugin is enabled. By default a bundled plugin is on for everyone, and an added one for the
    /// default tenant.
    pub(super) fn wants(&self, package: &Package) -> bool {
        let chosen = self.overrides.get(package.name()).and_then(|chosen| chosen.enabled);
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
        Settings::resolve(&package.manifest, &self.config, &self.tenant, self.overrides.get(package.name()))
    }

    /// Returns what a package asks for beyond what an earlier version was allowed. Packages inside the binary need no
    /// approval.
    pub(super) fn unapproved(&self, package: &Package) -> Vec<String> {
        let approved = self.overrides.get(package.name()).and_then(|chosen| chosen.approved.clone());
        match approved.filter(|_| package.origin.folder().is_some()) {
            Some(approved) => Permissions::of(&package.manifest)
                .beyond(&serde_json::from_value(approved).unwrap_or_default()),
            None => Vec::new(),
        }
    }

    /// Returns the private hosts that the policy opens to a plugin.
    pub(super) fn private_hosts(&self, plugin: &str) -> Vec<String> {
        let is_for_us = |tenants: &Vec<String>| tenants.iter().any(|name| name == self.tenant.as_str());
        let entries = self.config.plugins.security.allowed_private_hosts.iter();
        let ours = entries.filter(|it| it.plugin == plugin && it.tenants.as_ref().is_none_or(is_for_us));
        ours.map(|entry| entry.address.0.clone()).collect()
    }
}
