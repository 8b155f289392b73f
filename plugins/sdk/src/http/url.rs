//! Encoding and validating URLs.

use ::http::Uri;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{Failure, Result, setting};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Percent-encodes text for one segment of a path, or one value of a query.
pub fn encode(text: &str) -> String {
    utf8_percent_encode(text, RESERVED).collect()
}

/// Returns a setting that holds an `http` or `https` URL, or `None` if it is unset or empty.
///
/// Fails for any other value. The message does not quote the value, because a URL may hold a secret.
pub fn url_setting(key: &str) -> Result<Option<String>> {
    let url = setting::<Option<String>>(key)?.unwrap_or_default();
    let url = url.trim_ascii();
    if url.is_empty() {
        return Ok(None);
    }
    check(url).map_err(|flaw| Failure::new(format!("setting `{key}` is not a valid URL: {flaw}")))?;
    Ok(Some(url.into()))
}

fn check(url: &str) -> Result<(), &'static str> {
    let scheme = url.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase());
    if !matches!(scheme.as_deref(), Some("http" | "https")) {
        return Err("it must start with http:// or https://");
    }
    let uri: Uri =
        url.parse().map_err(|_| "it lacks a host, or has a space or another character to encode")?;
    let authority = uri.authority().filter(|it| !it.host().is_empty()).ok_or("it lacks a host")?;
    if authority.as_str().contains('@') {
        return Err("it must not hold a user name or password");
    }
    if authority.as_str() != authority.host() && authority.port_u16().is_none_or(|port| port == 0) {
        return Err("its port must be from 1 to 65535");
    }
    Ok(())
}
