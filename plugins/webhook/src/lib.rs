//! Mediacell plugin: events posted to a URL.

#![forbid(unsafe_code)]

#[cfg(test)]
mod tests;

use hmac::{Hmac, KeyInit, Mac};
use mediacell_sdk::{
    Event, EventHandler, Failure, Health, Plugin, Result, export_plugin, http, serde_json, setting,
};
use sha2::Sha256;

const USER_AGENT: &str = concat!("Mediacell-webhook/", env!("CARGO_PKG_VERSION"));

struct Webhook;

impl Plugin for Webhook {
    fn initialize() -> Result<()> {
        http::url_setting("url")?;
        event_types().map(drop)
    }

    fn health_check() -> Health {
        match url().and_then(|_| event_types()) {
            Ok(types) if types.is_empty() => {
                Health::unhealthy("nothing is posted until `events` names a type")
            }
            Ok(_) => Health::healthy(),
            Err(failure) => Health::unhealthy(failure.message),
        }
    }
}

impl EventHandler for Webhook {
    fn interested_events() -> Result<Vec<String>> {
        if http::url_setting("url")?.is_some() { event_types() } else { Ok(Vec::new()) }
    }

    fn handle_event(event: Event) -> Result<()> {
        let body = serde_json::to_string(&event).map_err(Failure::new)?;
        // A redirect could turn the POST into a GET, whose success would lose the event.
        let mut request = http::post(&url()?)
            .no_redirects()
            .header("user-agent", USER_AGENT)
            .header("x-mediacell-event", http::encode(&event.event_type))
            .header("x-mediacell-event-id", event.id.to_string());
        if let Some(secret) = setting::<Option<String>>("secret")?.filter(|secret| !secret.is_empty()) {
            request = request.header("x-mediacell-signature", signature(&secret, &body)?);
        }
        request.text("application/json", body).send()?.error_for_status().map(drop)
    }
}

export_plugin!(Webhook: event_handler);

fn url() -> Result<String> {
    http::url_setting("url")?.ok_or_else(|| Failure::new("nothing is posted until `url` is set"))
}

fn event_types() -> Result<Vec<String>> {
    let types: Vec<String> = setting("events")?;
    // Such entries would never match, and the user would wait for events in vain.
    let is_wrong = |name: &&String| name.is_empty() || (*name != "*" && name.contains([' ', ',', '*']));
    match types.iter().find(is_wrong) {
        Some(name) => Err(Failure::new(format!(
            "setting `events` holds \"{name}\"; each entry is one event type, such as MediaImported, or * alone"
        ))),
        None => Ok(types),
    }
}

fn signature(secret: &str, body: &str) -> Result<String> {
    let mac = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).map_err(Failure::new)?;
    Ok(format!("sha256={}", hex::encode(mac.chain_update(body).finalize().into_bytes())))
}
