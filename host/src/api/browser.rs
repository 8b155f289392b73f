//! Checks against cross-site request forgery (CSRF). A browser sends its cookies whichever site causes a request, so
//! these checks tell our own pages' requests from another site's.

use axum::http::{HeaderMap, Method, Uri, header};
use cookie::Cookie;
use mediacell_store::TenantName;

use super::header_text;
use crate::error::{Code, Result};

/// The cookie that holds a session's secret.
pub const SESSION_COOKIE: &str = "mediacell_session";
/// The cookie that holds the tenant that an admin acts on.
pub const TENANT_COOKIE: &str = "mediacell_tenant";
/// The header in which a script sends the CSRF token.
pub const CSRF_HEADER: &str = "x-csrf-token";

/// Returns the percent-decoded value of the first cookie with this name.
pub fn cookie(headers: &HeaderMap, name: &str) -> Option<String> {
    let lines = headers.get_all(header::COOKIE).into_iter().map(|it| String::from_utf8_lossy(it.as_bytes()));
    let found = lines.flat_map(Cookie::split_parse_encoded).flatten().find(|cookie| cookie.name() == name);
    found.map(|cookie| cookie.value().to_owned())
}

/// Derives a session's CSRF token. The token covers the tenant, so that a form in an old tab cannot act on a tenant
/// that an admin has switched to since.
pub fn csrf_token(secret: &str, tenant: &TenantName) -> String {
    hex::encode(blake3::derive_key("mediacell csrf token", format!("{tenant} {secret}").as_bytes()))
}

/// Checks a CSRF token in constant time.
pub fn check_csrf(presented: Option<&str>, expected: &str) -> Result<()> {
    if presented
        .is_some_and(|presented| blake3::hash(presented.as_bytes()) == blake3::hash(expected.as_bytes()))
    {
        return Ok(());
    }
    Err(Code::PermissionDenied.because("the page is out of date, or not ours; reload it and try again"))
}

/// Refuses a request that a page of another origin made. Another port of this host is another origin.
pub fn check_origin(uri: &Uri, headers: &HeaderMap) -> Result<()> {
    let is_ours = match (header_text(headers, "sec-fetch-site"), headers.get(header::ORIGIN)) {
        // `Sec-Fetch-Site` comes first, since it stays right behind a proxy that changes the host name.
        (Some(site), _) => ["same-origin", "none"].contains(&site),
        (None, Some(origin)) => {
            let host = header_text(headers, "host").or(uri.authority().map(AsRef::as_ref));
            let origin = origin.to_str().ok().and_then(|it| it.split_once("://"));
            origin.zip(host).is_some_and(|((_, origin), host)| origin.eq_ignore_ascii_case(host))
        }
        (None, None) => true,
    };
    if is_ours { Ok(()) } else { Err(Code::PermissionDenied.because("the request came from another site")) }
}

/// Checks an API request that a cookie authenticates. Other sites may link to a file but not embed it, and no response
/// may be loaded as a script or a stylesheet.
pub(super) fn check_fetch(method: &Method, uri: &Uri, headers: &HeaderMap) -> Result<()> {
    match header_text(headers, "sec-fetch-dest") {
        Some("document") if method == Method::GET => Ok(()),
        None | Some("document" | "empty" | "image" | "audio" | "video") => check_origin(uri, headers),
        Some(_) => Err(Code::PermissionDenied.because("a page may not embed this")),
    }
}
