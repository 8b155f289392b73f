//! One address of the API, with its key.

use std::time::Duration;

use mediacell_sdk::Failure;
use mediacell_sdk::http::{self, Request};
use mediacell_sdk::serde_json::Value;

use crate::trouble::Trouble;

/// More than the longest transcript that an item keeps, and little enough to parse in the plugin's memory.
const ANSWER_BYTES: usize = 2 << 20;

/// It has no `Debug`, as it holds the key.
#[derive(Clone)]
pub struct Endpoint {
    pub url: String,
    pub url_setting: &'static str,
    pub key: Option<String>,
    pub key_setting: &'static str,
    pub timeout: Duration,
}

impl Endpoint {
    /// A redirect would send the user's files to a server that they did not choose.
    pub fn post(&self) -> Request {
        let request = http::post(&self.url).no_redirects().timeout(self.timeout);
        match &self.key {
            Some(key) => request.bearer_auth(key),
            None => request,
        }
    }

    /// The value at `pointer` in the server's answer.
    pub fn send(&self, request: Request, pointer: &str) -> Result<Value, Trouble> {
        // An address that the policy closes is no fault of the item's either.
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
            return Err(Trouble::of(&response, &body, self.key.as_deref(), settings));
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
