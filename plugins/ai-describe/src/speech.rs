//! The transcription API.

use mediacell_sdk::http::Part;
use mediacell_sdk::{Failure, Item, Result};

use crate::settings::{Model, Settings};
use crate::text;

/// The most text that an item keeps.
const TRANSCRIPT_CHARACTERS: usize = 150_000;
/// What whisper.cpp writes for silence.
const SILENCE: &str = "[BLANK_AUDIO]";

/// Returns the transcript of an item's file, or `None` if nothing is said in it.
pub fn transcribe(
    model: &Model,
    item: &Item,
    extension: &str,
    settings: &Settings,
) -> Result<Option<String>> {
    let limit = settings.max_audio_mb;
    // The limit is in decimal megabytes, so the form's overhead still fits a server's limit of as many MiB.
    if item.file_size > limit.saturating_mul(1_000_000) {
        return Err(Failure::too_large(format!(
            "audio of over {limit} MB is not transcribed; see `max_audio_mb`"
        )));
    }
    // Servers detect the format by the extension, which the file's own name may lack.
    let file =
        Part::file("file", &item.path).file_name(&format!("audio.{extension}")).content_type(&item.mime_type);
    let form = [Part::text("model", &model.name), Part::text("response_format", "json"), file];
    let said =
        model.endpoint.send(model.endpoint.post().multipart(form), "/text").map_err(|it| it.failure)?;
    Ok(text::line(&said.as_str().unwrap_or_default().replace(SILENCE, " "), TRANSCRIPT_CHARACTERS))
}
