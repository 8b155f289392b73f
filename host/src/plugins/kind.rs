//! The table of plugin kinds.

use serde::{Deserialize, Serialize};

macro_rules! kinds {
    ($($kind:ident: [$($function:literal),*], $permission:literal;)*) => {
        /// What a plugin does.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum, strum::Display, strum::EnumString)]
        #[serde(rename_all = "snake_case")]
        #[strum(serialize_all = "snake_case")]
        #[value(rename_all = "snake_case")]
        pub enum Kind { $(#[doc = $permission] $kind,)* }

        impl Kind {
            /// Every kind, in the order of the table below.
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            /// Returns the functions that a module of this kind must export.
            pub fn functions(self) -> &'static [&'static str] {
                match self { $(Self::$kind => &[$($function),*],)* }
            }

            /// Returns what enabling such a plugin allows, in plain words.
            pub fn permission(self) -> &'static str {
                match self { $(Self::$kind => $permission,)* }
            }
        }
    };
}

kinds! {
    MediaType: ["supported_media_types", "can_handle"], "read files to tell their type";
    MetadataExtractor: ["supported_types", "extract_metadata"], "read files and describe them";
    ThumbnailGenerator: ["supported_types", "generate_thumbnail"], "read files and make their thumbnails";
    SearchBackend: ["search", "index_item", "remove_item", "get_stats"], "see every item and every search";
    EventHandler: ["interested_events", "handle_event"], "see events, with the paths of files";
    ThemeProvider: ["get_themes", "load_theme"], "offer themes";
    MetadataProvider: ["supported_types", "find_matches", "fetch_metadata"], "see items and their files, and look them up";
    ScheduledTask: ["list_tasks", "run_task"], "run tasks on a schedule";
    HttpHandler: ["handle_request"], "answer users' requests";
    AuthProvider: ["authenticate"], "see passwords and sign users in";
    Organizer: ["organize"], "see items and their files, and suggest places for them";
    UiPage: [], "show pages and widgets";
    General: [], "run when it is enabled and disabled";
}

impl Kind {
    /// Returns whether the replies of such a plugin are stored on items.
    pub fn contributes(self) -> bool {
        matches!(
            self,
            Self::MediaType | Self::MetadataExtractor | Self::ThumbnailGenerator | Self::MetadataProvider
        )
    }
}
