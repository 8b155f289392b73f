//! What a server's error means for the item.
//!
//! An error of the server or the settings has kind `io`. The host then soon stops for now and tries again
//! later, so that no item is skipped permanently.

use mediacell_sdk::Failure;
use mediacell_sdk::http::Response;
use mediacell_sdk::serde_json::Value;

use crate::text;

const QUOTE_CHARACTERS: usize = 300;
/// The default wait after status 429. Rate limits count by the minute, and the host's retries then span one.
const RATE_LIMIT_SECS: u32 = 30;
/// Servers that mask a key still show this many bytes at each end.
const KEY_END_BYTES: usize = 4;
const CONTEXT_WORDS: [&str; 4] = ["context size", "context length", "context_length", "context window"];
const OPTIONS: [&str; 2] = ["response_format", "max_tokens"];

/// A failed request, with the change that might make another attempt succeed.
pub struct ApiError {
    pub failure: Failure,
    pub remedy: Option<Remedy>,
}

/// A change to the request that may avoid the error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Remedy {
    LessText,
    NoOptions,
}

impl From<Failure> for ApiError {
    fn from(failure: Failure) -> Self {
        Self { failure, remedy: None }
    }
}

impl ApiError {
    /// Classifies an error response. `settings` holds the names of the settings for the URL and for `key`.
    pub fn of(response: &Response, body: &Value, key: Option<&str>, settings: [&str; 2]) -> Self {
        let error = &body["error"];
        let [url_setting, key_setting] = settings;
        let own_status =
            error["code"].as_u64().filter(|code| response.is_success() && (400..600).contains(code));
        let status = own_status.unwrap_or(response.status().into());
        let said =
            [&error["message"], error, &body["detail"], &body["message"]].into_iter().find_map(Value::as_str);
        let said = said.unwrap_or_default();
        let clues =
            format!("{} {} {} {said}", error["type"], error["code"], error["param"]).to_ascii_lowercase();
        let mentions = |words: &[&str]| words.iter().any(|word| clues.contains(word));

        let plain = format!("the server answered with status {status}");
        let message = quote(said, key).map_or(plain.clone(), |it| format!("{plain}: {it}"));
        let (mut failure, remedy) = match status {
            // Such a message is likely to be about the key, so it is not quoted at all.
            401 | 403 => (Failure::io(format!("{plain}; check `{key_setting}`")), None),
            300..400 => (Failure::io(format!("{plain}; set `{url_setting}` to where it redirects")), None),
            404 | 405 => {
                (Failure::io(format!("{message}; check `{url_setting}` and the model's name")), None)
            }
            402 | 429 if status == 402 || mentions(&["insufficient_quota"]) => {
                (Failure::io(format!("{message}; the account has no credit left")), None)
            }
            429 => (Failure::busy(message, RATE_LIMIT_SECS), None),
            // llama.cpp reports an exceeded context with status 400 or 500.
            _ if status == 413 || mentions(&CONTEXT_WORDS) => {
                (Failure::too_large(message), Some(Remedy::LessText))
            }
            400 | 422 if mentions(&OPTIONS) => (Failure::new(message), Some(Remedy::NoOptions)),
            408 | 409 | 500.. => (Failure::io(message), None),
            _ => (Failure::new(message), None),
        };
        failure.retry_after_secs = response.retry_after_secs().or(failure.retry_after_secs);
        Self { failure, remedy }
    }
}

/// Returns a server's message, hiding each word that contains the start or end of the key.
fn quote(said: &str, key: Option<&str>) -> Option<String> {
    let ends =
        key.map(|key| [text::start(key, KEY_END_BYTES), &key[key.len().saturating_sub(KEY_END_BYTES)..]]);
    let hide =
        |word| if ends.iter().flatten().any(|end| str::contains(word, end)) { "[hidden]" } else { word };
    let words: Vec<_> = said.split_whitespace().take(QUOTE_CHARACTERS).map(hide).collect();
    text::line(&words.join(" "), QUOTE_CHARACTERS)
}
