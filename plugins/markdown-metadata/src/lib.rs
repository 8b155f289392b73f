//! Mediacell plugin: YAML and TOML front matter.
