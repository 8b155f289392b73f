//! Tenants' names, roles and quotas.

use std::fmt;
use std::str::FromStr;

use mediacell_contract as contract;
use mediacell_proto::v1;
use serde::{Deserialize, Serialize};

/// A tenant's name, which is also the name of its folder.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TenantName(String);

impl TenantName {
    /// The tenant that always exists.
    pub const DEFAULT: &str = "default";

    /// Stands for the server itself in compilers' labels. No real tenant can have this name.
    pub fn compiler() -> Self {
        Self("@compiler".into())
    }

    /// The name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether this is the tenant that always exists.
    pub fn is_default(&self) -> bool {
        self.0 == Self::DEFAULT
    }
}

impl FromStr for TenantName {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        // Two tenants that differ only in case would share a folder on some file systems.
        if crate::text::is_identifier(name) && !name.bytes().any(|byte| byte.is_ascii_uppercase()) {
            Ok(Self(name.to_owned()))
        } else {
            Err("a tenant's name has 1 to 64 lower-case letters, digits, - and _")
        }
    }
}

impl fmt::Display for TenantName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl Default for TenantName {
    fn default() -> Self {
        Self(Self::DEFAULT.into())
    }
}

/// A worker serves one tenant and one plugin, never two.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Owner {
    /// The tenant.
    pub tenant: TenantName,
    /// The plugin's name.
    pub plugin: String,
}

/// What a token may do. Each role may do all that those before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// Reads its tenant's library.
    Viewer,
    /// Edits, uploads and scans.
    Editor,
    /// Chooses plugins, and manages its tenant's tokens.
    Owner,
    /// Manages tenants and roots, and acts for any tenant.
    Admin,
}

impl From<contract::Role> for Role {
    fn from(role: contract::Role) -> Self {
        match role {
            contract::Role::Viewer => Self::Viewer,
            contract::Role::Editor => Self::Editor,
            contract::Role::Owner => Self::Owner,
        }
    }
}

impl From<Role> for contract::Role {
    fn from(role: Role) -> Self {
        match role {
            Role::Viewer => Self::Viewer,
            Role::Editor => Self::Editor,
            Role::Owner | Role::Admin => Self::Owner,
        }
    }
}

/// A tenant's limits, as [`v1::Quotas`] describes them. 0 is no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[expect(missing_docs, reason = "the API describes each")]
pub struct Quotas {
    pub max_workers: u32,
    pub max_memory_mb: u32,
    pub max_cpu_percent: u32,
    pub max_uploaded_bytes: u64,
    pub requests_per_second: u32,
}

impl Quotas {
    /// These, except where `set` has a value.
    #[must_use]
    pub fn with(self, set: &v1::Quotas) -> Self {
        Self {
            max_workers: set.max_workers.unwrap_or(self.max_workers),
            max_memory_mb: set.max_memory_mb.unwrap_or(self.max_memory_mb),
            max_cpu_percent: set.max_cpu_percent.unwrap_or(self.max_cpu_percent),
            max_uploaded_bytes: set.max_uploaded_bytes.unwrap_or(self.max_uploaded_bytes),
            requests_per_second: set.requests_per_second.unwrap_or(self.requests_per_second),
        }
    }

    /// Whether this many workers, with these memory limits added up, may run at once.
    pub fn admit(&self, workers: usize, memory_mb: u64) -> bool {
        let within = |used: u64, quota: u32| quota == 0 || used <= quota.into();
        within(workers as u64, self.max_workers) && within(memory_mb, self.max_memory_mb)
    }

    /// The memory that one worker gets, of what its plugin wants.
    pub fn memory_for(&self, wanted_mb: u64) -> u64 {
        if self.max_memory_mb == 0 { wanted_mb } else { wanted_mb.min(self.max_memory_mb.into()) }
    }
}

impl From<Quotas> for v1::Quotas {
    fn from(quotas: Quotas) -> Self {
        Self {
            max_workers: Some(quotas.max_workers),
            max_memory_mb: Some(quotas.max_memory_mb),
            max_cpu_percent: Some(quotas.max_cpu_percent),
            max_uploaded_bytes: Some(quotas.max_uploaded_bytes),
            requests_per_second: Some(quotas.requests_per_second),
        }
    }
}
