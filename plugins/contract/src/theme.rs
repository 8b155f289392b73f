//! The `theme_provider` kind.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// One entry in the reply of `get_themes`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Theme {
    /// An identifier of 1 to 64 letters, digits, `-` and `_`.
    pub id: String,
    /// The name shown to people.
    #[serde(default)]
    pub name: String,
    /// A description of the theme's look.
    #[serde(default)]
    pub description: Option<String>,
    /// Whether the theme has light text on a dark background.
    #[serde(default)]
    pub dark: bool,
}

/// The reply of `load_theme`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ThemeStyle {
    /// CSS colours by name: `background`, `surface`, `text`, `muted`, `border`, `accent`, `on_accent`, `success`,
    /// `warning` and `danger`.
    #[serde(deserialize_with = "crate::null_as_empty")]
    pub colors: BTreeMap<String, String>,
    /// CSS rules to apply in addition to the colours.
    #[serde(deserialize_with = "crate::null_as_empty")]
    pub css: String,
}
