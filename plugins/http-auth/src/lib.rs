//! Mediacell plugin: sign-in through an HTTP endpoint.

#![forbid(unsafe_code)]

#[cfg(test)]
mod tests;

use std::time::Duration;

use mediacell_sdk::http::{self, Response};
use mediacell_sdk::serde_json::{self, Value};
use mediacell_sdk::{
    AuthProvider, Credentials, Failure, Health, Plugin, Result, Role, export_plugin, setting,
};

/// The timeout is short, because a user is waiting at the sign-in page.
const TIMEOUT: Duration = Duration::from_secs(10);

struct HttpAuth;

impl Plugin for HttpAuth {
    fn initialize() -> Result<()> {
        http::url_setting("url")?;
        setting::<Role>("default_role").map(drop)
    }

    fn health_check() -> Health {
        endpoint().map_or_else(|failure| Health::unhealthy(failure.message), |_| Health::healthy())
    }
}

impl AuthProvider for HttpAuth {
    fn authenticate(credentials: Credentials) -> Result<Option<Role>> {
        let url = endpoint()?;
        if !fits_basic(&credentials) {
            return Ok(None);
        }
        // Following a redirect to a sign-in page would end in status 200, and admit anybody.
        let response = http::get(&url)
            .no_redirects()
            .timeout(TIMEOUT)
            .header("accept", "application/json, */*;q=0.5")
            .basic_auth(&credentials.username, &credentials.password)
            .send()?;
        if matches!(response.status(), 401 | 403) {
            return Ok(None);
        }
        named_role(&response.error_for_status()?)?.map_or_else(|| setting("default_role"), Ok).map(Some)
    }
}

export_plugin!(HttpAuth: auth_provider);

fn endpoint() -> Result<String> {
    http::url_setting("url")?
        .ok_or_else(|| Failure::new("nobody can sign in through http-auth until `url` is set"))
}

/// Returns whether HTTP Basic can carry the credentials so that the endpoint checks the same name that signs in here.
///
/// The endpoint splits at the first colon, so `ann:x` with the password `y` would pass as `ann` with `x:y`.
/// RFC 7617 also forbids control characters, and some directories take an empty password as an anonymous
/// success.
fn fits_basic(Credentials { username, password }: &Credentials) -> bool {
    !username.contains(':')
        && [username, password].iter().all(|text| !text.is_empty() && !text.contains(char::is_control))
}

/// Returns the role that a JSON response names, if any. An unreadable role is a failure, because the default
/// role may grant more than the endpoint meant.
fn named_role(response: &Response) -> Result<Option<Role>> {
    let text = response.text();
    let text = text.trim_start_matches('\u{feff}').trim_start();
    if !text.starts_with('{') {
        return Ok(None);
    }
    let mut answer: Value = serde_json::from_str(text)
        .map_err(|error| Failure::new(format!("the endpoint's JSON is broken: {error}")))?;
    serde_json::from_value(answer["role"].take())
        .map_err(|_| Failure::new("the endpoint's `role` must be viewer, editor or owner"))
}
