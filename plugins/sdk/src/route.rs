//! Requests and replies of an [`HttpHandler`](crate::HttpHandler).

use std::fmt::Display;

use serde::Serialize;
use serde_json::json;

use crate::{Result, RouteReply, RouteRequest, service};

/// Returns a request's body as bytes, whether or not it is text.
pub fn body(request: &RouteRequest) -> Result<Vec<u8>> {
    request.body_base64.as_deref().map_or_else(|| Ok(request.body.clone().into()), service::from_base64)
}

/// Replies with JSON.
pub fn json(status: u16, body: &(impl Serialize + ?Sized)) -> Result<RouteReply> {
    let body = service::to_value(body)?;
    // The host would send a string without its quotes.
    let body = if body.is_string() || body.is_null() { body.to_string().into() } else { body };
    Ok(RouteReply { status, body, ..RouteReply::default() })
}

/// Replies with text of a type such as `text/csv`.
pub fn text(status: u16, content_type: &str, body: impl Into<String>) -> RouteReply {
    RouteReply { status, content_type: content_type.into(), body: body.into().into(), body_base64: None }
}

/// Replies with bytes.
pub fn bytes(status: u16, content_type: &str, body: &[u8]) -> RouteReply {
    RouteReply { body_base64: Some(service::to_base64(body)), ..text(status, content_type, "") }
}

/// Replies with an error in the shape of the server's own, with a code such as `not_found`.
pub fn error(status: u16, code: &str, message: impl Display) -> RouteReply {
    let body = json!({"error": {"code": code, "message": message.to_string()}});
    RouteReply { status, body, ..RouteReply::default() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_json_string_keeps_its_quotes() {
        assert_eq!(json(200, "hi").unwrap().body, r#""hi""#);
        assert_eq!(json(200, &[1]).unwrap().body, json!([1]));
    }

    #[test]
    fn bytes_travel_as_base64_both_ways() {
        let body_base64 = bytes(200, "image/png", b"\xff\0").body_base64;
        assert_eq!(body_base64.as_deref(), Some("/wA="));
        assert_eq!(body(&RouteRequest { body_base64, ..RouteRequest::default() }).unwrap(), b"\xff\0");
        assert_eq!(
            body(&RouteRequest { body: "é".into(), ..RouteRequest::default() }).unwrap(),
            "é".as_bytes()
        );
    }
}
