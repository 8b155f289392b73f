//! The plugin as the host calls it.

use mediacell_sdk::FailureKind;
use mediacell_sdk::http::encode;
use mediacell_sdk::serde_json::{Value, from_value, json};
use mediacell_sdk::testing::{Answer, TestHost};

use super::*;

const JPEG: &[u8] = b"\xff\xd8\xff\xe0";

fn stand_in(answers: impl IntoIterator<Item = Answer>) -> TestHost {
    let host = TestHost::with_manifest(include_str!("../plugin.toml"));
    host.set("url", "https://music.test/");
    host.set("cover_art_url", "https://covers.test");
    host.set("contact", "ann@example.test");
    answers.into_iter().for_each(|answer| host.answer(answer));
    host
}

fn find(item: Value) -> Result<Vec<Match>> {
    MusicBrainz::find_matches(from_value(item).unwrap())
}

fn song() -> Value {
    json!({"title": "low tide's out", "artist": "Ann", "duration_secs": 200.0})
}

fn fetch(item: &Value) -> Result<Value> {
    let request = json!({"id": "r1", "item": item, "output_path": "/cover"});
    MusicBrainz::fetch_metadata(from_value(request).unwrap()).map(|found| json!(found))
}

fn recording() -> Answer {
    let release = |id, title, status, date, primary, secondary: &[&str]| {
        let group = json!({"primary-type": primary, "secondary-types": secondary});
        json!({"id": id, "title": title, "status": status, "date": date, "release-group": group})
    };
    Answer::json(&json!({
        "id": "r1", "title": "Low Tide’s Out", "length": null, "first-release-date": "1990-05",
        "artist-credit": [{"name": "Ann", "joinphrase": " & "}, {"name": "Bo", "joinphrase": ""}],
        "genres": [{"name": "folk", "count": 4}, {"name": "pop", "count": 1}],
        "releases": [
            release("bootleg", "Tapes", "Bootleg", "1989", "Album", &[]),
            release("single", "Low Tide", "Official", "1990-05", "Single", &[]),
            release("hits", "Best of Ann", "Official", "1990", "Album", &["Compilation"]),
            release("undated", "Harbour", "Official", "", "Album", &[]),
            release("reissue", "Harbour", "Official", "2011", "Album", &[]),
            release("album", "Harbour", "Official", "1991-02-03", "Album", &[]),
            {"id": "bare", "title": "Bare", "status": null},
        ],
    }))
}

