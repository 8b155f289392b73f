//! Typed calls of `host_call`, and the JSON and Base64 conversions that they need.

use base64::prelude::{BASE64_STANDARD, Engine};
use mediacell_contract::services::Service;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::host::{self, Denial};
use crate::{Failure, Result};

/// Calls a service. A refusal becomes a failure of kind `plugin_error`.
pub fn call<S: Service>(request: &S) -> Result<S::Reply> {
    call_as(request, |denial| Failure::new(denial.reason))
}

/// Calls a service, and parses its reply as any type of the same shape. `refused` turns a refusal into a failure.
pub fn call_as<S: Service, R: DeserializeOwned>(request: &S, refused: fn(Denial) -> Failure) -> Result<R> {
    let reply = host::call(S::NAME, to_json(request)?.as_bytes()).map_err(refused)?;
    serde_json::from_slice(&reply)
        .map_err(|error| Failure::new(format!("the reply of {} is not as expected: {error}", S::NAME)))
}

pub fn to_json(value: &(impl Serialize + ?Sized)) -> Result<String> {
    serde_json::to_string(value).map_err(|error| unwritable(&error))
}

pub fn to_value(value: &(impl Serialize + ?Sized)) -> Result<serde_json::Value> {
    serde_json::to_value(value).map_err(|error| unwritable(&error))
}

fn unwritable(error: &serde_json::Error) -> Failure {
    Failure::new(format!("a value cannot be written as JSON: {error}"))
}

pub fn to_base64(bytes: impl AsRef<[u8]>) -> String {
    BASE64_STANDARD.encode(bytes)
}

pub fn from_base64(text: &str) -> Result<Vec<u8>> {
    BASE64_STANDARD.decode(text).map_err(|_| Failure::new("the host sent bytes that are not Base64"))
}
