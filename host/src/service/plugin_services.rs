//! The services that work on a tenant's database: a plugin's store, the library and its own events.

use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use mediacell_contract::Item;
use mediacell_contract::services::{Done, Service, kv, library};
use mediacell_proto::limits::MIB;
use mediacell_proto::v1::{ListMediaRequest, UpdateMediaRequest};
use parking_lot::Mutex;
use serde_json::{Map, Value};

use super::operations::{edits, media};
use crate::broker::{Denial, Desk, Errand, Rights, parse, reply};
use crate::config::Config;
use crate::error::{Code, Error, Result};
use crate::library::{Edits, Picture, for_plugins};
use crate::rate::Bucket;
use crate::store::{Author, Cause, EventType, Library};

const DEFAULT_PAGE: u32 = 1000;
const EVENTS_PER_SECOND: u32 = 1000;
const PAYLOAD_BYTES: usize = 16 * 1024;
const TYPE_BYTES: usize = 100;

/// One plugin's desk in one library.
pub struct PluginDesk {
    plugin: String,
    library: Arc<Library>,
    quota_mb: u64,
    events: Mutex<Bucket>,
}

impl Desk for PluginDesk {
    fn serve(&self, name: &str, json: &[u8], errand: &Errand) -> Result<Vec<u8>, Denial> {
        let one =
            |delete, set| kv::Batch { delete: Vec::from_iter(delete), set: FromIterator::from_iter(set) };
        match name {
            kv::Get::NAME => answer(json, |kv::Get { key }| {
                Ok(kv::Found { value: self.library.stored_value(&self.plugin, &key)?.unwrap_or_default() })
            }),
            kv::Set::NAME => {
                answer(json, |kv::Set { key, value }| self.store(&one(None, Some((key, value)))))
            }
            kv::Delete::NAME => answer(json, |kv::Delete { key }| self.store(&one(Some(key), None))),
            kv::Batch::NAME => answer(json, |batch: kv::Batch| self.store(&batch)),
            kv::List::NAME => answer(json, |kv::List { prefix, after, limit }| {
                let limit = (limit.unwrap_or(DEFAULT_PAGE) as usize).clamp(1, kv::MAX_KEYS);
                Ok(self.library.stored_values(&self.plugin, &prefix, &after.unwrap_or_default(), limit)?)
            }),
            library::Search::NAME => answer(json, |search: library::Search| self.search(search)),
            library::Get::NAME => answer(json, |library::Get { id }| {
                self.library.item_for_plugins(&id)?.ok_or_else(|| Error::no_such("item", &id))
            }),
            library::Edit::NAME => answer(json, |edit: library::Edit| self.edit(edit, errand)),
            library::Thumbnail::NAME => answer(json, |library::Thumbnail { id }| {
                let Picture { format, bytes } =
                    self.library.thumbnail(&id)?.ok_or_else(|| Error::no_such("thumbnail of", &id))?;
                Ok(library::Picture {
                    mime_type: format!("image/{}", format.name()),
                    base64: BASE64_STANDARD.encode(bytes),
                })
            }),
            other => Err(Denial::Failed(format!("there is no service `{other}`"))),
        }
    }

    fn emit(&self, event_type: &str, payload: &[u8], errand: &Errand) -> Result<(), Denial> {
        if EventType::named(event_type).is_some() {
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
            return Err(Denial::Stopped(format!("an event's payload may have {PAYLOAD_BYTES} bytes")));
        }
        let payload = match serde_json::from_slice(if payload.is_empty() { b"{}" } else { payload }) {
            Ok(Value::Object(fields)) => fields,
            Ok(other) => Map::from_iter([("value".into(), other)]),
            Err(error) => return Err(Denial::Failed(format!("the payload is not JSON: {error}"))),
        };
        if !self.events.lock().take(EVENTS_PER_SECOND, Duration::from_secs(1), Instant::now()) {
            return Err(Denial::Stopped(format!("a plugin may emit {EVENTS_PER_SECOND} events a second")));
        }
        let emitted = self
            .library
            .emit(self.cause(errand), event_type, &payload)
            .map_err(|error| denial(error.into()))?;
        emitted.map_err(|runaway| Denial::Stopped(format!("{event_type} is not emitted: {runaway}")))
    }
}

