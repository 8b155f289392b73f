//! One trait for each `kind` in a manifest.

use serde_json::Value;

use crate::{
    CanHandleRequest, Credentials, Event, ExtractRequest, FetchRequest, Item, Match, MediaType, Metadata,
    Placement, Plugin, Result, Role, RouteReply, RouteRequest, SearchReply, SearchRequest, Task, Theme,
    ThemeStyle, ThumbnailReply, ThumbnailRequest,
};

/// The kind `media_type`: teaches the library new formats.
pub trait MediaTypeProvider: Plugin {
    /// Returns the formats that the plugin defines.
    fn supported_media_types() -> Vec<MediaType>;

    /// Returns whether a file really has the format that its extension or MIME type suggests. The default
    /// accepts every such file.
    fn can_handle(_request: CanHandleRequest) -> Result<bool> {
        Ok(true)
    }
}

/// The kind `metadata_extractor`: describes files of the [supported types](Plugin::supported_types).
pub trait MetadataExtractor: Plugin {
    /// Returns the file's metadata, which the host merges over what earlier extractors found.
    fn extract_metadata(request: ExtractRequest) -> Result<Metadata>;
}

/// The kind `thumbnail_generator`: draws files of the [supported types](Plugin::supported_types).
pub trait ThumbnailGenerator: Plugin {
    /// Writes a picture to the request's `output_path`. Returns `None` for a file that has no picture; that
    /// is not a failure.
    fn generate_thumbnail(request: ThumbnailRequest) -> Result<Option<ThumbnailReply>>;
}

/// The kind `search_backend`: adds its hits to those of the built-in search.
pub trait SearchBackend: Plugin {
    /// Returns the items that match a query. The call must finish within one second.
    fn search(request: SearchRequest) -> Result<SearchReply>;

    /// Adds a new or changed item to the index. Calls come one at a time, and may be repeated.
    fn index_item(item: Item) -> Result<()>;

    /// Removes an item from the index. The item may never have been indexed.
    fn remove_item(id: &str) -> Result<()>;

    /// Returns statistics about the index as a JSON object. The default returns none.
    fn get_stats() -> Result<Value> {
        Ok(Value::Null)
    }
}

/// The kind `event_handler`: receives the tenant's events.
pub trait EventHandler: Plugin {
    /// Returns the event types to receive, or `*` for all. The host asks whenever it loads the plugin, which
    /// includes after a change of settings.
    fn interested_events() -> Result<Vec<String>>;

    /// Handles one event. Events arrive in order and at least once. The host sets an event aside after three failures.
    fn handle_event(event: Event) -> Result<()>;
}

/// The kind `theme_provider`: colours the web pages.
pub trait ThemeProvider: Plugin {
    /// Returns the themes that the plugin offers.
    fn get_themes() -> Result<Vec<Theme>>;

    /// Returns the colours and CSS of the theme with this id.
    fn load_theme(id: &str) -> Result<ThemeStyle>;
}

/// The kind `metadata_provider`: looks up items of the [supported types](Plugin::supported_types) in an outside source.
///
/// Calls are a second apart across all tenants. After a failure of kind `io`, the host tries again later.
pub trait MetadataProvider: Plugin {
    /// Returns the records that may describe the item. The host fetches the best one, if it scores at least
    /// [`Match::GOOD_ENOUGH`].
    fn find_matches(item: Item) -> Result<Vec<Match>>;

    /// Returns the fields of a match, which override those read from the file. Write any artwork to the
    /// request's `output_path`.
    fn fetch_metadata(request: FetchRequest) -> Result<Metadata>;
}

/// The kind `scheduled_task`: works in the background. See [`task`](crate::task).
pub trait ScheduledTask: Plugin {
    /// Returns the plugin's tasks, with their default triggers.
    fn list_tasks() -> Result<Vec<Task>>;

    /// Runs the task with this id. The task's history keeps the JSON object that is returned.
    fn run_task(id: &str) -> Result<Value>;
}

/// The kind `http_handler`: serves `/api/v1/plugins/NAME/…` to the tenant's users. See [`route`](crate::route).
pub trait HttpHandler: Plugin {
    /// Answers one request. The host keeps `/enable`, `/disable`, `/toggle`, `/reload` and `/config` for itself.
    fn handle_request(request: RouteRequest) -> Result<RouteReply>;
}

/// The kind `auth_provider`: signs in users whom the server does not know.
pub trait AuthProvider: Plugin {
    /// Returns the user's role, or `None` for wrong credentials. A failure also refuses the sign-in.
    fn authenticate(credentials: Credentials) -> Result<Option<Role>>;
}

/// The kind `organizer`: proposes where files belong.
pub trait Organizer: Plugin {
    /// Returns where the item's file belongs, or `None` to leave the file where it is.
    fn organize(item: Item) -> Result<Option<Placement>>;
}
