//! The `auth_provider` kind.

use serde::{Deserialize, Serialize};

/// The request of `authenticate`.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Credentials {
    /// As it was typed.
    pub username: String,
    /// Never empty.
    pub password: String,
}

/// The reply of `authenticate`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Authentication {
    /// Whether the credentials are right.
    pub authenticated: bool,
    /// What the user may do.
    #[serde(default, deserialize_with = "crate::null_as_empty")]
    pub role: Role,
}

/// What a user may do. Each role may do all that those before it may.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// Reads the library.
    #[default]
    #[serde(alias = "")]
    Viewer,
    /// Also edits, uploads and scans.
    Editor,
    /// Also chooses plugins and manages users. No plugin can grant more.
    #[serde(alias = "admin")]
    Owner,
}
