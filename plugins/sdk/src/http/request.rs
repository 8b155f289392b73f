//! Building and sending a request.

use std::time::Duration;

use mediacell_contract::services::http::{self, Body};
use serde::Serialize;

use super::{Part, Response, encode};
use crate::host::Refusal;
use crate::{Failure, Result, service};

/// A request that is yet to be sent. It has no `Debug`, as it may hold credentials.
#[derive(Clone)]
#[must_use = "nothing is sent until `send`"]
pub struct Request(http::Request);

impl Request {
    /// Starts a request with any method.
    pub fn new(method: &str, url: &str) -> Self {
        Self(http::Request { method: method.into(), url: url.into(), ..http::Request::default() })
    }

    /// Adds a parameter to the URL, encoded.
    pub fn query(mut self, name: &str, value: &str) -> Self {
        // A fragment is never sent, and would swallow the parameter.
        let url = self.0.url.split('#').next().unwrap_or_default();
        let separator = if url.contains('?') { '&' } else { '?' };
        self.0.url = format!("{url}{separator}{}", pair(name, value));
        self
    }

    /// Sets a header. A redirect to another origin keeps only `user-agent`, `accept` and `content-type`.
    pub fn header(mut self, name: &str, value: impl Into<String>) -> Self {
        self.0.headers.insert(name.to_ascii_lowercase(), value.into());
        self
    }

    /// Sends a name and a password. The server takes the name to end at its first colon.
    pub fn basic_auth(self, username: &str, password: &str) -> Self {
        self.header(
            "authorization",
            format!("Basic {}", service::to_base64(format!("{username}:{password}"))),
        )
    }

    /// Sends a token.
    pub fn bearer_auth(self, token: &str) -> Self {
        self.header("authorization", format!("Bearer {token}"))
    }

    /// Sends text of the given type.
    pub fn text(self, content_type: &str, text: impl Into<String>) -> Self {
        self.body(content_type, Body::Text(text.into()))
    }

    /// Sends bytes of the given type.
    pub fn bytes(self, content_type: &str, bytes: &[u8]) -> Self {
        self.body(content_type, Body::Base64(service::to_base64(bytes)))
    }

    /// Sends the call's file or a granted one, which the host streams.
    pub fn file(self, content_type: &str, path: &str) -> Self {
        self.body(content_type, Body::File(path.into()))
    }

    /// Sends a value as JSON.
    pub fn json(self, value: &(impl Serialize + ?Sized)) -> Result<Self> {
        Ok(self.text("application/json", service::to_json(value)?))
    }

    /// Sends names and values as a URL-encoded form.
    pub fn form(self, fields: &[(&str, &str)]) -> Self {
        let pairs: Vec<_> = fields.iter().map(|(name, value)| pair(name, value)).collect();
        self.text("application/x-www-form-urlencoded", pairs.join("&"))
    }

    /// Sends a `multipart/form-data` form.
    pub fn multipart(mut self, parts: impl IntoIterator<Item = Part>) -> Self {
        // The host writes the type, with its boundary.
        self.0.headers.remove("content-type");
        self.0.body = Some(Body::Form(parts.into_iter().map(|part| part.0).collect()));
        self
    }

    /// Takes a redirect as the response, instead of following up to five.
    pub fn no_redirects(self) -> Self {
        Self(http::Request { no_redirects: true, ..self.0 })
    }

    /// Waits so long for all of it, in whole seconds, instead of 30. The call's own deadline still holds.
    pub fn timeout(self, timeout: Duration) -> Self {
        let secs = timeout.as_millis().div_ceil(1000).try_into().unwrap_or(u32::MAX);
        Self(http::Request { timeout_secs: Some(secs), ..self.0 })
    }

    /// Sends the request. Any status is a response.
    ///
    /// No answer is a failure of kind `io`, which is worth another try. A request that is not permitted is not.
    pub fn send(self) -> Result<Response> {
        Response::new(service::call_as(&self.0, |denial| match denial.refusal {
            Refusal::Failed => Failure::io(denial.reason),
            Refusal::NotPermitted => Failure::new(denial.reason),
        })?)
    }

    fn body(self, content_type: &str, body: Body) -> Self {
        Self(http::Request { body: Some(body), ..self.0 }).header("content-type", content_type)
    }
}

fn pair(name: &str, value: &str) -> String {
    format!("{}={}", encode(name), encode(value))
}
