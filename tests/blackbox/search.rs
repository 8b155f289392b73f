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

#[test]
fn very_common_words_are_ranked_by_field_filtered_and_paged_whole() {
    const NOTES: usize = 10_000;
    let site = Site::new();
    for index in 0..NOTES {
        site.write(format!("media/{}/{index}.txt", index / 500), "the harbour");
    }
    site.write("media/y/harbour.bin", "\0");
    site.write("media/z/titled.md", "---\ntitle: Harbour\ndate: 1999-01-01\n---\n");
    let server = site.serve(&["media"]);
    server.settle(&server.admin);
    let find = |query: &str| {
        let page = server.get(&format!("/search?limit=2&q={query}"));
        let names = page["items"].as_array().unwrap().iter().map(|it| it["file_name"].as_str().unwrap());
        (
            page["total_count"].as_u64().unwrap(),
            names.filter(|it| it.starts_with(['h', 't'])).collect::<Vec<_>>().join(" "),
        )
    };
    for (query, total, first) in [
        ("harbour", 10_002, "titled.md harbour.bin"),
        ("harb", 10_002, "titled.md harbour.bin"),
        ("harbour+category:Document", 10_001, "titled.md"),
        ("harbour+category:other", 1, "harbour.bin"),
        ("harbour+type:text+category:document", 10_000, ""),
        ("harbour+year:1999+type:markdown", 1, "titled.md"),
        ("harbour+category:other&sort=size", 1, "harbour.bin"),
    ] {
        assert_eq!(find(query), (total, first.into()), "{query}");
    }
    let (mut ids, mut cursor) = (Vec::new(), Some(String::new()));
    while let Some(after) = cursor {
        let page = server.get(&format!("/search?limit=1000&q=harbour&cursor={after}"));
        ids.extend(page["items"].as_array().unwrap().iter().map(|it| it["id"].to_string()));
        cursor = page["next_cursor"].as_str().map(String::from);
    }
    assert_eq!(
        (ids.len(), ids.iter().collect::<std::collections::HashSet<_>>().len()),
        (NOTES + 2, NOTES + 2)
    );
}