#[test]
fn a_search_is_one_escaped_request_that_names_its_sender() {
    for (item, query) in [
        (
            json!({"title": r#"Why? "A\B""#, "artist": "AC/DC; Bo"}),
            r#"recording:"Why\? \"A\\B\"" AND artist:"AC\/DC""#,
        ),
        (json!({"title": "T", "artist": "A", "album": "B"}), r#"recording:"T" AND artist:"A" release:"B""#),
        (json!({"file_name": "03 - T.mp3", "album": "B"}), r#"recording:"T" AND release:"B""#),
        (json!({"file_name": "03 A - B - T.mp3", "title": " "}), r#"recording:"T" AND artist:"A""#),
        (json!({"file_name": "10 Years - T.mp3"}), r#"recording:"T" AND artist:"10 Years""#),
    ] {
        let host = stand_in([Answer::json(&json!({"count": 0, "recordings": []}))]);
        assert_eq!(find(item), Ok(Vec::new()));
        let [sent] = &host.requests()[..] else { panic!("not one request") };
        assert_eq!(
            sent.url,
            format!("https://music.test/ws/2/recording?query={}&limit=25&fmt=json", encode(query))
        );
        assert!(
            sent.headers["user-agent"].ends_with(concat!(env!("CARGO_PKG_VERSION"), " ( ann@example.test )"))
        );
    }
}

#[test]
fn another_length_or_title_is_not_good_enough_whatever_the_server_says() {
    stand_in([Answer::json(&json!({"recordings": [
        {"id": "long", "score": 100, "title": "Low Tide’s Out", "length": 420_000},
        {"id": "other", "score": 100, "title": "Low Tide’s Out Again"},
        {"id": "untimed", "score": 100, "title": "Low Tide’s Out"},
        {"id": "right", "score": 95, "title": "Low Tide’s Out", "length": 201_500},
    ]}))]);
    let matches = find(song()).unwrap();
    let verdicts: Vec<_> =
        matches.iter().map(|it| (it.id.as_str(), it.score >= Match::GOOD_ENOUGH)).collect();
    assert_eq!(verdicts, [("right", true), ("untimed", true), ("other", false), ("long", false)]);
}

#[test]
fn too_few_clues_or_no_contact_make_no_request() {
    let host = stand_in([]);
    assert_eq!(find(json!({"title": "Intro", "file_name": "01.mp3"})), Ok(Vec::new()));
    assert!(MusicBrainz::health_check().healthy);
    host.set("contact", "");
    assert_eq!((MusicBrainz::initialize(), find(song())), (Ok(()), Ok(Vec::new())));
    assert!(MusicBrainz::health_check().message.unwrap().contains("`contact`"));
    assert!(host.requests().is_empty());
}

#[test]
fn a_busy_server_is_left_alone_and_a_wrong_answer_is_a_problem() {
    stand_in([Answer::status(503).header("retry-after", "3"), Answer::status(503)]);
    assert_eq!(find(song()).unwrap_err().retry_after_secs, Some(3));
    assert_eq!(fetch(&song()).unwrap_err().retry_after_secs, Some(10));
    for answer in [Answer::status(404), Answer::status(200).body("<html>"), Answer::json(&json!({}))] {
        stand_in([answer]);
        assert_eq!(find(song()).unwrap_err().kind, FailureKind::PluginError);
    }
    stand_in([Answer::status(404)]);
    assert_eq!(fetch(&song()), Ok(json!({})));
}

#[test]
fn gaps_are_filled_from_the_first_studio_album_with_its_cover() {
    let host = stand_in([recording(), Answer::status(200).body(JPEG)]);
    let ids = json!({"musicbrainz_recording_id": "r1", "musicbrainz_release_id": "album"});
    assert_eq!(fetch(&song()), Ok(json!({"album": "Harbour", "genre": "folk", "year": 1990, "extra": ids})));
    assert_eq!(host.file("/cover").unwrap(), JPEG);
    let urls: Vec<_> = host.requests().into_iter().map(|sent| sent.url).collect();
    let lookup =
        "https://music.test/ws/2/recording/r1?inc=artist-credits+releases+release-groups+genres&fmt=json";
    assert_eq!(urls, [lookup, "https://covers.test/release/album/front-500"]);
}

#[test]
fn overwriting_keeps_to_the_items_album_and_its_thumbnail() {
    let host = stand_in([recording()]);
    host.set("overwrite", true);
    let found = fetch(&json!({"artist": "ann", "album": "best of ann", "has_thumbnail": true})).unwrap();
    assert_eq!((&found["artist"], &found["album"]), (&json!("Ann & Bo"), &json!("Best of Ann")));
    assert_eq!(host.requests().len(), 1);
}

#[test]
fn an_unknown_album_gets_no_other_albums_cover() {
    let host = stand_in([recording()]);
    let found = fetch(&json!({"album": "Road Trip"})).unwrap();
    assert_eq!(found["extra"], json!({"musicbrainz_recording_id": "r1"}));
    assert_eq!(host.requests().len(), 1);
}

#[test]
fn only_a_busy_cover_server_holds_up_the_fields() {
    let page = Answer::status(200).header("content-type", "text/html").body("<html>");
    for (answer, warnings) in [(Answer::status(404), 0), (Answer::unreachable(), 1), (page, 1)] {
        let host = stand_in([recording(), answer]);
        assert_eq!(fetch(&song()).unwrap()["album"], "Harbour");
        assert_eq!((host.file("/cover"), host.log().len()), (None, warnings));
    }
    stand_in([recording(), Answer::status(503)]);
    assert_eq!(fetch(&song()).unwrap_err().kind, FailureKind::Io);
}

#[test]
fn a_wrong_setting_stops_the_load() {
    for (key, value) in [
        ("url", ""),
        ("url", "music.test"),
        ("cover_art_url", "https://covers.test/?a"),
        ("contact", "nobody"),
        ("contact", "ann@example.test\nx: y"),
    ] {
        stand_in([]).set(key, value);
        assert!(MusicBrainz::initialize().unwrap_err().message.contains(&format!("`{key}`")), "{value}");
    }
}
