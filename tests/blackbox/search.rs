//! Full-text search, through the command.

use crate::harness::{Site, assert_contains};

fn library() -> Site {
    let site = Site::new();
    for (name, text) in [
        (
            "title.md",
            "---\ntitle: Harbour Lights\nauthor: Zoë Müller\ndate: 1999-01-01\ntags: [New York]\n---\nQuiet.",
        ),
        ("body.txt", "Many words come first, and then the lights of the harbour, as Zoe said. Die Straße."),
        (
            "band.md",
            "---\ntitle: AC/DC and C++\nauthor: '!!!'\ndate: 2005-01-01\ntags: [new]\n---\nNOT a cat.",
        ),
        ("tokyo.txt", "私は東京タワーに行きました。category 서울에서"),
        ("Cafe\u{301} Noir/scan_0042.bin", "\0"),
    ] {
        site.write(format!("media/{name}"), text);
    }
    site.scan();
    site
}

#[test]
fn queries_find_what_they_should_best_first() {
    let site = library();
    let cases: &[(&str, &[&str])] = &[
        ("harbour", &["title.md", "body.txt"]),
        ("harbour quiet", &["title.md"]),
        ("\"harbour lights\"", &["title.md"]),
        ("\"lights harbour\"", &[]),
        ("harb*", &["title.md", "body.txt"]),
        ("harb", &["title.md", "body.txt"]),
        ("cat", &["band.md"]),
        ("ZOE", &["title.md", "body.txt"]),
        ("artist:zoë", &["title.md"]),
        ("artist:\"zoe muller\" lights", &["title.md"]),
        ("STRASSE", &["body.txt"]),
        ("tag:new", &["band.md"]),
        ("tag:\"new york\"", &["title.md"]),
        ("tag:new*", &["band.md", "title.md"]),
        ("year:1990..2000", &["title.md"]),
        ("type:text harbour", &["body.txt"]),
        ("category:other", &["scan_0042.bin"]),
        ("東京", &["tokyo.txt"]),
        ("タワー", &["tokyo.txt"]),
        ("京東", &[]),
        ("서울", &["tokyo.txt"]),
        ("café 0042", &["scan_0042.bin"]),
        ("media", &[]),
        ("AC/DC", &["band.md"]),
        ("c++", &["band.md"]),
        ("NOT cat", &["band.md"]),
        ("\"quiet", &["title.md"]),
        ("(quiet) -", &["title.md"]),
        ("!!!", &["band.md"]),
        ("'; DROP TABLE items; --", &[]),
    ];
    for (query, expected) in cases {
        assert_eq!(site.search(query), *expected, "{query}");
    }
}

#[test]
fn hits_have_scores_and_snippets_up_to_the_limit() {
    let site = library();
    let hits = site.array(&["search", "harbour"]);
    assert!(hits[0]["score"].as_f64() > hits[1]["score"].as_f64());
    assert_contains(&hits[1]["snippet"], "lights of the harbour");
    assert_eq!(site.array(&["search", "harbour", "--limit", "1"]), hits[..1]);
}

#[test]
fn no_query_is_a_syntax_error() {
    let (site, mut random) = (library(), fastrand::Rng::with_seed(3));
    let pieces = [
        "\"", "*", ":", "(", ")", "-", "^", "+", "{", "'", "\\", " ", "tag:", "title:", "year:", "..", "OR",
        "é", "東", "\u{301}",
    ];
    for _ in 0..100 {
        let query: String = (0..random.usize(1..8)).map(|_| random.choice(pieces).unwrap()).collect();
        site.run(&["search", "--", &query], i32::from(query.trim().is_empty()));
    }
    site.run(&["search", &"tag:a ".repeat(330)], 0);
    site.run(&["search", &"a ".repeat(1000)], 0);
    assert_contains(&site.error(&["search", &"a".repeat(2001)]), "2000 characters");
}
