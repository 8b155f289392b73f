//! Bounds and checks the replies that are not about a file. What cannot be right is a `bad_reply`.

use axum::http::HeaderValue;
use base64::prelude::{BASE64_STANDARD, Engine};
use mediacell_contract::{Placement, ThemeStyle};
use mediacell_proto::v1::PluginAnswer;
use mediacell_supervisor::limits::PATH_BYTES;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::json::{self, Object, RawValue};
use crate::text::is_identifier;

const MAX_COLOURS: usize = 200;
const COLOUR_BYTES: usize = 100;
const CSS_BYTES: usize = 256 * 1024;
const RESULT_BYTES: usize = 64 * 1024;

/// The JSON of [`mediacell_contract::RouteReply`], with the body as text.
#[derive(Deserialize)]
#[serde(default)]
pub struct RouteReply {
    status: u16,
    content_type: String,
    body: Option<Box<RawValue>>,
    body_base64: Option<String>,
}

impl Default for RouteReply {
    fn default() -> Self {
        let mediacell_contract::RouteReply { status, content_type, .. } =
            mediacell_contract::RouteReply::default();
        Self { status, content_type, body: None, body_base64: None }
    }
}

/// The JSON of [`mediacell_contract::Health`], which describes each field. Its metrics are not built as a tree.
#[derive(Deserialize)]
pub struct Health {
    pub healthy: bool,
    pub message: Option<String>,
    pub metrics: Option<Object>,
}

/// Checks the reply of `run_task`.
pub fn task_result(result: Option<Map<String, Value>>) -> Result<Map<String, Value>, String> {
    match result.unwrap_or_default() {
        result if json!(result).to_string().len() <= RESULT_BYTES => Ok(result),
        _ => Err(format!("a task's result may have {RESULT_BYTES} bytes; keep more in the key-value store")),
    }
}

/// Checks the reply of `organize`. Its names are yet to be cleaned.
pub fn placement(reply: Option<Placement>) -> Result<Option<Placement>, String> {
    let Some(Placement { folder, filename, confidence }) = reply else { return Ok(None) };
    if !(0.0..=1.0).contains(&confidence) {
        return Err(format!("the confidence {confidence} is not from 0 to 1"));
    }
    // A page of replies is held at once, so the rest of a long one must not stay allocated.
    let bounded = |text: String| text[..text.floor_char_boundary(PATH_BYTES)].to_owned();
    Ok(Some(Placement { folder: bounded(folder), filename: filename.map(bounded), confidence }))
}

/// Checks the reply of `handle_request`, and decodes its body.
pub fn route(
    RouteReply { status, content_type, body, body_base64 }: RouteReply,
) -> Result<PluginAnswer, String> {
    if !(200..600).contains(&status) {
        return Err(format!("the status {status} is not from 200 to 599"));
    }
    if content_type.len() > 255 || !content_type.is_ascii() || HeaderValue::from_str(&content_type).is_err() {
        return Err("the content_type cannot be a header".into());
    }
    let data = match (body_base64, body) {
        (Some(encoded), _) => {
            BASE64_STANDARD.decode(encoded).map_err(|error| format!("body_base64: {error}"))?
        }
        (None, None) => Vec::new(),
        (None, Some(text)) if text.get().starts_with('"') => {
            super::parse_reply::<String>(text.get()).map_err(|cause| format!("body: {cause}"))?.into()
        }
        (None, Some(value)) => {
            json::compact(value.get(), usize::MAX).map_err(|error| format!("body: {error}"))?.text.into()
        }
    };
    Ok(PluginAnswer { status: status.into(), content_type, data: data.into() })
}

/// Checks the reply of `load_theme`. A colour goes into a stylesheet as one value, so nothing in it may end that value
/// or load anything.
pub fn theme(style: ThemeStyle) -> Result<ThemeStyle, String> {
    let is_colour = |value: &str| {
        let is_plain = value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"#(),.% -".contains(&byte));
        is_plain && value.len() <= COLOUR_BYTES && !value.to_lowercase().contains("url(")
    };
    match style.colors.iter().find(|(name, value)| !is_identifier(name) || !is_colour(value)) {
        Some((name, _)) => Err(format!("`{name:.100}` is not a plain name with a CSS colour")),
        None if style.colors.len() > MAX_COLOURS || style.css.len() > CSS_BYTES => {
            Err(format!("a theme has up to {MAX_COLOURS} colours and {CSS_BYTES} bytes of CSS"))
        }
        None => Ok(style),
    }
}
