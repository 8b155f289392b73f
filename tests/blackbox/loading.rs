//! A plugin that cannot be loaded is rejected alone, with a reason that says how to mend it.

use std::fs;

use ed25519_dalek::{Signer, SigningKey};
use serde_json::json;

use crate::harness::{Guest, Site, assert_contains, assert_has, strings};

fn titler(name: &str) -> Guest {
    Guest::constant(name, r#"{"title":"titled"}"#)
}

/// Asserts the reason of each rejected plugin, and that a scan with a good one beside them works.
#[track_caller]
fn assert_rejected(site: &Site, expected: &[(&str, &str)]) {
    site.install(&titler("good"));
    site.write("media/a.txt", "a");
    let report = site.scan();
    let rejected = report["plugins"].as_array().unwrap();
    assert_eq!(rejected.len(), expected.len(), "{report}");
    for (id, reason) in expected {
        let plugin = rejected.iter().find(|plugin| plugin["id"] == *id).unwrap();
        assert_eq!(plugin["state"], "rejected");
        assert_contains(plugin["reason"].as_str().unwrap(), reason);
    }
    assert_eq!(site.item("a.txt")["sources"]["title"], "good");
}

#[test]
fn the_builtin_and_bundled_plugins_are_on_without_any_configuration() {
    let site = Site::new();
    site.configure_exactly("");
    let plugins = site.array(&["plugin", "list"]);
    assert_eq!(
        strings(&plugins, "id"),
        [
            "builtin",
            "by-date",
            "by-template",
            "by-type",
            "exif-tagger",
            "heif-support",
            "markdown-metadata",
            "media-stats-ui",
            "scene-detection",
            "themes"
        ]
    );
    assert_eq!(
        strings(&plugins, "state"),
        [
            "enabled", "enabled", "enabled", "enabled", "enabled", "enabled", "enabled", "enabled",
            "disabled", "enabled"
        ]
    );
    assert_has(&plugins[6], &json!({"kind": ["metadata_extractor"], "reason": null}));
}

#[test]
fn a_broken_manifest_names_its_file_and_line() {
    let site = Site::new();
    let cases = [
        ("syntax", "version = '1.0.0'", "version = ", "plugins/syntax/plugin.toml:3: "),
        (
            "typo",
            "version = '1.0.0'",
            "verison = '1.0.0'",
            ":3: unknown key `verison`; did you mean `version`?",
        ),
        ("semver", "'1.0.0'", "'one'", "plugin.toml:3: version: "),
        ("absent", "api_version = '1.0'", "", "plugin.toml:1: missing field `api_version`"),
        ("future", "'1.0'\n", "'1.7'\n", "plugin.toml:4: api_version: this host offers 1.0, not 1.7"),
        ("kind", "metadata_extractor", "extractor_metadata", "plugin.toml:5: unknown value"),
        ("ui", "", "", "plugin.toml:2: name: `ui` is reserved"),
        (
            "priority",
            "[plugin.b",
            "priority = 1000\n[plugin.b",
            ":6: priority: 1000 is not between 0 and 999",
        ),
        ("host", "[plugin.b", "min_host_version = '99.0.0'\n[plugin.b", "plugin.toml:6: min_host_version"),
        ("escape", "'plugin.wasm'", "'../good/plugin.wasm'", "plugin.toml:7: the file must lie inside"),
        ("lost", "'plugin.wasm'", "'lost.wasm'", "plugin.toml:7: cannot read lost.wasm"),
        (
            "default",
            ".wasm'",
            ".wasm'\n[config]\nq = { type = 'integer', default = 'x' }",
            ":9: q: the default must",
        ),
    ];
    for (name, from, to, _) in cases {
        site.install(&titler(name));
        site.write(format!("plugins/{name}/plugin.toml"), titler(name).manifest().replacen(from, to, 1));
    }
    assert_rejected(&site, &cases.map(|(name, _, _, reason)| (name, reason)));
}

#[test]
fn a_manifest_saved_on_windows_loads() {
    let site = Site::new();
    site.install(&titler("windows"));
    let text = format!("\u{feff}{}", titler("windows").manifest().replace('\n', "\r\n"));
    site.write(
        "plugins/windows/plugin.toml",
        text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    assert_eq!(site.plugin("windows")["state"], "enabled");
}

#[test]
fn a_manifest_may_not_ask_for_more_than_the_policy_allows() {
    let site = Site::new();
    site.configure("security.allowed_read_paths = ['open']");
    site.write("open/file", "");
    site.link("open/link", "..");
    let read_through_link = format!("filesystem.read = ['{}']", site.text_path("open/link"));
    let write = format!("filesystem.write = ['{}']", site.text_path("open"));
    let cases = [
        ("net", "network = true", "plugin.toml:9: the plugin asks for the network"),
        ("memory", "max_memory_mb = 513", "plugins.security.max_memory_mb"),
        ("cpu", "max_cpu_time_secs = 61", "plugins.security.max_cpu_time_secs"),
        ("env", "environment = ['HOME']", "plugins.security.allowed_environment"),
        ("link", &read_through_link, "plugins.security.allowed_read_paths"),
        ("write", &write, "plugins.security.allowed_write_paths"),
        ("relative", "filesystem.read = ['open']", "must be an absolute path"),
    ];
    for (name, wish, _) in cases {
        site.install(&titler(name).with(&format!("[capabilities]\n{wish}")));
    }
    assert_rejected(&site, &cases.map(|(name, _, reason)| (name, reason)));
}

#[test]
fn a_module_that_breaks_the_contract_is_rejected() {
    let site = Site::new();
    site.configure("timeouts.capability_query_secs = 3");
    for guest in [
        titler("junk"),
        titler("exports").kind("thumbnail_generator").function("shutdown", ""),
        titler("imports").importing(r#"(import "env" "system" (func))"#),
        titler("refuses").lifecycle("initialize", "(i32.const 3)"),
        titler("traps").lifecycle("_start", "(unreachable)").with("entrypoint = '_start'"),
        titler("hangs").function("supported_types", "(loop (br 0))"),
        titler("babbles").replying("supported_types", "{}"),
    ] {
        site.install(&guest);
    }
    site.write("plugins/junk/plugin.wasm", b"\0asm\x01\0\0\0junk");
    assert_rejected(
        &site,
        &[
            ("junk", "cannot compile the module"),
            ("exports", "must export shutdown() -> i32, generate_thumbnail(i32, i32)"),
            ("imports", "env::system"),
            ("refuses", "initialize returned 3"),
            ("traps", "unreachable"),
            ("hangs", "supported_types did not finish within 3 s"),
            ("babbles", "must reply with a JSON list"),
        ],
    );
}

#[test]
fn a_plugin_falls_with_its_dependencies() {
    let site = Site::new();
    for (name, needs) in
        [("a", "good >=1"), ("b", "good@2"), ("c", "b"), ("d", "nothing"), ("e", "f"), ("f", "e")]
    {
        site.install(&Guest::new(name).kind("general").about(&format!("dependencies = ['{needs}']")));
    }
    let expected =
        [("b", "1.0.0 is installed"), ("c", "enabled"), ("d", "installed"), ("e", "cycle"), ("f", "cycle")];
    assert_rejected(&site, &expected);
}

#[test]
fn a_wrong_setting_rejects_the_plugin_with_the_configurations_line() {
    let site = Site::new();
    site.configure("settings.heif-support.config.thumbnail_quality = 101\nsettings.markdown-metadata.config.parse_yml = true");
    assert_rejected(
        &site,
        &[
            (
                "heif-support",
                "mediacell.toml:4: the setting `thumbnail_quality` of heif-support must be at most 100",
            ),
            (
                "markdown-metadata",
                "mediacell.toml:5: markdown-metadata has no setting `parse_yml`; did you mean `parse_yaml`?",
            ),
        ],
    );
}

#[test]
fn only_a_trusted_signature_over_manifest_and_module_loads_without_allow_unsigned() {
    let site = Site::new();
    let (trusted, stranger) = (SigningKey::from_bytes(&[1; 32]), SigningKey::from_bytes(&[2; 32]));
    let key = hex::encode(trusted.verifying_key());
    site.configure_exactly(format!("[plugins]\nplugin_dirs = ['plugins']\ntrusted_keys = ['{key}']"));
    for (name, key) in
        [("good", &trusted), ("stranger", &stranger), ("widened", &trusted), ("swapped", &trusted)]
    {
        let guest = titler(name);
        let hashes =
            [guest.manifest().into_bytes(), guest.module()].map(|file| *blake3::hash(&file).as_bytes());
        let digest = blake3::hash(&[b"mediacell plugin digest v1\n", hashes.as_flattened()].concat());
        site.install(&guest);
        site.write(
            format!("plugins/{name}/plugin.sig"),
            hex::encode(key.sign(digest.as_bytes()).to_bytes()) + "\n",
        );
    }
    site.install(&titler("unsigned"));
    site.install(&titler("widened").with("[capabilities]\nlibrary = 'write'"));
    site.install(&Guest::constant("swapped", "{}"));
    let changed = "changed after signing";
    assert_rejected(
        &site,
        &[
            ("unsigned", "allow_unsigned"),
            ("stranger", "trusted_keys"),
            ("widened", changed),
            ("swapped", changed),
        ],
    );
}

#[test]
fn a_plugin_replaces_a_bundled_one_of_its_name_but_not_another_found_one() {
    let site = Site::new();
    site.install(&Guest::new("markdown-metadata").kind("general"));
    site.write("plugins/twin/plugin.toml", titler("good").manifest());
    site.write("plugins/twin/plugin.wasm", titler("good").module());
    assert_rejected(&site, &[("good", "already has this name")]);
    assert_eq!(site.plugin("markdown-metadata")["kind"], json!(["general"]));
}

#[test]
fn lifecycle_functions_run_once_each_in_order() {
    let site = Site::new();
    let says = |word: &str| format!("(call $log (i32.const 1) «said:{word}») (i32.const 0)");
    let guest = Guest::new("polite").kind("general").with("entrypoint = '_start'");
    site.install(
        &["_start", "initialize", "shutdown"]
            .into_iter()
            .fold(guest, |it, name| it.lifecycle(name, &says(name))),
    );
    let (_, log) = site.run(&["plugin", "list"], 0);
    let said: Vec<_> = log.split_whitespace().filter_map(|word| word.strip_prefix("said:")).collect();
    assert_eq!(said, ["_start", "initialize", "shutdown"]);
}

#[test]
fn a_module_is_compiled_once_and_a_damaged_artifact_again() {
    use std::os::unix::fs::MetadataExt;
    let site = Site::new();
    let cache =
        || site.path("data/cache").read_dir().unwrap().map(|it| it.unwrap().path()).collect::<Vec<_>>();
    let before = cache();
    site.install(&titler("good"));
    site.plugin("good");
    let artifact = cache().into_iter().find(|path| !before.contains(path)).unwrap();
    let (bytes, inode) = (fs::read(&artifact).unwrap(), artifact.metadata().unwrap().ino());
    site.plugin("good");
    assert_eq!(artifact.metadata().unwrap().ino(), inode);
    fs::write(&artifact, &bytes[..bytes.len() / 2]).unwrap();
    assert_eq!(site.plugin("good")["state"], "enabled");
    assert_eq!(fs::read(&artifact).unwrap(), bytes);
}

/// A plugin of pages alone, each in the file `page.json`.
fn write_pages(site: &Site, name: &str, count: usize, page: &serde_json::Value) {
    let head =
        format!("[plugin]\nname = '{name}'\nversion = '1.0.0'\napi_version = '1.0'\nkind = ['ui_page']\n");
    site.write(
        format!("plugins/{name}/plugin.toml"),
        head + &"[[ui.pages]]\nfile = 'page.json'\n".repeat(count),
    );
    site.write(format!("plugins/{name}/page.json"), page.to_string());
}

#[test]
fn a_manifest_or_page_that_would_cost_the_host_much_is_rejected() {
    let site = Site::new();
    let numbered = |count, line: &str| {
        (0..count).map(|at| line.replace('#', &format!("{at}"))).collect::<Vec<_>>().concat()
    };
    let deep = format!("{}a = {{ ", "a.".repeat(70)).repeat(70);
    let manifests = [
        ("tables", format!("[config]\na = [{}]", "{a=0},".repeat(100_000)), "more than 10000 tables"),
        ("dots", numbered(5000, &format!("k#{} = 0\n", ".a".repeat(70))), "more than 10000 tables"),
        ("values", format!("[config]\na = [{}]", "0,".repeat(400_000)), "more than 250000 words"),
        ("deep", format!("[config]\n{deep}{}", "}".repeat(70)), "nest more than 128 deep"),
        ("defaults", format!("[config]\na = [{}]", "{a=0},".repeat(2000)), "1048576 bytes of memory"),
        ("settings", format!("[config]\n{}", numbered(1001, "k# = 0\n")), "1000 settings"),
        ("hosts", format!("[capabilities]\nallowed_domains = [{}]", numbered(1000, "'h#',")), "1000 entries"),
        ("wordy", format!("[capabilities]\nenvironment = ['{}']", "A".repeat(70_000)), "65536 bytes"),
    ];
    for (name, tables, _) in &manifests {
        site.install(&titler(name).with(tables));
    }
    let tiny = |count| json!(vec![json!({"": 0}); count]);
    write_pages(&site, "bulky", 9, &json!({"title": "a".repeat(1_000_000)}));
    write_pages(
        &site,
        "leafy",
        100,
        &json!({"data_sources": {"a": {"type": "static", "value": tiny(5000)}}}),
    );
    let action = json!({"path": "/a", "params": {"a": {"literal": tiny(5000)}}});
    let layout = vec![json!({"type": "button", "label": "Go", "action": "a"}); 100];
    let page = json!({"id": "a", "title": "A", "route": "/plugins/copies/a", "actions": {"a": action}, "layout": layout});
    write_pages(&site, "copies", 1, &page);
    let pages = [("bulky", "8 MiB together"), ("leafy", "16 MiB of memory"), ("copies", "16 MiB of memory")];
    let expected: Vec<_> = manifests.iter().map(|(name, _, reason)| (*name, *reason)).chain(pages).collect();
    assert_rejected(&site, &expected);
}

#[test]
fn a_load_holds_no_more_than_one_module_at_a_time() {
    let site = Site::new();
    site.configure(
        &["a", "b", "c", "d", "e", "f"].map(|name| format!("settings.{name}.enabled = false\n")).concat(),
    );
    let server = site.serve(&[]);
    server.get("/plugins");
    let peak_kb = || {
        server.host.process().status("VmHWM").unwrap().trim_end_matches("kB").trim().parse::<u64>().unwrap()
    };
    let before = peak_kb();
    for name in ["a", "b", "c", "d", "e", "f"] {
        site.install(&titler(name));
        fs::File::create(site.path(format!("plugins/{name}/plugin.wasm")))
            .unwrap()
            .set_len(40 << 20)
            .unwrap();
    }
    assert_eq!(server.ok(&server.admin, "POST /plugins/a/reload", &json!(null))["state"], "disabled");
    assert!(peak_kb() - before < 120_000, "it grew by {} kB", peak_kb() - before);
}
