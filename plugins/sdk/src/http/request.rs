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

    /// Appends a query parameter to the URL, percent-encoding its name and value.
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

    /// Sets HTTP Basic credentials. The name should have no colon, because the server splits at the first one.
    pub fn basic_auth(self, username: &str, password: &str) -> Self {
        self.header(
            "authorization",
            format!("Basic {}", service::to_base64(format!("{username}:{password}"))),
        )
    }

    /// Sets a bearer token as the `Authorization` header.
    pub fn bearer_auth(self, token: &str) -> Self {
        self.header("authorization", format!("Bearer {token}"))
    }

    /// Sets the body to text of the given MIME type.
    pub fn text(self, content_type: &str, text: impl Into<String>) -> Self {
        self.body(content_type, Body::Text(text.into()))
    }

    /// Sets the body to bytes of the given MIME type.
    pub fn bytes(self, content_type: &str, bytes: &[u8]) -> Self {
        self.body(content_type, Body::Base64(service::to_base64(bytes)))
    }

    /// Sets the body to the file being processed, or to a granted file. The host streams its content.
    pub fn file(self, content_type: &str, path: &str) -> Self {
        self.body(content_type, Body::File(path.into()))
    }

    /// Sets the body to a value written as JSON.
    pub fn json(self, value: &(impl Serialize + ?Sized)) -> Result<Self> {
        Ok(self.text("application/json", service::to_json(value)?))
    }

    /// Sets the body to a URL-encoded form of names and values.
    pub fn form(self, fields: &[(&str, &str)]) -> Self {
        let pairs: Vec<_> = fields.iter().map(|(name, value)| pair(name, value)).collect();
        self.text("application/x-www-form-urlencoded", pairs.join("&"))
    }

    /// Sets the body to a `multipart/form-data` form.
    pub fn multipart(mut self, parts: impl IntoIterator<Item = Part>) -> Self {
        // The host sets the content type, which must name the boundary that it chooses.
        self.0.headers.remove("content-type");
        self.0.body = Some(Body::Form(parts.into_iter().map(|part| part.0).collect()));
        self
    }

    /// Makes a redirect the response, instead of following up to five.
    pub fn no_redirects(self) -> Self {
        Self(http::Request { no_redirects: true, ..self.0 })
    }

    /// Sets the time limit for the whole exchange, rounded up to whole seconds. The default is 30 seconds,
    /// and the call's own deadline still applies.
    pub fn timeout(self, timeout: Duration) -> Self {
        let secs = timeout.as_millis().div_ceil(1000).try_into().unwrap_or(u32::MAX);
        Self(http::Request { timeout_secs: Some(secs), ..self.0 })
    }

    /// Sends the request and returns the response, whatever its status.
    ///
    /// If no response arrives, the failure has kind `io`, which marks it as worth retrying. If the request is
    /// not permitted, the failure has kind `plugin_error`.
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
