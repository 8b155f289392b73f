//! The services that work on a tenant's database: a plugin's store, the library and its own events.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use mediacell_contract::services::{Done, Service, kv, library};
use mediacell_proto::v1::{ListMediaRequest, UpdateMediaRequest};
use mediacell_store::library::{Edits, Picture, PluginItem};
use mediacell_store::{Author, Cause, Detail, EventType, Library};
use mediacell_supervisor::limits::MIB;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::Map;

use super::operations::{edits, media};
use crate::broker::{CallContext, Denial, HostServices, Rights, parse, reply};
use crate::config::Config;
use crate::error::{Code, Error, Result};
use crate::json::{self, CompactError, RawValue};
use crate::meter;
use crate::meter::rate::Bucket;

const DEFAULT_PAGE: u32 = 1000;
const EVENTS_PER_SECOND: u32 = 1000;
const PAYLOAD_BYTES: usize = 16 * 1024;
const TYPE_BYTES: usize = 100;

/// The host services of one plugin in one library.
pub struct LibraryServices {
    plugin: String,
    library: Arc<Library>,
    quota_mb: u64,
    event_quota_mb: u64,
    events: Mutex<Bucket>,
}

// These have the JSON of the contract's types of the same names, and leave a plugin's values as text.

#[derive(Deserialize)]
struct Set<'a> {
    key: String,
    #[serde(borrow)]
    value: &'a RawValue,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Batch<'a> {
    delete: Vec<String>,
    #[serde(borrow)]
    set: BTreeMap<String, &'a RawValue>,
}

#[derive(Serialize)]
struct Found {
    value: Option<Box<RawValue>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Edit<'a> {
    id: String,
    #[serde(borrow)]
    set: BTreeMap<String, &'a RawValue>,
    add_tags: Vec<String>,
    remove_tags: Vec<String>,
}

#[derive(Serialize)]
struct Page {
    items: Vec<PluginItem>,
    total_count: u64,
    next_cursor: Option<String>,
}

impl HostServices for LibraryServices {
    fn serve(&self, name: &str, json: &[u8], context: &CallContext) -> Result<Vec<u8>, Denial> {
        match name {
            kv::Get::NAME => answer(name, json, |kv::Get { key }| {
                Ok(Found { value: self.library.stored_value(&self.plugin, &key)? })
            }),
            kv::Set::NAME => answer(name, json, |Set { key, value }| {
                self.store(Batch { set: [(key, value)].into(), ..Batch::default() })
            }),
            kv::Delete::NAME => answer(name, json, |kv::Delete { key }| {
                self.store(Batch { delete: vec![key], ..Batch::default() })
            }),
            kv::Batch::NAME => answer(name, json, |batch| self.store(batch)),
            kv::List::NAME => answer(name, json, |kv::List { prefix, after, limit }| {
                let limit = (limit.unwrap_or(DEFAULT_PAGE) as usize).clamp(1, kv::MAX_KEYS);
                Ok(self.library.stored_values(&self.plugin, &prefix, &after.unwrap_or_default(), limit)?)
            }),
            library::Search::NAME => answer(name, json, |search: library::Search| self.search(search)),
            library::Get::NAME => answer(name, json, |library::Get { id }| {
                self.library.item_for_plugins(&id)?.ok_or_else(|| Error::no_such("item", &id))
            }),
            library::Edit::NAME => answer(name, json, |edit| self.edit(edit, context)),
            library::Thumbnail::NAME => answer(name, json, |library::Thumbnail { id }| {
                let Picture { format, bytes } =
                    self.library.thumbnail(&id)?.ok_or_else(|| Error::no_such("thumbnail of", &id))?;
                // The charge covers the picture, its Base64 and the reply.
                meter::charge(bytes.len() * 4)?;
                Ok(library::Picture {
                    mime_type: format!("image/{}", format.name()),
                    base64: BASE64_STANDARD.encode(bytes),
                })
            }),
            other => Err(Denial::Failed(format!("there is no service `{other}`"))),
        }
    }

