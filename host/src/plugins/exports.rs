//! What a plugin says it can do, asked once at load.

use std::collections::HashMap;
use std::time::Duration;

use mediacell_contract::{MediaType, Task, Theme, Trigger};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::workers::Workers;
use super::{Call, Failure, Kind};
use crate::json::{self, RawValue};
use crate::meter::Meter;
use crate::text::is_identifier;

/// The task that the host gives every metadata provider.
pub const LOOKUP_TASK: &str = "lookup";
const MAX_ENTRIES: usize = 1000;
const MAX_TASKS: usize = 100;
/// These are kept for as long as the plugin runs, and each file is compared with all of them.
const MAX_EXTENSIONS_AND_MIME_TYPES: usize = 10_000;
const MAX_WORD_BYTES: usize = 255;

/// The bundled plugins' replies with their default settings, by plugin and function. A test compares them with the modules'.
const RECORDED: &str = include_str!("../../bundled/exports.json");

/// Where a plugin's lists come from.
pub enum Source<'a> {
    /// The plugin's workers are asked, each time within `timeout`.
    Running { workers: &'a Workers, meter: &'a Meter, timeout: Duration },
    /// The lists are on record, so that this bundled plugin need not be compiled yet.
    Recorded { plugin: &'a str },
}

/// The lists that a plugin gives at load.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Exports {
    /// The media types that it defines.
    pub media_types: Vec<MediaType>,
    /// The media types that it reads metadata from.
    pub extracts: Wanted,
    /// The media types that it makes thumbnails of.
    pub thumbnails: Wanted,
    /// The media types that it looks up.
    pub looks_up: Wanted,
    /// The events that it handles.
    pub events: Wanted,
    pub themes: Vec<Theme>,
    pub tasks: Vec<Task>,
}

/// A list of names, in which `*` stands for all.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Wanted(pub Vec<String>);

impl Wanted {
    /// Returns whether the list has this name or `*`.
    pub fn includes(&self, name: &str) -> bool {
        self.0.iter().any(|offered| offered == name || offered == "*")
    }
}

impl Exports {
    pub(super) async fn of_builtin(source: &Source<'_>) -> Result<Self, String> {
        let media_types: Vec<MediaType> = source.ask("supported_media_types").await?;
        let extracts = Wanted(media_types.iter().map(|known| known.id.clone()).collect());
        let thumbnails = Wanted(source.ask("thumbnail_types").await?);
        Ok(Self { media_types, extracts, thumbnails, ..Self::default() })
    }

    pub(super) async fn of_module(source: &Source<'_>, kinds: &[Kind]) -> Result<Self, String> {
        let mut exports = Self::default();
        let names = async |function| source.ask(function).await.map(Wanted);
        for kind in kinds {
            match kind {
                Kind::MediaType => exports.media_types = source.ask("supported_media_types").await?,
                Kind::MetadataExtractor => exports.extracts = names("supported_types").await?,
                Kind::ThumbnailGenerator => exports.thumbnails = names("supported_types").await?,
                Kind::MetadataProvider => exports.looks_up = names("supported_types").await?,
                Kind::EventHandler => exports.events = names("interested_events").await?,
                Kind::ThemeProvider => exports.themes = source.ask("get_themes").await?,
                Kind::ScheduledTask => exports.tasks = source.ask("list_tasks").await?,
                _ => {}
            }
        }
        if exports.tasks.len() > MAX_TASKS {
            return Err(format!("list_tasks lists more than {MAX_TASKS} tasks"));
        }
        let words: usize =
            exports.media_types.iter().map(|it| it.extensions.len() + it.mime_types.len()).sum();
        if words > MAX_EXTENSIONS_AND_MIME_TYPES {
            return Err(format!(
                "supported_media_types lists more than {MAX_EXTENSIONS_AND_MIME_TYPES} extensions and MIME types"
            ));
        }
        if kinds.contains(&Kind::MetadataProvider) {
            exports.tasks.push(lookup_task());
        }
        exports.media_types.iter_mut().try_for_each(normalise)?;
        check_ids("get_themes", exports.themes.iter().map(|theme| &theme.id))?;
        check_ids("list_tasks", exports.tasks.iter().map(|task| &task.id))?;
        for Task { id, triggers, .. } in &exports.tasks {
            crate::plugins::schedule::check(triggers).map_err(|why| format!("list_tasks: {id}: {why}"))?;
        }
        Ok(exports)
    }
}

