//! Performs what a button or a form asks for.

use std::collections::BTreeMap;
use std::time::Duration;

use mediacell_ui::{Action, Params};
use serde_json::json;

use super::{Shared, addresses};
use crate::api;
use crate::error::{Error, Result};
use crate::text::shorten;
use crate::web::parts::Tone;
use crate::web::{Reply, Visit, show};

pub const PATH: &str = "/plugin-action";
/// The prefix of each input's name, so that no input can shadow one of ours or a DOM property of its form.
pub const FIELD_PREFIX: &str = "field.";
const TIMEOUT: Duration = Duration::from_mins(1);
const MESSAGE_CHARACTERS: usize = 300;

pub async fn perform(visit: &Visit) -> Result<Reply> {
    let shared = Shared::of(visit)?;
    let plugins = visit.context.plugins().await?;
    let posted: BTreeMap<String, String> = visit.fields()?;
    let signed = posted.get("ticket").ok_or_else(|| Error::invalid("ticket: it is required"))?;
    let (action, params) = shared.signer.verify(visit.context.tenant_name(), &plugins, signed)?;
    let brief = |message: &Option<String>| message.clone().map(|it| shorten(it, MESSAGE_CHARACTERS));
    let (tone, message, next) = match send(visit, &shared, action, params, &posted).await {
        Ok(next) => (Tone::Success, brief(&action.success_message), next),
        Err(error) => {
            let preface =
                brief(&action.error_message).map(|it| show::sentence(&it) + " ").unwrap_or_default();
            (Tone::Danger, Some(preface + &show::sentence(&error.message)), None)
        }
    };
    if visit.is_scripted() && next.is_none() {
        return Ok(Reply::raw(api::json(200, &json!({"tone": tone.class(), "message": message}))));
    }
    let reply = Reply::redirect(next.unwrap_or_else(|| visit.back("/library")));
    Ok(match message {
        Some(message) => reply.with_flash(tone, message),
        None => reply,
    })
}

/// Sends the action's request, if it has one, and returns the address to go to next.
async fn send(
    visit: &Visit,
    shared: &Shared,
    action: &Action,
    mut params: Params,
    posted: &BTreeMap<String, String>,
) -> Result<Option<String>> {
    let next = action.navigate_to.as_deref().map(addresses::encoded);
    if next.as_deref().is_some_and(addresses::is_for_sessions) {
        return Err(Error::invalid(addresses::NO_SESSIONS));
    }
    for field in &action.fields {
        let typed = posted.get(&format!("{FIELD_PREFIX}{}", field.name)).map(String::as_str);
        let value =
            field.value(typed).map_err(|why| Error::invalid(format!("{:.100}: {why}", field.label)))?;
        params.values.extend(value.map(|value| (field.name.clone(), value)));
    }
    if let Some(request) = &action.request {
        shared.api.send(&visit.context, request, &params, false, TIMEOUT).await?;
    }
    Ok(next)
}
