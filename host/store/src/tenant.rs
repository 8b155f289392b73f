//! Tenants' names, and the roles within a tenant.

use std::fmt;
use std::str::FromStr;

use mediacell_contract as contract;
use serde::{Deserialize, Serialize};

/// A tenant's name, which is also the name of its folder.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TenantName(String);

impl TenantName {
    /// The tenant that always exists.
    pub const DEFAULT: &str = "default";

    /// Returns the name that stands for the server itself in compilers' labels. No real tenant can have it.
    pub fn compiler() -> Self {
        Self("@compiler".into())
    }

    /// Returns the name as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Returns whether this is the tenant that always exists.
    pub fn is_default(&self) -> bool {
        self.0 == Self::DEFAULT
    }
}

/// One plugin of one tenant. A worker serves exactly one such pair.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TenantPlugin {
    /// The tenant that the plugin works for.
    pub tenant: TenantName,
    /// The plugin's name.
    pub plugin: String,
}

impl FromStr for TenantName {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        // Two tenants that differ only in case would share a folder on some file systems.
        let is_allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_');
        if (1..=64).contains(&name.len()) && !name.starts_with('-') && name.bytes().all(is_allowed) {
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

/// What a token may do. Each role may do all that those before it may.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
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
