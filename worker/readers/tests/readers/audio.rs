use serde_json::json;

use crate::fixture::{CARD, Fixture};

#[test]
fn every_format_gives_the_same_tags_and_the_front_cover() {
    for song in Fixture::all("audio/song") {
        let found = song.metadata();
        let tags = json!([found.title, found.artist, found.album, found.genre, found.year]);
        assert_eq!(tags, json!(["Blue Hour", "Zoë Müller", "Night Trains", "Jazz", 2019]), "{}", song.name);
        let rate = if song.detect().media_type == "opus" { 48_000 } else { 8000 };
        assert_eq!(
            json!([found.extra["sample_rate"], found.extra["channels"]]),
            json!([rate, 1]),
            "{}",
            song.name
        );
        // Lossy encoders add a frame or two of silence.
        assert!((0.99..1.25).contains(&found.duration_secs.unwrap()), "{}: {found:?}", song.name);
        song.assert_looks_like(CARD);
    }
}

#[test]
fn several_tags_are_merged_with_the_richest_first() {
    let found = json!(Fixture::load("audio/three-tags.mp3").metadata());
    for (pointer, expected) in [
        ("/title", json!("A title that is longer than thirty bytes")),
        ("/artist", json!("Ada; Bo")),
        ("/album", json!("Old Album")),
        ("/genre", json!("Rock")),
        ("/year", json!(1999)),
        ("/extra/composer", json!("Cy")),
        ("/extra/track", json!(3)),
        ("/extra/track_total", json!(12)),
        ("/extra/audio_codec", json!("mp3")),
    ] {
        assert_eq!(found.pointer(pointer), Some(&expected), "{pointer}");
    }
    assert_eq!(found.get("description"), None, "gain data is no comment");
}

#[test]
fn audio_without_tags_or_true_sizes_has_a_duration_and_no_thumbnail() {
    for name in ["audio/bare.aiff", "audio/rf64.wav", "audio/streamed-latin1.wav"] {
        let file = Fixture::load(name);
        assert_eq!(file.metadata().duration_secs, Some(1.0), "{name}");
        assert_eq!(file.thumbnail(), Ok(None), "{name}");
    }
}

#[test]
fn a_wav_file_names_its_codec_as_a_video_does() {
    let mut file = Fixture::load("audio/song.wav");
    file.assert_yields(&json!({"audio_codec": "pcm"}));
    let number = file.bytes.windows(4).position(|it| it == b"fmt ").unwrap() + 8;
    file.bytes[number] = 6;
    file.assert_yields(&json!({"audio_codec": "pcm_alaw"}));
}

#[test]
fn sound_in_a_movie_without_brands_is_read() {
    let mut file = Fixture::load("audio/song.m4a").named("old.mov");
    file.bytes[4..8].copy_from_slice(b"free");
    file.assert_yields(&json!({"audio_codec": "aac"}));
}

#[test]
fn riff_text_may_be_in_a_legacy_code_page() {
    assert_eq!(Fixture::load("audio/streamed-latin1.wav").metadata().title.as_deref(), Some("Café"));
}

#[test]
fn an_ogg_stream_that_stops_within_a_page_lasts_until_the_page_before() {
    let whole = Fixture::load("audio/song.opus");
    let duration = whole.cut(whole.bytes.len() - 5).metadata().duration_secs.unwrap();
    assert!((0.9..=1.0).contains(&duration), "{duration}");
}
