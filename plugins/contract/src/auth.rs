//! The `auth_provider` kind.

use serde::{Deserialize, Serialize};

/// The request of `authenticate`.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Credentials {
    /// The name, exactly as the user typed it.
    pub username: String,
    /// The password, which is never empty.
    pub password: String,
}

/// The reply of `authenticate`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Authentication {
    /// Whether the credentials are valid.
    pub authenticated: bool,
    /// The role that the user gets.
    #[serde(default, deserialize_with = "crate::null_as_empty")]
    pub role: Role,
}

/// A user's level of access. Each role includes the rights of the roles before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// May read the library.
    #[default]
    #[serde(alias = "")]
    Viewer,
    /// May also edit, upload and scan.
    Editor,
    /// May also choose plugins and manage users. No plugin can grant more.
    #[serde(alias = "admin")]
    Owner,
}