impl PluginDesk {
    /// With the quota that `config` gives.
    pub fn new(plugin: &str, library: Arc<Library>, config: &Config) -> Self {
        let quota_mb = config.plugins.security.max_store_mb.0.into();
        Self { plugin: plugin.into(), library, quota_mb, events: Mutex::default() }
    }

    fn cause(&self, errand: &Errand) -> Cause<'_> {
        Cause { plugin: &self.plugin, chain: errand.chain }
    }

    fn store(&self, batch: &kv::Batch) -> Result<Done> {
        let fits = |(key, value): (&String, &Value)| {
            (1..=kv::KEY_BYTES).contains(&key.len()) && value.to_string().len() <= kv::VALUE_BYTES
        };
        if batch.set.len() + batch.delete.len() > kv::MAX_KEYS || !batch.set.iter().all(fits) {
            let (keys, key, value) = (kv::MAX_KEYS, kv::KEY_BYTES, kv::VALUE_BYTES);
            return Err(Error::invalid(format!(
                "a batch has up to {keys} keys of 1 to {key} bytes, with values of {value}"
            )));
        }
        if self.library.store_values(&self.plugin, batch, self.quota_mb * MIB as u64)? {
            return Ok(Done {});
        }
        let quota = self.quota_mb;
        Err(Code::QuotaExceeded
            .because(format!("the store would pass its quota of {quota} MB (plugins.security.max_store_mb)")))
    }

    fn search(
        &self,
        library::Search { query, sort, limit, offset, cursor }: library::Search,
    ) -> Result<library::Page> {
        let (q, cursor) = (Some(query).filter(|it| !it.trim().is_empty()), cursor.unwrap_or_default());
        let request = ListMediaRequest { q, sort, limit, offset, cursor, ..ListMediaRequest::default() };
        let page = media::find(&self.library, request, &[])?;
        let items = page.items.iter().map(for_plugins).collect();
        Ok(library::Page { items, total_count: page.total_count, next_cursor: page.next_cursor })
    }

    fn edit(
        &self,
        library::Edit { id, mut set, add_tags, remove_tags }: library::Edit,
        errand: &Errand,
    ) -> Result<Item> {
        if let Some(wrong) =
            set.keys().find(|name| !Edits::FIELDS.contains(&name.as_str()) && *name != "extra")
        {
            return Err(Error::invalid(format!("`{wrong:.100}` cannot be set")));
        }
        let clear = set.iter().filter(|(_, value)| value.is_null()).map(|(name, _)| name.clone()).collect();
        set.retain(|_, value| !value.is_null());
        let request =
            UpdateMediaRequest { id, clear, ..serde_json::from_value(set.into()).map_err(Error::invalid)? };
        let author = Author { is_user: errand.rights == Rights::Editor, plugin: Some(self.cause(errand)) };
        edits::apply(&self.library, author, &request, &add_tags, &remove_tags).map(|item| for_plugins(&item))
    }
}

fn answer<S: Service>(json: &[u8], serve: impl FnOnce(S) -> Result<S::Reply>) -> Result<Vec<u8>, Denial> {
    reply::<S>(&serve(parse(json)?).map_err(denial)?)
}

fn denial(Error { code, message }: Error) -> Denial {
    match code {
        Code::QuotaExceeded | Code::RateLimited => Denial::Stopped(message),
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
        let desk = PluginDesk::new("chatty", Arc::clone(&library), &Config::default());
        let emit = || desk.emit("own", b"", &Errand::default());
        assert!(emit().is_ok());
        // Booked so far ahead that the time this test takes frees nothing.
        assert!(desk.events.lock().take(1, Duration::from_hours(1), Instant::now() + Duration::from_secs(1)));
        assert!(matches!(emit(), Err(Denial::Stopped(why)) if why.contains("1000 events a second")));
        assert_eq!(library.last_event().unwrap(), 1);
    }
}
