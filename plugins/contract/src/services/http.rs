//! HTTP, made by the host. It needs the capability `network`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// One request. Any status is a reply; only no answer at all is an error.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Request {
    /// `GET` when empty.
    pub method: String,
    /// `http` or `https`.
    pub url: String,
    /// They are not sent on to another origin.
    pub headers: BTreeMap<String, String>,
    /// What to send.
    pub body: Option<Body>,
    /// Gives a redirect as the reply, instead of following up to five.
    pub no_redirects: bool,
    /// For all of it. 30 when absent, and always less than what is left of the call's time.
    pub timeout_secs: Option<u32>,
}

/// `{"text": …}`, `{"base64": …}`, `{"file": …}` or `{"form": […]}`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Body {
    /// Text.
    Text(String),
    /// Bytes.
    Base64(String),
    /// The file being processed, or a granted one. The host streams it.
    File(String),
    /// `multipart/form-data`. A part is no form itself.
    Form(Vec<Part>),
}

/// One part of a form.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    /// The field's name.
    pub name: String,
    /// What it holds.
    pub body: Body,
    /// Makes it a file upload. For a file, the file's own name when absent.
    #[serde(default)]
    pub file_name: Option<String>,
    /// Its type.
    #[serde(default)]
    pub content_type: Option<String>,
}

/// What the server answered.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Response {
    /// The status code.
    pub status: u16,
    /// With names in lower case. Repeated ones are joined by commas.
    pub headers: BTreeMap<String, String>,
    /// The body, if it is text.
    pub body: String,
    /// The body, if it is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub body_base64: Option<String>,
}
