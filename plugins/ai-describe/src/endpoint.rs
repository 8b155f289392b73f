//! One address of the API, with its key.

use std::time::Duration;

use mediacell_sdk::Failure;
use mediacell_sdk::http::{self, Request};
use mediacell_sdk::serde_json::Value;

use crate::api_error::ApiError;

/// The size limit of a response. It exceeds the longest transcript that an item keeps, yet can be parsed in
/// the plugin's memory.
const ANSWER_BYTES: usize = 2 << 20;

/// A URL and its API key, with the names of the settings that they came from. It has no `Debug`, as it holds the key.
#[derive(Clone)]
pub struct Endpoint {
    pub url: String,
    pub url_setting: &'static str,
    pub key: Option<String>,
    pub key_setting: &'static str,
    pub timeout: Duration,
}

impl Endpoint {
    /// Starts a request. Redirects are off, because one would send the user's files to a server that they did
    /// not choose.
    pub fn post(&self) -> Request {
        let request = http::post(&self.url).no_redirects().timeout(self.timeout);
        match &self.key {
            Some(key) => request.bearer_auth(key),
            None => request,
        }
    }

    /// Sends a request, and returns the value at the JSON pointer `pointer` in the response.
    pub fn send(&self, request: Request, pointer: &str) -> Result<Value, ApiError> {
        // Every failure here has kind `io`, because even an address that the policy forbids is not the item's fault.
        let response = request.send().map_err(|failure| Failure::io(failure.message))?;
        if response.bytes().len() > ANSWER_BYTES && response.is_success() {
            return Err(
                Failure::too_large(format!("the server's answer has over {ANSWER_BYTES} bytes")).into()
            );
        }
        let body =
            Some(&response).filter(|it| it.bytes().len() <= ANSWER_BYTES).and_then(|it| it.json().ok());
        let mut body: Value = body.unwrap_or_default();
        // llama.cpp and whisper.cpp may report an error with status 200.
        if !response.is_success() || !body["error"].is_null() {
            let settings = [self.url_setting, self.key_setting];
            return Err(ApiError::of(&response, &body, self.key.as_deref(), settings));
        }
        body.pointer_mut(pointer).map(Value::take).ok_or_else(|| {
            Failure::io(format!(
                "the answer is not that of an OpenAI-compatible server; check `{}`",
                self.url_setting
            ))
            .into()
        })
    }
}
