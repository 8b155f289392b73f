//! Mediacell plugin: a dark and a high-contrast theme.

#![forbid(unsafe_code)]

#[cfg(test)]
mod tests;

use mediacell_sdk::{Failure, Plugin, Result, Theme, ThemeProvider, ThemeStyle, export_plugin};

struct Definition {
    id: &'static str,
    name: &'static str,
    description: &'static str,
    dark: bool,
    colors: [(&'static str, &'static str); 10],
    css: &'static str,
}

const THEMES: [Definition; 2] = [
    Definition {
        id: "dark",
        name: "Dark",
        description: "Soft light text on dark grey",
        dark: true,
        colors: [
            ("background", "#15171c"),
            ("surface", "#20242b"),
            ("text", "#e4e7ec"),
            ("muted", "#a2aab8"),
            ("border", "#6b7483"),
            ("accent", "#7db4f5"),
            ("on_accent", "#0c1726"),
            ("success", "#6fcf8d"),
            ("warning", "#e9bd5c"),
            ("danger", "#f58b85"),
        ],
        css: "",
    },
    Definition {
        id: "high-contrast",
        name: "High contrast",
        description: "White and yellow on black, with underlined links and a bold focus ring",
        dark: true,
        colors: [
            ("background", "#000000"),
            ("surface", "#0d0d0d"),
            ("text", "#ffffff"),
            ("muted", "#dcdcdc"),
            ("border", "#ffffff"),
            ("accent", "#ffe44d"),
            ("on_accent", "#000000"),
            ("success", "#66ff99"),
            ("warning", "#ffb84d"),
            ("danger", "#ff9e9e"),
        ],
        css: "a { text-decoration: underline; }\n\
              :focus-visible { outline: 3px solid #ffe44d; outline-offset: 2px; }\n",
    },
];

struct Themes;

impl Plugin for Themes {}

impl ThemeProvider for Themes {
    fn get_themes() -> Result<Vec<Theme>> {
        let entry = |Definition { id, name, description, dark, .. }| Theme {
            id: id.into(),
            name: name.into(),
            description: Some(description.into()),
            dark,
        };
        Ok(THEMES.map(entry).into())
    }

    fn load_theme(id: &str) -> Result<ThemeStyle> {
        let theme = THEMES.iter().find(|theme| theme.id == id);
        let theme = theme.ok_or_else(|| Failure::new(format!("there is no theme {id}")))?;
        let mut style = ThemeStyle { css: theme.css.into(), ..ThemeStyle::default() };
        style.colors.extend(theme.colors.map(|(name, color)| (name.into(), color.into())));
        Ok(style)
    }
}

export_plugin!(Themes: theme_provider);
