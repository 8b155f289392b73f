//! The cookies that pages set. No script can read one.

use axum::http::HeaderValue;
use cookie::{Cookie, SameSite};

/// Binds the sign-in form's CSRF token to a browser that has no session yet.
pub const VISITOR: &str = "mediacell_visitor";
/// Carries a message over a redirect.
pub const FLASH: &str = "mediacell_flash";

/// Builds a `set-cookie` header. Without a value, the header removes the cookie.
pub fn header(name: &'static str, value: Option<String>, is_secure: bool) -> Option<HeaderValue> {
    let is_removed = value.is_none();
    let mut cookie = Cookie::build((name, value.unwrap_or_default()))
        .path("/")
        .http_only(true)
        .same_site(SameSite::Lax)
        .secure(is_secure)
        .build();
    if is_removed {
        cookie.make_removal();
    }
    cookie.encoded().to_string().parse().ok()
}
