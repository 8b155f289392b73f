//! One trait for each `kind` in a manifest.

use serde_json::Value;

use crate::{
    CanHandleRequest, Credentials, Event, ExtractRequest, FetchRequest, Item, Match, MediaType, Metadata,
    Placement, Plugin, Result, Role, RouteReply, RouteRequest, SearchReply, SearchRequest, Task, Theme,
    ThemeStyle, ThumbnailReply, ThumbnailRequest,
};

/// The kind `media_type`: teaches the library new formats.
pub trait MediaTypeProvider: Plugin {
    /// The formats that the plugin defines.
    fn supported_media_types() -> Vec<MediaType>;

    /// Confirms a file whose extension or MIME type matches a definition. By default, every such file.
    fn can_handle(_request: CanHandleRequest) -> Result<bool> {
        Ok(true)
    }
}

/// The kind `metadata_extractor`: describes files of the [supported types](Plugin::supported_types).
pub trait MetadataExtractor: Plugin {
    /// Returns what the plugin finds, which the host lays over what earlier extractors found.
    fn extract_metadata(request: ExtractRequest) -> Result<Metadata>;
}

/// The kind `thumbnail_generator`: draws files of the [supported types](Plugin::supported_types).
pub trait ThumbnailGenerator: Plugin {
    /// Writes a picture to the request's `output_path`. `None` means no picture, and no problem.
    fn generate_thumbnail(request: ThumbnailRequest) -> Result<Option<ThumbnailReply>>;
}

/// The kind `search_backend`: adds its hits to those of the built-in search.
pub trait SearchBackend: Plugin {
    /// Finds items, within one second.
    fn search(request: SearchRequest) -> Result<SearchReply>;

    /// Learns of a new or changed item. Calls come one at a time, and may be repeated.
    fn index_item(item: Item) -> Result<()>;

    /// Forgets an item, which it may never have seen.
    fn remove_item(id: &str) -> Result<()>;

    /// Figures about the index, as a JSON object. By default, none.
    fn get_stats() -> Result<Value> {
        Ok(Value::Null)
    }
}

/// The kind `event_handler`: hears what happens in the tenant.
pub trait EventHandler: Plugin {
    /// The event types to hear of, or `*` for all. The host asks at load, and so after a change of settings.
    fn interested_events() -> Result<Vec<String>>;

    /// Takes one event. They come in order and at least once; one that fails three times is set aside.
    fn handle_event(event: Event) -> Result<()>;
}

/// The kind `theme_provider`: colours the web pages.
pub trait ThemeProvider: Plugin {
    /// The themes on offer.
    fn get_themes() -> Result<Vec<Theme>>;

    /// The colours and rules of one of them.
    fn load_theme(id: &str) -> Result<ThemeStyle>;
}

/// The kind `metadata_provider`: looks up items of the [supported types](Plugin::supported_types) elsewhere.
///
/// Calls are a second apart across all tenants. After a failure of kind `io`, the host tries again later.
pub trait MetadataProvider: Plugin {
    /// What the item might be. The host fetches the best, if it scores at least [`Match::GOOD_ENOUGH`].
    fn find_matches(item: Item) -> Result<Vec<Match>>;

    /// The fields of a match, which win over the file's. Artwork goes to the request's `output_path`.
    fn fetch_metadata(request: FetchRequest) -> Result<Metadata>;
}

/// The kind `scheduled_task`: works in the background. See [`task`](crate::task).
pub trait ScheduledTask: Plugin {
    /// The tasks, with their default triggers.
    fn list_tasks() -> Result<Vec<Task>>;

    /// Runs one. Its history keeps the JSON object that it returns.
    fn run_task(id: &str) -> Result<Value>;
}

/// The kind `http_handler`: serves `/api/v1/plugins/NAME/…` to the tenant's users. See [`route`](crate::route).
pub trait HttpHandler: Plugin {
    /// Answers one request. `/enable`, `/disable`, `/toggle`, `/reload` and `/config` are the host's.
    fn handle_request(request: RouteRequest) -> Result<RouteReply>;
}

/// The kind `auth_provider`: signs in users whom the server does not know.
pub trait AuthProvider: Plugin {
    /// The user's role, or `None` for wrong credentials. A failure lets nobody in either.
    fn authenticate(credentials: Credentials) -> Result<Option<Role>>;
}

/// The kind `organizer`: proposes where files belong.
pub trait Organizer: Plugin {
    /// The item's place. `None` leaves the file where it is.
    fn organize(item: Item) -> Result<Option<Placement>>;
}
