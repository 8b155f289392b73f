//! Checks of the addresses in a schema. Each check returns the reason for a refusal.

use percent_encoding::percent_decode_str;

use super::limits;
use super::node::Node;

/// The host answers these itself, though they lie below `/api/v1/plugins/NAME/`.
const HOST_ROUTES: [&str; 5] = ["enable", "disable", "toggle", "reload", "config"];
const LINK_SCHEMES: [&str; 4] = ["http", "https", "mailto", "tel"];
/// How many layers of percent-encoding an address may have.
const ENCODINGS: usize = 3;

type CheckResult = Result<(), String>;

/// Reads the address at `node`, and reports an error if `check` refuses it.
pub(super) fn read(node: &Node, check: impl FnOnce(&str) -> CheckResult) -> Option<String> {
    let address = node.str()?;
    if let Err(cause) = check(address) {
        node.error(format_args!("`{address:.100}` {cause}"));
    }
    Some(address.to_owned())
}

/// Accepts a path on this server that no decoding or normalisation can redirect.
pub(super) fn local(address: &str) -> CheckResult {
    same_origin(address)?;
    if !address.starts_with('/') {
        return Err("must start with /".into());
    }
    let path = decoded(address)?;
    if path.contains(|it: char| it == '\\' || it.is_control()) {
        return Err("must not hold a backslash or a control character, even encoded".into());
    }
    // Some proxies drop what follows a semicolon.
    let is_dots =
        |segment: &str| matches!(segment.split([';', '?', '#']).next().map(str::trim), Some("." | ".."));
    if path.split('/').any(is_dots) {
        return Err("must not hold a `.` or `..` segment, even encoded".into());
    }
    Ok(())
}

/// Accepts a path that the plugin itself answers.
pub(super) fn own_route(plugin: &str, address: &str) -> CheckResult {
    local(address)?;
    let prefix = format!("/api/v1/plugins/{plugin}/");
    let rest = decoded(address.strip_prefix(&prefix).unwrap_or_default())?;
    let rest = rest.trim_matches(['/', ' ']);
    if rest.is_empty() {
        Err(format!("is not below {prefix}; a source may only GET from elsewhere"))
    } else if HOST_ROUTES.contains(&rest) {
        Err("is the host's route and not the plugin's; a source may only GET from it".into())
    } else {
        Ok(())
    }
}

/// Accepts a route for one of the plugin's pages.
pub(super) fn page_route(plugin: &str, address: &str) -> CheckResult {
    let prefix = format!("/plugins/{plugin}/");
    if !address.starts_with(&prefix) {
        return Err(format!("is not below {prefix}"));
    }
    if address.len() > limits::ROUTE_BYTES {
        return Err(format!("is longer than {} bytes", limits::ROUTE_BYTES));
    }
    if address.contains(['?', '#']) {
        return Err("must not have a query or a fragment".into());
    }
    local(address)
}

/// Returns the spelling that all routes to the same page share.
pub(super) fn canonical(route: &str) -> String {
    percent_decode_str(route).decode_utf8_lossy().trim_end_matches('/').to_owned()
}

/// Accepts a link's address. A link may leave this server, because following it is the viewer's choice.
pub(super) fn link(address: &str) -> CheckResult {
    plain(address)?;
    match scheme(address) {
        Some(scheme) if !LINK_SCHEMES.iter().any(|allowed| allowed.eq_ignore_ascii_case(scheme)) => {
            Err(format!("must be a path or use one of {}", LINK_SCHEMES.join(", ")))
        }
        _ => Ok(()),
    }
}

/// Accepts an image's address. An image loads without a click, so it must come from this server or a `data:` URL.
pub(super) fn image(address: &str) -> CheckResult {
    if address.starts_with("data:image/") { plain(address) } else { same_origin(address) }
}

pub(super) fn is_external(address: &str) -> bool {
    scheme(address).is_some() || address.starts_with("//")
}

fn same_origin(address: &str) -> CheckResult {
    plain(address)?;
    if is_external(address) {
        Err("is not on this server; write a path such as /library".into())
    } else {
        Ok(())
    }
}

/// Refuses the characters that browsers drop or rewrite, since that could uncover a scheme or a host.
fn plain(address: &str) -> CheckResult {
    if address.starts_with(char::is_whitespace) || address.contains(|it: char| it == '\\' || it.is_control())
    {
        return Err("must not start with a space, or hold a backslash or a control character".into());
    }
    Ok(())
}

fn scheme(address: &str) -> Option<&str> {
    address.split_once(':').map(|(scheme, _)| scheme).filter(|scheme| !scheme.contains(['/', '?', '#']))
}

/// Returns the part before the query, decoded as often as any proxy on the way might decode it.
fn decoded(address: &str) -> Result<String, String> {
    let mut path = address.split(['?', '#']).next().unwrap_or_default().to_owned();
    for _ in 0..=ENCODINGS {
        let next = percent_decode_str(&path).decode_utf8_lossy().into_owned();
        if next == path {
            return Ok(path);
        }
        path = next;
    }
    Err("is percent-encoded too many times".into())
}
