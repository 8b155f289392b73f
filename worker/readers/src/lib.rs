//! Mediacell's built-in format readers.
