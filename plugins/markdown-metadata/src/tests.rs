//! The plugin as the host calls it.

use std::fmt::Write;

use mediacell_sdk::testing::TestHost;
use mediacell_sdk::{ExtractRequest, FailureKind, Metadata, MetadataExtractor, Result};
use serde_json::{Value, json};

use crate::FrontMatter;

const YAML: &str = "---\ntitle: Über die Größe der Bäume\nauthor: Jürgen Müller\n\
                    date: 2021-06-05 14:30:00 +0200\ntags: [wald, grün]\ndescription: >\n  Schöne\n  Wälder\n\
                    draft: false\n---\n\nDer Text.\n";
const TOML: &str = "+++\ntitle = 'Über die Größe der Bäume'\nauthors = ['Jürgen Müller']\n\
                    date = 2021-06-05T14:30:00+02:00\ndescription = 'Schöne Wälder'\n\
                    [taxonomies]\ntags = ['wald', 'grün']\n[extra]\ndraft = false\n+++\n";

fn host() -> TestHost {
    TestHost::with_manifest(include_str!("../plugin.toml"))
}

fn extract(host: &TestHost, content: impl Into<Vec<u8>>) -> Result<Metadata> {
    host.add_file("/a.md", content);
    let path = "/a.md".into();
    let media_type = "markdown".into();
    FrontMatter::extract_metadata(ExtractRequest { path, media_type, metadata: Metadata::default() })
}

fn reply(content: impl Into<Vec<u8>>) -> Value {
    json!(extract(&host(), content).unwrap())
}

fn yaml(body: &str) -> Value {
    reply(format!("---\n{body}\n---\n"))
}

fn failure(content: impl Into<Vec<u8>>) -> String {
    extract(&host(), content).unwrap_err().message
}

#[test]
fn yaml_and_toml_fill_the_same_fields() {
    let expected = json!({
        "title": "Über die Größe der Bäume", "artist": "Jürgen Müller", "description": "Schöne Wälder",
        "year": 2021, "taken_at": "2021-06-05T14:30:00", "tags": ["wald", "grün"],
        "extra": {"utc_offset": "+02:00", "draft": false},
    });
    assert_eq!(reply(YAML), expected);
    assert_eq!(reply(TOML), expected);
}

#[test]
fn encodings_and_line_endings_make_no_difference() {
    for text in [YAML, TOML] {
        let marked = format!("\u{feff}{text}");
        let variants: [Vec<u8>; 8] = [
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            encoding_rs::WINDOWS_1252.encode(text).0.into(),
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            [text.as_bytes(), b"a stray \xff in the body"].concat(),
        ];
        for variant in variants {
            assert_eq!(reply(variant), reply(text));
        }
    }
    let japanese = encoding_rs::SHIFT_JIS.encode("---\ntitle: 吾輩は猫である\n---\n名前はまだ無い。").0;
    assert_eq!(reply(japanese)["title"], "吾輩は猫である");
}

#[test]
fn a_stray_byte_or_no_break_space_spoils_nothing_else() {
    let stray = ["---\ntitle: Größe für Bäume ".as_bytes(), b"\xff\n---\n"].concat();
    assert_eq!(reply(stray)["title"], "Größe für Bäume \u{fffd}");
    assert_eq!(yaml("title:\u{a0}Pasted\nrank: 1")["title"], "Pasted");
}

#[test]
fn authors_and_tags_come_in_several_shapes() {
    assert_eq!(yaml("Author: {name: Ada, url: x}")["artist"], "Ada");
    assert_eq!(yaml("authors: [Ada, {name: Bo}]")["artist"], "Ada; Bo");
    assert_eq!(yaml("tags: big trees, moss,")["tags"], json!(["big trees", "moss"]));
    assert_eq!(yaml("tags: oak  elm oak")["tags"], json!(["oak", "elm"]));
    assert_eq!(yaml("tags: ['#oak', 2021, null]")["tags"], json!(["oak", "2021"]));
    assert_eq!(yaml("tags: [{name: oak}]"), json!({"extra": {"tags": [{"name": "oak"}]}}));
}

#[test]
fn values_keep_their_spelling_and_misfits_go_to_extra() {
    let expected = json!({"title": "1.10", "extra": {"id": "007", "rank": 3, "date": "01/02/2024"}});
    assert_eq!(yaml("title: 1.10\nid: 007\nrank: 3\ndate: 01/02/2024\nempty:"), expected);
}

#[test]
fn aliases_and_merge_keys_are_resolved() {
    let found = yaml("title: Own\nbase: &base {title: Base, author: &who Ada}\n<<: *base\neditor: *who");
    assert_eq!([&found["title"], &found["artist"], &found["extra"]["editor"]], ["Own", "Ada", "Ada"]);
}

