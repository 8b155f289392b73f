//! What plugins serve to users: their routes and their themes.

use std::sync::Arc;

use axum::http::{HeaderValue, Method};
use base64::prelude::{BASE64_STANDARD, Engine};
use mediacell_contract::{self as contract, Id, RouteReply, RouteRequest, ThemeStyle};
use mediacell_proto::v1::*;
use serde_json::Value;

use super::Context;
use crate::broker::{Errand, Rights};
use crate::error::{Code, Error, Result};
use crate::plugins::{Kind, Loaded, Plugin, Setback};
use crate::problem::ProblemKind;
use crate::supervisor::Call;
use crate::tenant::Role;
use crate::text::is_identifier;

const MAX_COLOURS: usize = 200;
const COLOUR_BYTES: usize = 100;
const CSS_BYTES: usize = 256 * 1024;

pub async fn call(context: Context, request: PluginCall) -> Result<PluginAnswer> {
    let PluginCall { id, path, method, query, content_type, data } = request;
    let plugins = context.plugins().await?;
    let plugin = match plugins.running(&id) {
        Some(plugin) if plugin.is(Kind::HttpHandler) => plugin,
        _ => return Err(Error::no_such("enabled plugin with routes", &id)),
    };
    let method = if method.is_empty() { Ok(Method::GET) } else { method.to_uppercase().parse() };
    let method = method.map_err(|_| Error::invalid("method: it is not an HTTP method"))?;
    let rights =
        if method.is_safe() || context.role < Role::Editor { Rights::ReadOnly } else { Rights::Editor };
    let (body, body_base64) = match std::str::from_utf8(&data) {
        Ok(text) => (text.into(), None),
        Err(_) => (String::new(), Some(BASE64_STANDARD.encode(&data))),
    };
    let path = format!("/{}", path.strip_prefix('/').unwrap_or(&path));
    let request = RouteRequest {
        method: method.to_string(),
        path,
        query,
        body,
        body_base64,
        content_type,
        user: context.user(),
    };
    let call = Call {
        has_side_effects: true,
        errand: Errand { rights, ..Errand::default() },
        ..Call::with("handle_request", &request, plugin.timeouts.processing_secs.duration())
    };
    plugin.serve(call, check_answer).await.map_err(|setback| failure(plugin, &setback))
}

pub fn themes(context: &Context, _: ListThemesRequest) -> Result<ThemeList> {
    let items: Vec<_> =
        offered_themes(&*context.tenant.plugins()?).into_iter().map(|(theme, _)| theme).collect();
    Ok(ThemeList { total_count: items.len() as u64, items })
}

pub async fn theme(context: Context, GetThemeRequest { id }: GetThemeRequest) -> Result<Theme> {
    let found = offered_themes(&*context.plugins().await?).into_iter().find(|(theme, _)| theme.id == id);
    let (theme, plugin) = found.ok_or_else(|| Error::no_such("theme", &id))?;
    let call = Call::with("load_theme", &Id { id }, plugin.timeouts.capability_query_secs.duration());
    let style = plugin.serve(Call { errand: Errand::read_only(), ..call }, check_style).await;
    let ThemeStyle { colors, css } = style.map_err(|setback| failure(&plugin, &setback))?;
    Ok(Theme { colors, css, ..theme })
}

fn offered_themes(plugins: &Loaded) -> Vec<(Theme, Arc<Plugin>)> {
    let mut all = Vec::<(Theme, _)>::new();
    for plugin in plugins.of_kind(Kind::ThemeProvider) {
        for contract::Theme { id, name, description, dark } in plugin.offers.themes.clone() {
            if all.iter().all(|(known, _)| known.id != id) {
                let theme =
                    Theme { id, name, description, dark, plugin: plugin.name().into(), ..Theme::default() };
                all.push((theme, Arc::clone(plugin)));
            }
        }
    }
    all
}

fn check_answer(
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
        (None, Value::Null) => Vec::new(),
        (None, Value::String(text)) => text.into(),
        (None, json) => json.to_string().into(),
    };
    Ok(PluginAnswer { status: status.into(), content_type, data: data.into() })
}

/// A colour goes into a stylesheet as one value, so nothing in it may end that or load anything.
fn check_style(style: ThemeStyle) -> Result<ThemeStyle, String> {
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

fn failure(plugin: &Plugin, setback: &Setback) -> Error {
    let code = match setback {
        Setback::Failed(ProblemKind::Timeout, _) => Code::DeadlineExceeded,
        Setback::Refused(_) | Setback::Failed(..) => Code::PluginFailed,
        Setback::Unavailable(_) | Setback::Stopped => Code::Unavailable,
    };
    code.because(format!(
        "{}: {}",
        plugin.name(),
        plugin.report().reason.unwrap_or_else(|| setback.to_string())
    ))
}
