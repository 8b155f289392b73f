//! Mediacell plugin: HEIF metadata and thumbnails.
