//! The plugin as the host calls it.

use mediacell_sdk::serde_json::from_value;
use mediacell_sdk::testing::TestHost;

use super::*;

fn index(id: &str, title: &str, artist: &str) -> Result<()> {
    let item = json!({"id": id, "title": title, "artist": artist, "file_name": "Harbour_lights.v2.flac"});
    FuzzySearch::index_item(from_value(item).unwrap())
}

fn library() -> TestHost {
    let host = TestHost::with_manifest(include_str!("../plugin.toml"));
    for (id, title, artist) in [
        ("rhapsody", "Bohemian Rhapsody", "Queen"),
        ("dancing", "Dancing Queen", "ABBA"),
        ("joga", "Jóga", "Björk"),
        ("street", "Straße nach Łódź", "MØ"),
        ("1999", "1999", "Prince"),
        ("stop", "Don’t Stop the Cat", "AC/DC"),
        ("kino", "Группа крови", "Кино"),
        ("a|b", "", ""),
    ] {
        index(id, title, artist).unwrap();
    }
    host
}

fn search(query: &str, limit: u32, offset: u32) -> SearchReply {
    FuzzySearch::search(SearchRequest { query: query.into(), limit, offset }).unwrap()
}

fn assert_finds(cases: &[(&str, &str)]) {
    for (query, expected) in cases {
        let ids: Vec<_> = search(query, 200, 0).results.into_iter().map(|hit| hit.id).collect();
        assert_eq!(ids.join(" "), *expected, "{query}");
    }
}

#[test]
fn a_wrong_missing_extra_or_swapped_letter_is_forgiven() {
    library();
    for query in ["vohemian", "rapsody", "rhapssody", "hrapsody", "bohemain rapsodi", "qeuen rhapsody"] {
        assert_finds(&[(query, "rhapsody")]);
    }
    assert_finds(&[("гурппа", "kino"), ("stop teh", "stop")]);
}

#[test]
fn short_words_numbers_and_distant_words_are_not_guessed_at() {
    library();
    assert_finds(&[("cat", "stop"), ("car", ""), ("title:car", ""), ("1999", "1999"), ("1998", "")]);
    assert_finds(&[("quine", ""), ("rapsodie", ""), ("queen prince", "")]);
}

#[test]
fn case_accents_and_width_count_as_no_error() {
    library();
    for query in ["BJORK", "jo\u{301}ga", "ｊｏｇａ", "strasse nach lodz", "mo", "dont stop the cat", "кино"]
    {
        assert_eq!(json!(search(query, 1, 0).results[0].score), 1.0, "{query}");
    }
}

#[test]
fn the_file_name_stands_in_for_a_title_only() {
    library();
    assert_finds(&[("habrour ligths", "a|b"), ("flac", "")]);
}

#[test]
fn fields_phrases_and_prefixes_keep_their_meaning() {
    library();
    assert_finds(&[
        ("artist:qeen", "rhapsody"),
        ("Title:qeen author:abba", "dancing"),
        ("album:queen", ""),
        ("queen text:queen", ""),
        (r#""dancign queen""#, "dancing"),
        (r#""queen dancing""#, ""),
        (r#""queen dancing"#, "dancing"),
        ("ac/dc", "stop"),
        ("boh*", "rhapsody"),
        ("bohme*", "rhapsody"),
        ("boh", ""),
        ("bohr*", ""),
        (r#"title:"bohemain rh"*"#, "rhapsody"),
        (r#"* "" : title: !!!"#, ""),
        (&"queen ".repeat(300), ""),
    ]);
}

#[test]
fn fewer_errors_and_fewer_other_words_rank_higher() {
    library();
    index("queer", "Queer", "Garbage").unwrap();
    assert_finds(&[("queen", "rhapsody dancing queer")]);
    let scores: Vec<_> =
        search("queen", 9, 0).results.iter().map(|hit| (hit.score * 100.0).round()).collect();
    assert_eq!(scores, [100.0, 90.0, 80.0]);
}

#[test]
fn an_item_is_indexed_once_and_can_change_and_go() {
    let host = library();
    let before = host.store();
    index("new", "Waterloo", "").unwrap();
    index("new", "Waterloo", "").unwrap();
    assert_finds(&[("waterlo", "new")]);
    index("new", "Fernando", "").unwrap();
    assert_finds(&[("waterlo", ""), ("fernadno", "new")]);
    assert_eq!(FuzzySearch::get_stats(), Ok(json!({"items": 9})));
    FuzzySearch::remove_item("new").unwrap();
    FuzzySearch::remove_item("new").unwrap();
    assert_eq!(host.store(), before);
}

#[test]
fn a_full_store_fails_the_item_and_keeps_the_index() {
    library().set_quota(0);
    assert!(index("new", "Waterloo", "").unwrap_err().message.contains("quota"));
    assert_finds(&[("waterloo", ""), ("bjrok", "joga")]);
}

#[test]
fn pages_of_many_hits_are_ordered_and_all_are_counted() {
    TestHost::new();
    for number in 0..3000 {
        index(&format!("{number:04}"), &format!("Nocturne {number}"), "Chopin").unwrap();
    }
    let page = search("nocturen", 2, 198);
    let ids: Vec<_> = page.results.iter().map(|hit| hit.id.as_str()).collect();
    assert_eq!((ids, page.total_count), (vec!["0198", "0199"], 3000));
    assert_eq!(search("chopni", 0, 0), SearchReply { results: Vec::new(), total_count: 3000 });
    assert_eq!(search("chopni 77", u32::MAX, u32::MAX), SearchReply { results: Vec::new(), total_count: 1 });
}
