//! The `http_handler` kind.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Role;

/// The request of `handle_request`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct RouteRequest {
    /// The HTTP method, in upper case.
    pub method: String,
    /// The decoded part of the path after `/api/v1/plugins/NAME`. It starts with a slash.
    pub path: String,
    /// The query parameters. A repeated parameter keeps its last value.
    pub query: BTreeMap<String, String>,
    /// The body, if it is UTF-8.
    pub body: String,
    /// The body in Base64, if it is not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body_base64: Option<String>,
    /// The body's MIME type.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub content_type: Option<String>,
    /// The user who made the request.
    pub user: User,
}

/// The user who calls a route.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct User {
    /// An id that is unique in the tenant: `user:NAME`, `PROVIDER/NAME`, a token's id, or `local`.
    pub id: String,
    /// The name that the user signed in with, or else the id.
    pub name: String,
    /// The user's role. An admin counts as an owner.
    pub role: Role,
}

/// The reply of `handle_request`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct RouteReply {
    /// The HTTP status, from 200 to 599.
    pub status: u16,
    /// The body's MIME type.
    pub content_type: String,
    /// The body. A string is sent as it is, and any other value as JSON.
    pub body: serde_json::Value,
    /// Bytes in Base64, which are sent in place of `body`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body_base64: Option<String>,
}

impl Default for RouteReply {
    fn default() -> Self {
        let content_type = "application/json".into();
        Self { status: 200, content_type, body: serde_json::Value::Null, body_base64: None }
    }
}
