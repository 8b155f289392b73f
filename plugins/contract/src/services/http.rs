//! HTTP requests, which the host makes for the plugin. They need the capability `network`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// An HTTP request. A response with any status is a reply; the service fails only when there is no response.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Request {
    /// The HTTP method. An empty one means `GET`.
    pub method: String,
    /// An `http` or `https` URL.
    pub url: String,
    /// The headers. A redirect to another origin keeps only `user-agent`, `accept` and `content-type`.
    pub headers: BTreeMap<String, String>,
    /// The body to send, if any.
    pub body: Option<Body>,
    /// Whether to return a redirect as the reply, instead of following up to five.
    pub no_redirects: bool,
    /// The time limit for the whole exchange, 30 seconds by default. The host keeps it below the time that
    /// the call has left.
    pub timeout_secs: Option<u32>,
}

/// The body of a request: `{"text": …}`, `{"base64": …}`, `{"file": …}` or `{"form": […]}`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Body {
    /// Text, which is sent as UTF-8.
    Text(String),
    /// Bytes in Base64, which are sent decoded.
    Base64(String),
    /// The path of the file being processed, or of a granted file. The host streams its content.
    File(String),
    /// A `multipart/form-data` form. Forms cannot be nested.
    Form(Vec<Part>),
}

/// One part of a form.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    /// The field's name.
    pub name: String,
    /// The field's content.
    pub body: Body,
    /// A file name, which makes the part a file upload. For [`Body::File`], the default is the file's own name.
    #[serde(default)]
    pub file_name: Option<String>,
    /// The content's MIME type.
    #[serde(default)]
    pub content_type: Option<String>,
}

/// The server's response.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Response {
    /// The status code.
    pub status: u16,
    /// The headers, with names in lower case. The values of a repeated header are joined by commas.
    pub headers: BTreeMap<String, String>,
    /// The body, if it is text.
    pub body: String,
    /// The body in Base64, if it is not text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body_base64: Option<String>,
}
