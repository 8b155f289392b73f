//! Tenants' names.

use std::fmt;
use std::str::FromStr;

/// A tenant's name, which is also the name of its folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TenantName(String);

impl TenantName {
    /// The tenant that always exists.
    pub const DEFAULT: &str = "default";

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
