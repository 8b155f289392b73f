//! The `http_handler` kind.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Role;

/// The request of `handle_request`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct RouteRequest {
    /// In upper case.
    pub method: String,
    /// What follows `/api/v1/plugins/NAME`, decoded. It starts with a slash.
    pub path: String,
    /// Of a name that is given twice, the last value.
    pub query: BTreeMap<String, String>,
    /// The body, if it is UTF-8.
    pub body: String,
    /// The body, if it is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body_base64: Option<String>,
    /// The body's type.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content_type: Option<String>,
    /// Who asks.
    pub user: User,
}

/// Whoever calls a route.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct User {
    /// Unique in the tenant: `user:NAME`, `PROVIDER/NAME`, a token's id, or `local`.
    pub id: String,
    /// The name that was signed in with, or else the id.
    pub name: String,
    /// An admin counts as an owner.
    pub role: Role,
}

/// The reply of `handle_request`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct RouteReply {
    /// 200 to 599.
    pub status: u16,
    /// The body's type.
    pub content_type: String,
    /// The body as text. Any other JSON value is sent as JSON.
    pub body: serde_json::Value,
    /// Bytes to send in place of `body`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body_base64: Option<String>,
}

impl Default for RouteReply {
    fn default() -> Self {
        let content_type = "application/json".into();
        Self { status: 200, content_type, body: serde_json::Value::Null, body_base64: None }
    }
}