#[test]
fn a_horizontal_rule_is_not_front_matter() {
    for text in [
        "",
        "# Title\n---\ntitle: no\n---\n",
        "---",
        "---\n---\n",
        "---\nJust prose.\n",
        "---\nJust prose.\n---\n",
        "---\n- a list\n---\n",
        "---\n**Bold** and [a link](x): odd: yes\n---\n",
        "---\nhttps://example.org\n",
        "---\n10:30 meeting\n",
        "---\n\nNote: this is prose.\n\nMore of it.\n",
    ] {
        assert_eq!(reply(text), json!({}), "{text}");
    }
}

#[test]
fn broken_front_matter_names_its_line() {
    assert!(failure("---\ntitle: a\nsub: b: c\n---\n").contains("YAML front matter is broken at line 3"));
    assert!(failure("\n+++\na = 1\nb = \n+++\n").contains("TOML front matter is broken at line 4"));
    assert!(failure("---\ntitle:a\n---\n").contains("line 2: a key's colon needs a space"));
    assert!(failure("---\ntitle:a\ndate: 2021\n---\n").contains("line 3"));
    assert!(failure("---\ntitle: a\n").contains("opens at line 1 has no closing `---`"));
}

#[test]
fn alias_bombs_and_deep_nesting_are_refused() {
    let chain = |width: usize| {
        let mut text = String::from("---\nk0: &a0 x\n");
        for level in 1..60 {
            writeln!(text, "k{level}: &a{level} [{}]", format!("*a{}, ", level - 1).repeat(width)).unwrap();
        }
        text + "---\n"
    };
    assert!(failure(chain(9)).contains("too many values"));
    assert!(failure(chain(1)).contains("levels deep"));
    assert!(failure(format!("---\na:\n{}x\n---\n", "- ".repeat(50_000))).contains("levels deep"));
    assert!(failure(format!("---\na: {}\n---\n", "[".repeat(50_000))).contains("line 2"));
    assert!(failure(format!("+++\na = {}\n+++\n", "[".repeat(50_000))).contains("line 2"));
    assert!(failure(format!("+++\n{}a = 1\n+++\n", "a.".repeat(40))).contains("levels deep"));
    let mixed = format!("+++\nb = 1\na = {}1{}\n+++\n", "{a.a.a.a = ".repeat(10), "}".repeat(10));
    assert!(failure(mixed).contains("line 3: it nests"));
    assert_eq!(
        reply(format!("+++\na = [{}]\n+++\n", "{b.c = 1.5}, ".repeat(99)))["extra"]["a"][98]["b"]["c"],
        1.5
    );
}

#[test]
fn only_the_head_of_a_long_file_is_read() {
    let host = host();
    assert_eq!(extract(&host, YAML.to_owned() + &"word ".repeat(400_000)).unwrap().year, Some(2021));
    assert!(host.bytes_read() <= 8192);
    assert_eq!(yaml(&format!("{}title: Late", "# filler\n".repeat(9000)))["title"], "Late");
}

#[test]
fn limits_give_too_large() {
    let host = host();
    let endless = format!("---\n{}", "key: value\n".repeat(60_000));
    assert_eq!(extract(&host, endless).unwrap_err().kind, FailureKind::TooLarge);
    let copious = format!("---\na: &a {}\nb: [*a, *a, *a, *a, *a]\n---\n", "x".repeat(200_000));
    assert_eq!(extract(&host, copious).unwrap_err().kind, FailureKind::TooLarge);
    host.set("max_file_size", YAML.len());
    assert!(extract(&host, YAML).is_ok());
    host.set("max_file_size", YAML.len() - 1);
    assert_eq!(extract(&host, YAML).unwrap_err().kind, FailureKind::TooLarge);
}

#[test]
fn each_switch_turns_off_its_own_part() {
    for (switch, off, on) in [("parse_yaml", YAML, TOML), ("parse_toml", TOML, YAML)] {
        let host = host();
        host.set(switch, false);
        assert_eq!(extract(&host, off), Ok(Metadata::default()));
        assert_eq!(extract(&host, on).unwrap().year, Some(2021));
    }
    let host = host();
    host.set("extract_tags", false);
    let found = extract(&host, YAML).unwrap();
    assert_eq!((found.tags.len(), found.year), (0, Some(2021)));
}

#[test]
fn mutated_files_are_read_or_refused_with_a_line() {
    const SPICE: &[u8] = b"-+:.,[]{}&*!|>'\"#%\n\r\t 09TZ\0\xc3\xff";
    let host = host();
    let mut random = fastrand::Rng::with_seed(1);
    let mut refused = 0;
    for text in [YAML, TOML].repeat(2500) {
        let mut bytes = text.as_bytes().to_vec();
        for _ in 0..random.usize(1..5) {
            let at = random.usize(..bytes.len());
            bytes.splice(at..at + random.usize(..2), random.choice(SPICE).copied());
        }
        if let Err(failure) = extract(&host, bytes) {
            assert!(failure.message.contains("at line "), "{failure}");
            refused += 1;
        }
    }
    assert!((500..4500).contains(&refused), "{refused}");
}