    fn emit(&self, event_type: &str, payload: &[u8], context: &CallContext) -> Result<(), Denial> {
        if event_type.parse::<EventType>().ok().is_some() {
            return Err(Denial::NotPermitted(format!(
                "the plugin tried to emit {event_type}, a system event"
            )));
        }
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.:/".contains(&byte);
        if !(1..=TYPE_BYTES).contains(&event_type.len()) || !event_type.bytes().all(is_plain) {
            return Err(Denial::Failed(format!(
                "an event's type has 1 to {TYPE_BYTES} letters, digits and - _ . : /"
            )));
        }
        if payload.len() > PAYLOAD_BYTES {
            return Err(Denial::OverLimit(format!("an event's payload may have {PAYLOAD_BYTES} bytes")));
        }
        let not_json =
            |cause: &dyn std::fmt::Display| Denial::Failed(format!("the payload is not JSON: {cause}"));
        let text =
            str::from_utf8(if payload.is_empty() { b"{}" } else { payload }).map_err(|it| not_json(&it))?;
        let text = json::compact(text, usize::MAX).map_err(|it| not_json(&it))?.text;
        let payload = if text.starts_with('{') { text } else { format!(r#"{{"value":{text}}}"#) };
        if !self.events.lock().take(EVENTS_PER_SECOND, Duration::from_secs(1), Instant::now()) {
            return Err(Denial::OverLimit(format!("a plugin may emit {EVENTS_PER_SECOND} events a second")));
        }
        let emitted = self
            .library
            .emit(self.cause(context), event_type, &payload)
            .map_err(|error| denial(error.into()))?;
        emitted.map_err(|runaway| Denial::OverLimit(format!("{event_type} is not emitted: {runaway}")))
    }
}

impl LibraryServices {
    /// Makes a plugin's services, with the quotas that `config` gives.
    pub fn new(plugin: &str, library: Arc<Library>, config: &Config) -> Self {
        let policy = &config.plugins.security;
        Self {
            plugin: plugin.into(),
            library,
            quota_mb: policy.max_store_mb.0.into(),
            event_quota_mb: policy.max_events_mb.0.into(),
            events: Mutex::default(),
        }
    }

    fn cause(&self, context: &CallContext) -> Cause<'_> {
        Cause { plugin: &self.plugin, chain: context.chain, quota_mb: self.event_quota_mb }
    }

    fn store(&self, Batch { delete, set }: Batch<'_>) -> Result<Done> {
        let past_limits = || {
            let keys = kv::MAX_KEYS;
            let key = kv::KEY_BYTES;
            let value = kv::VALUE_BYTES;
            Error::invalid(format!(
                "a batch has up to {keys} keys of 1 to {key} bytes, with values of {value}"
            ))
        };
        let is_key = |key: &String| (1..=kv::KEY_BYTES).contains(&key.len());
        if set.len() + delete.len() > kv::MAX_KEYS || !set.keys().all(is_key) {
            return Err(past_limits());
        }
        let mut entries = Vec::new();
        for (key, value) in set {
            let text = match json::compact(value.get(), kv::VALUE_BYTES) {
                Ok(compacted) => compacted.text,
                Err(CompactError::TooLong) => return Err(past_limits()),
                Err(invalid) => return Err(Error::invalid(format!("the value of `{key:.100}`: {invalid}"))),
            };
            // Reading the request has charged as much as was sent, but `1e15` is written out.
            meter::charge(text.len().saturating_sub(value.get().len()))?;
            entries.push((key, text));
        }
        if self.library.store_values(&self.plugin, &delete, &entries, self.quota_mb * MIB as u64)? {
            return Ok(Done {});
        }
        let quota = self.quota_mb;
        Err(Code::QuotaExceeded
            .because(format!("the store would pass its quota of {quota} MB (plugins.security.max_store_mb)")))
    }

    fn search(
        &self,
        library::Search { query, sort, limit, offset, cursor }: library::Search,
    ) -> Result<Page> {
        let q = Some(query).filter(|it| !it.trim().is_empty());
        let cursor = cursor.unwrap_or_default();
        let request = ListMediaRequest { q, sort, limit, offset, cursor, ..ListMediaRequest::default() };
        let page = meter::interruptible(|| media::find(&self.library, request, &[], Detail::Full))?;
        let items = page.items.into_iter().map(PluginItem::from).collect();
        Ok(Page { items, total_count: page.total_count, next_cursor: page.next_cursor })
    }

    fn edit(
        &self,
        Edit { id, set, add_tags, remove_tags }: Edit<'_>,
        context: &CallContext,
    ) -> Result<PluginItem> {
        if let Some(wrong) =
            set.keys().find(|name| !Edits::FIELDS.contains(&name.as_str()) && *name != "extra")
        {
            return Err(Error::invalid(format!("`{wrong:.100}` cannot be set")));
        }
        let mut clear = Vec::new();
        let mut extra = None;
        let mut fields = Map::new();
        for (name, value) in set {
            let text = value.get().as_bytes();
            match name.as_str() {
                _ if text == b"null" => clear.push(name),
                "extra" => {
                    extra = json::parse(edits::compact_extra(value.get())?.as_bytes())
                        .map_err(|it| it.of("extra"))?;
                }
                _ => drop(fields.insert(name.clone(), json::parse(text).map_err(|error| error.of(&name))?)),
            }
        }
        let request = UpdateMediaRequest {
            id,
            clear,
            extra,
            ..serde_json::from_value(fields.into()).map_err(Error::invalid)?
        };
        let author = Author { is_user: context.rights == Rights::Editor, plugin: Some(self.cause(context)) };
        edits::apply(&self.library, author, &request, &add_tags, &remove_tags).map(PluginItem::from)
    }
}

fn answer<'a, Request: Deserialize<'a>, Reply: Serialize>(
    name: &str,
    json: &'a [u8],
    serve: impl FnOnce(Request) -> Result<Reply>,
) -> Result<Vec<u8>, Denial> {
    reply(&serve(parse(name, json)?).map_err(denial)?)
}

fn denial(Error { code, message, .. }: Error) -> Denial {
    match code {
        Code::QuotaExceeded | Code::RateLimited | Code::DeadlineExceeded => Denial::OverLimit(message),
        // The message names the server's own files.
        Code::Internal | Code::DiskFull | Code::Unavailable => {
            tracing::error!("{}", crate::text::printable(&message));
            Denial::failed("the database failed; the server's log has more")
        }
        _ => Denial::Failed(message),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plugin_that_has_used_up_its_rate_emits_nothing() {
        let scratch = tempfile::tempdir().unwrap();
        let library = Arc::new(Library::open(&scratch.path().join("library.db")).unwrap());
        let services = LibraryServices::new("chatty", Arc::clone(&library), &Config::default());
        let emit = || services.emit("own", b"", &CallContext::default());
        assert!(emit().is_ok());
        // The bucket is booked so far ahead that the time this test takes frees nothing.
        assert!(services.events.lock().take(
            1,
            Duration::from_hours(1),
            Instant::now() + Duration::from_secs(1)
        ));
        assert!(matches!(emit(), Err(Denial::OverLimit(why)) if why.contains("1000 events a second")));
        assert_eq!(library.last_event().unwrap(), 1);
    }
}