/// Returns a metadata provider's task. The task also runs after each scan, and its interval makes up for an outage.
fn lookup_task() -> Task {
    Task {
        id: LOOKUP_TASK.into(),
        name: "Look up items".into(),
        description: Some("Looks up the items that the provider has not seen".into()),
        triggers: vec![Trigger::Interval { interval_secs: 3600 }],
    }
}

/// Fails unless the ids are unique identifiers, since they go into routes and file names.
fn check_ids<'a>(function: &str, mut ids: impl Iterator<Item = &'a String>) -> Result<(), String> {
    let mut seen = std::collections::HashSet::new();
    match ids.find(|id| !is_identifier(id) || !seen.insert(*id)) {
        Some(id) => Err(format!(
            "{function}: the id `{id:.100}` is taken, or is not 1 to 64 letters, digits, - and _"
        )),
        None => Ok(()),
    }
}

impl Source<'_> {
    async fn ask<T: DeserializeOwned>(&self, function: &str) -> Result<Vec<T>, String> {
        match *self {
            Self::Running { workers, meter, timeout } => {
                let outcome = workers.call(Call::new(function, timeout).with_request("{}")).await;
                let reply = outcome.reply.map_err(|error| format!("{function} failed: {error}"))?.result;
                meter.compute(reply.len(), || read_list(function, &reply)).await
            }
            Self::Recorded { plugin } => {
                let recorded: HashMap<&str, HashMap<&str, &RawValue>> =
                    json::parse_stored(RECORDED).map_err(|error| error.to_string())?;
                let reply = recorded.get(plugin).and_then(|replies| replies.get(function));
                read_list(
                    function,
                    reply.ok_or_else(|| format!("{function} is not on record"))?.get().as_bytes(),
                )
            }
        }
    }
}

fn read_list<T: DeserializeOwned>(function: &str, reply: &[u8]) -> Result<Vec<T>, String> {
    let parsed = json::parse::<Option<Vec<T>>>(reply);
    match parsed.map(Option::unwrap_or_default) {
        Ok(list) if list.len() <= MAX_ENTRIES => Ok(list),
        Ok(_) => Err(format!("{function} lists more than {MAX_ENTRIES} entries")),
        Err(error) => Err(match json::parse::<Failure>(reply) {
            Ok(failure) => format!("{function} failed: {:.300}", failure.message),
            Err(_) => format!("{function} must reply with a JSON list: {:.300}", error.to_string()),
        }),
    }
}

/// Lower-cases a media type's extensions and MIME types. Fails unless all its words are plain, since they end up on
/// items.
fn normalise(MediaType { id, category, extensions, mime_types, .. }: &mut MediaType) -> Result<(), String> {
    for word in extensions.iter_mut().chain(mime_types.iter_mut()) {
        *word = word.trim_start_matches('.').to_lowercase();
    }
    let is_plain =
        |word: &str| (1..=MAX_WORD_BYTES).contains(&word.len()) && !word.contains(char::is_control);
    match [&*id]
        .into_iter()
        .chain(&*category)
        .chain(&*extensions)
        .chain(&*mime_types)
        .find(|word| !is_plain(word))
    {
        Some(word) => {
            Err(format!("supported_media_types: `{word:.100}` is empty, too long or not plain text"))
        }
        None => Ok(()),
    }
}
