//! What a crash report keeps of the request.

use crate::json::{self, Member, Object};

/// This is enough to see what kind of body it was. A route's caller did not send it for the tenant's owner to read.
const BODY_CHARACTERS: usize = 1000;
const REQUEST_BYTES: usize = 256 * 1024;

/// Returns the request without its password, with only the start of a body, and without the fields that do not fit.
pub fn abridge(request: &[u8]) -> Option<Object> {
    let members = json::members(str::from_utf8(request).ok()?).ok()?;
    let mut kept = Vec::new();
    let mut room = REQUEST_BYTES;
    for member @ Member { key, value } in members {
        let value = match member.escaped_name() {
            "password" => r#""(left out)""#.into(),
            // `BODY_CHARACTERS` is a multiple of four, so Base64 stays whole.
            "body" | "body_base64" => {
                let body = json::parse_stored(value.get()).unwrap_or_default();
                serde_json::to_string(&crate::text::shorten(body, BODY_CHARACTERS)).ok()?
            }
            _ => value.get().to_owned(),
        };
        if let Some(left) = room.checked_sub(value.len()) {
            room = left;
            kept.push(format!("{key}:{value}"));
        }
    }
    json::parse_stored(&format!("{{{}}}", kept.join(","))).ok()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn secrets_and_bulk_are_left_out() {
        let long = "é".repeat(REQUEST_BYTES);
        let request = json!({"body": long, "password": "hunter2", "metadata": {"text": long}, "path": "/a"});
        let expected = json!({"body": "é".repeat(1000), "password": "(left out)", "path": "/a"});
        assert_eq!(json!(abridge(request.to_string().as_bytes())), expected);
    }
}
