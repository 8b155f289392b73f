//! Validates plugins' replies about a file. Long text is cut, and an impossible value makes the reply a `bad_reply`.

use mediacell_contract::{Detection, ThumbnailFormat, ThumbnailReply, ThumbnailRequest};
use mediacell_store::library::{Extra, MAX_TAG_CHARACTERS, Metadata, Picture};

use crate::json::{self, Compacted};
pub use crate::plugins::parse_reply as parse;
use crate::text::shorten;

/// The length limit of a title, artist, album or genre.
pub const LABEL_CHARACTERS: usize = 1000;
/// The length limit of a description.
pub const DESCRIPTION_CHARACTERS: usize = 10_000;
const TEXT_CHARACTERS: usize = 150_000;
const MAX_TAGS: usize = 500;
/// The size limit of what one plugin or user puts in `extra`.
pub const EXTRA_BYTES: usize = 256 * 1024;
const EXTRA_DEPTH: usize = 32;
/// A thumbnail may exceed the size of its uncompressed pixels by this much, for headers and a colour profile.
const THUMBNAIL_SLACK_BYTES: u64 = 1 << 20;

pub fn detection(reply: &str) -> Result<Detection, String> {
    let found: Detection = parse(reply)?;
    let is_plain =
        |word: &&String| (1..=255).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_graphic());
    let plain = [&found.media_type, &found.mime_type, &found.category].iter().all(is_plain);
    if plain { Ok(found) } else { Err("the type's names are not plain words".into()) }
}

/// Cuts the texts and lists that are too long, and rejects impossible values.
pub fn metadata(mut found: Metadata) -> Result<Metadata, String> {
    for (field, limit) in [
        (&mut found.title, LABEL_CHARACTERS),
        (&mut found.artist, LABEL_CHARACTERS),
        (&mut found.album, LABEL_CHARACTERS),
        (&mut found.genre, LABEL_CHARACTERS),
        (&mut found.description, DESCRIPTION_CHARACTERS),
        (&mut found.text, TEXT_CHARACTERS),
    ] {
        *field = field.as_deref().and_then(|text| tidy(text, limit));
    }
    let tags =
        found.tags.iter().filter_map(|tag| tidy(&tag.replace(char::is_control, " "), MAX_TAG_CHARACTERS));
    found.tags = tags.take(MAX_TAGS).collect();
    found.taken_at.take_if(|time| time.is_empty());
    if found.taken_at.as_deref().is_some_and(|time| !mediacell_store::clock::is_local_time(time)) {
        return Err("taken_at must look like 2008-10-22T16:28:39".into());
    }
    if found.duration_secs.is_some_and(|seconds| seconds < 0.0) {
        return Err("duration_secs is negative".into());
    }
    found.extra = extra(&found.extra)?;
    Ok(found)
}

/// Validates a thumbnail. The host parses no media, so it checks only the picture's byte count and signature.
pub fn thumbnail(reply: &str, bytes: &[u8], request: &ThumbnailRequest) -> Result<Option<Picture>, String> {
    let Some(ThumbnailReply { width, height, format, .. }) = parse(reply)? else { return Ok(None) };
    let ThumbnailRequest { max_width, max_height, .. } = *request;
    if !(1..=max_width).contains(&width) || !(1..=max_height).contains(&height) {
        return Err(format!("the thumbnail is {width} x {height}, not within {max_width} x {max_height}"));
    }
    if bytes.len() as u64 > u64::from(width) * u64::from(height) * 4 + THUMBNAIL_SLACK_BYTES {
        return Err(format!("{} bytes are too many for a thumbnail of {width} x {height}", bytes.len()));
    }
    let is_of_format = match format {
        ThumbnailFormat::Jpeg => bytes.starts_with(b"\xff\xd8\xff"),
        ThumbnailFormat::Png => bytes.starts_with(b"\x89PNG\r\n\x1a\n"),
        ThumbnailFormat::Webp => bytes.starts_with(b"RIFF") && bytes.get(8..12) == Some(b"WEBP"),
    };
    if !is_of_format {
        return Err(format!("no {} picture was written to output_path", format.name()));
    }
    Ok(Some(Picture { format, bytes: bytes.to_vec() }))
}

fn tidy(text: &str, limit: usize) -> Option<String> {
    Some(shorten(text.replace('\0', " ").trim().to_owned(), limit)).filter(|text| !text.is_empty())
}

/// Compacts `extra`, and drops the members that do not fit in [`EXTRA_BYTES`].
fn extra(given: &Extra) -> Result<Extra, String> {
    let wrong = |cause: &dyn std::fmt::Display| format!("extra: {cause}");
    let Compacted { text, depth } = json::compact(given.as_str(), usize::MAX).map_err(|it| wrong(&it))?;
    // The object itself is one level.
    if depth > EXTRA_DEPTH + 1 {
        return Err(format!("extra nests more than {EXTRA_DEPTH} deep"));
    }
    let mut members = json::members(&text).map_err(|it| wrong(&it))?;
    let mut room = EXTRA_BYTES;
    members.retain(|member| {
        let left = room.checked_sub(member.name().len() + member.value.get().len());
        room = left.unwrap_or(room);
        left.is_some()
    });
    Ok(Extra::from_members(members))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn checked(reply: &Value) -> Result<Metadata, String> {
        metadata(parse(&reply.to_string())?)
    }

    #[test]
    fn long_text_is_cut_and_blank_text_is_dropped() {
        let found =
            checked(&json!({"title": "é".repeat(5000), "artist": " \0 ", "tags": ["a\nb", ""]})).unwrap();
        assert_eq!(json!(found), json!({"title": "é".repeat(1000), "tags": ["a b"]}));
        let found = checked(&json!({"extra": {"huge": "x".repeat(EXTRA_BYTES), "small": 1}})).unwrap();
        assert_eq!(json!(found.extra), json!({"small": 1}));
    }

    #[test]
    fn impossible_values_are_refused() {
        let deep = (0..40).fold(json!(1), |inner, _| json!([inner]));
        for reply in [
            json!({"taken_at": "yesterday"}),
            json!({"duration_secs": -1}),
            json!({"width": -1}),
            json!({"extra": {"a": deep}}),
            json!({"extra": [1]}),
            json!({"taken_at": "2021-02-30T10:00:00"}),
        ] {
            assert!(checked(&reply).is_err(), "{reply}");
        }
    }
}
