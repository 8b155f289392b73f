//! Reading a response.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::UNIX_EPOCH;

use mediacell_contract::services::http;
use serde::de::DeserializeOwned;

use crate::{Failure, Result, service, time};

/// A server's response, whatever its status.
#[derive(Clone, Debug)]
pub struct Response {
    status: u16,
    headers: BTreeMap<String, String>,
    body: Vec<u8>,
}

impl Response {
    pub(super) fn new(answer: http::Response) -> Result<Self> {
        let body = match answer.body_base64 {
            Some(encoded) => service::from_base64(&encoded)?,
            None => answer.body.into_bytes(),
        };
        Ok(Self { status: answer.status, headers: answer.headers, body })
    }

    /// Returns the status code.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// Returns whether the status is 2xx.
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// Returns a header's value, ignoring the case of `name`. The values of a repeated header are joined by commas.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(&name.to_ascii_lowercase()).map(String::as_str)
    }

    /// Returns the body as bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.body
    }

    /// Returns the body as text, with U+FFFD in place of invalid UTF-8.
    pub fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.body)
    }

    /// Parses the body as JSON.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(&self.body)
            .map_err(|error| Failure::new(format!("the server's answer is not the expected JSON: {error}")))
    }

    /// Returns the wait that `Retry-After` asks for, whether the header holds seconds or a date.
    pub fn retry_after_secs(&self) -> Option<u32> {
        let value = self.header("retry-after")?.trim_ascii();
        let secs: u64 = value.parse().ok().or_else(|| {
            let then = httpdate::parse_http_date(value).ok()?.duration_since(UNIX_EPOCH).ok()?;
            let now = u64::try_from(time::now().ok()?.unix_millis / 1000).ok()?;
            Some(then.as_secs().saturating_sub(now))
        })?;
        Some(secs.try_into().unwrap_or(u32::MAX))
    }

    /// Fails unless the status is 2xx. For 408, 429 and 5xx, the failure has kind `io` and carries `Retry-After`.
    ///
    /// The message leaves out the URL, which may hold a secret.
    pub fn error_for_status(self) -> Result<Self> {
        let message = format_args!("the server answered with status {}", self.status);
        match self.status {
            200..300 => Ok(self),
            300..400 => {
                Err(Failure::new(format_args!("{message}, a redirect; use the address that it leads to")))
            }
            408 | 429 | 500.. => {
                Err(Failure { retry_after_secs: self.retry_after_secs(), ..Failure::io(message) })
            }
            _ => Err(Failure::new(message)),
        }
    }
}
