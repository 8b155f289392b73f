//! Scripted HTTP answers.

use mediacell_contract::services::http::Response;
use serde_json::Value;

use crate::host::Denial;
use crate::service;

/// The scripted result of one HTTP request. A redirect is handed to the plugin, not followed.
#[derive(Debug)]
#[must_use]
pub struct Answer(pub(super) Result<Response, Denial>);

impl Answer {
    /// Creates a response with this status and no body.
    pub fn status(status: u16) -> Self {
        Self(Ok(Response { status, ..Response::default() }))
    }

    /// Creates a response with status 200 and a JSON body.
    pub fn json(body: &Value) -> Self {
        Self::status(200).header("content-type", "application/json").body(body.to_string())
    }

    /// Simulates a server that does not answer.
    pub fn unreachable() -> Self {
        Self(Err(Denial::failed("the server cannot be reached")))
    }

    /// Simulates an address that the manifest or the policy does not allow.
    pub fn not_allowed() -> Self {
        Self(Err(Denial::not_permitted("the host is not allowed")))
    }

    /// Adds a header.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        if let Ok(response) = &mut self.0 {
            response.headers.insert(name.to_ascii_lowercase(), value.into());
        }
        self
    }

    /// Sets the body.
    pub fn body(self, body: impl Into<Vec<u8>>) -> Self {
        let (body, body_base64) = match String::from_utf8(body.into()) {
            Ok(text) => (text, None),
            Err(binary) => (String::new(), Some(service::to_base64(binary.as_bytes()))),
        };
        Self(self.0.map(|response| Response { body, body_base64, ..response }))
    }
}
