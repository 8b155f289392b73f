//! Packages and registries.

use std::fs;
use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::harness::stand_in::{Answer, StandIn};
use crate::harness::{Guest, Site, assert_contains, assert_has, strings};

/// It trusts `author.key` alone, and its registry is the folder `registry`, or else at `url`.
fn site_with_registry(url: impl FnOnce(&Site) -> Option<String>) -> Site {
    let site = Site::new();
    let key = site.run(&["plugin", "keygen", "-o", "author.key"], 0).0;
    let registry = url(&site).unwrap_or("registry".into());
    site.configure_exactly(format!(
        "[plugins]\ntrusted_keys = ['{}']\nregistries = ['{registry}']",
        key.trim()
    ));
    fs::create_dir(site.path("registry")).unwrap();
    site
}

fn publish(site: &Site, guest: &Guest, version: &str, key: &str) {
    site.write("source/plugin.toml", guest.manifest().replace("1.0.0", version));
    site.write("source/plugin.wasm", guest.module());
    site.run(&["plugin", "pack", "source", "--key", key, "-o", "registry"], 0);
    site.run(&["plugin", "index", "registry"], 0);
}

fn plain(name: &str) -> Guest {
    Guest::new(name).kind("general")
}

fn broken(name: &str) -> Guest {
    plain(name).lifecycle("initialize", "(i32.const 1)")
}

/// Each installed plugin, as `name version`.
fn installed(site: &Site) -> Vec<String> {
    let all = site.array(&["plugin", "list"]).into_iter().filter(|plugin| plugin["origin"] == "installed");
    all.map(|it| format!("{} {}", it["id"].as_str().unwrap(), it["version"].as_str().unwrap())).collect()
}

#[test]
fn a_plugin_comes_from_a_web_registry_with_its_dependencies() {
    let mut web = None;
    let site = site_with_registry(|site| {
        let folder = site.path("registry");
        let serve = move |request: &crate::harness::stand_in::Request| {
            fs::read(folder.join(&request.path[1..]))
                .map_or(Answer::new(404, ""), |bytes| Answer::new(200, bytes))
        };
        Some(web.insert(StandIn::new(serve)).url(""))
    });
    for version in ["1.0.0", "1.4.0", "2.0.0"] {
        publish(&site, &plain("base"), version, "author.key");
    }
    let app = plain("app").about("description = 'Reads Café menus'").about("dependencies = ['base ^1']");
    publish(&site, &app, "1.0.0", "author.key");
    publish(&site, &app.clone().about("min_host_version = '99.0.0'"), "3.0.0", "author.key");

    let found = site.array(&["plugin", "search", "cafe"]);
    assert_eq!([strings(&found, "id"), strings(&found, "version")], [["app"], ["1.0.0"]]);
    assert_contains(&site.error(&["plugin", "install", "app@3.0.0"]), "min_host_version");
    assert_contains(&site.error(&["plugin", "install", "absent"]), "no registry has absent");
    assert_has(&site.json(&["plugin", "install", "app"]), &json!({"id": "app", "state": "enabled"}));
    assert_eq!(installed(&site), ["app 1.0.0", "base 1.4.0"]);

    site.run(&["plugin", "install", "base@1.0.0"], 0);
    assert_eq!(installed(&site), ["app 1.0.0", "base 1.0.0"]);
    site.run(&["plugin", "install", &web.unwrap().url("/base-1.4.0.mcplugin")], 0);
    assert_eq!(installed(&site), ["app 1.0.0", "base 1.4.0"]);
}

#[test]
fn an_update_that_fails_keeps_the_old_version_and_stops_no_other() {
    let site = site_with_registry(|_| None);
    for name in ["bad", "good", "greedy", "same"] {
        publish(&site, &plain(name), "1.0.0", "author.key");
        site.run(&["plugin", "install", name], 0);
    }
    publish(&site, &plain("extra"), "1.0.0", "author.key");
    publish(&site, &plain("same"), "1.0.0", "author.key");
    publish(&site, &broken("bad").about("dependencies = ['extra']"), "1.1.0", "author.key");
    publish(&site, &plain("good"), "1.1.0", "author.key");
    publish(&site, &plain("greedy").with("[capabilities]\nlibrary = 'write'"), "1.1.0", "author.key");

    let updates: Value =
        serde_json::from_str(&site.run(&["--json", "plugin", "update", "--all"], 1).0).unwrap();
    assert_contains(&updates[0]["error"], "initialize returned 1");
    assert_has(&updates[1], &json!({"old_version": "1.0.0", "version": "1.1.0", "error": null}));
    assert_eq!(updates[2]["awaits_approval"], json!(["read and edit the library"]));
    assert_has(&updates[3], &json!({"version": "1.0.0", "skipped": null, "error": null}));
    assert_eq!(installed(&site), ["bad 1.0.0", "good 1.1.0", "greedy 1.0.0", "same 1.0.0"]);
    assert_eq!(site.plugin("bad")["state"], "enabled");
    assert_eq!(site.json(&["plugin", "enable", "greedy"])["version"], "1.1.0");
}

#[test]
fn an_install_that_is_undone_keeps_the_settings_of_a_plugin_that_it_hid() {
    let site = site_with_registry(|_| None);
    site.run(&["plugin", "config", "exif-tagger", "date_format=%Y"], 0);
    publish(&site, &plain("exif-tagger"), "9.0.0", "author.key");
    publish(&site, &broken("app").about("dependencies = ['exif-tagger ^9']"), "1.0.0", "author.key");
    assert_contains(&site.error(&["plugin", "install", "app"]), "initialize returned 1");
    assert_eq!(site.plugin("exif-tagger")["origin"], "bundled");
    assert_eq!(site.json(&["plugin", "config", "exif-tagger"])["config"]["date_format"], "%Y");
}

#[test]
fn a_swapped_or_foreign_package_is_refused() {
    let site = site_with_registry(|_| None);
    site.run(&["plugin", "keygen", "-o", "other.key"], 0);
    publish(&site, &plain("foreign"), "1.0.0", "other.key");
    assert_contains(&site.error(&["plugin", "install", "foreign"]), "not from a key in plugins.trusted_keys");

    publish(&site, &plain("p"), "1.0.0", "author.key");
    publish(&site, &plain("p"), "1.1.0", "author.key");
    site.rename("registry/p-1.0.0.mcplugin", "registry/p-1.1.0.mcplugin");
    assert_contains(&site.error(&["plugin", "install", "p"]), "does not have the digest");
    let index = fs::read_to_string(site.path("registry/index.json")).unwrap();
    site.write("registry/index.json", index.replace("p-1.1.0.mcplugin", "../author.key"));
    assert_contains(&site.error(&["plugin", "install", "p"]), "outside its registry");
    assert!(installed(&site).is_empty() && !site.path("data/plugins").exists());
}

#[test]
fn a_package_that_escapes_or_unpacks_too_far_is_refused() {
    let site = Site::new();
    let package = |name: &str, kind, size: usize| {
        let mut header = tar::Header::new_gnu();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_entry_type(kind);
        header.set_size(size as u64);
        header.set_cksum();
        let mut packed = GzEncoder::new(Vec::new(), Compression::fast());
        packed.write_all(&[header.as_bytes(), &vec![0; size + 1024][..]].concat()).unwrap();
        packed.finish().unwrap()
    };
    for (bytes, cause) in [
        (package("../escaped", tar::EntryType::Regular, 0), "outside the plugin's folder"),
        (package("/tmp/escaped", tar::EntryType::Regular, 0), "outside the plugin's folder"),
        (package("plugin.toml", tar::EntryType::Symlink, 0), "is a link"),
        (package("plugin.wasm", tar::EntryType::Regular, 129 << 20), "unpacks to more than 128 MiB"),
        (
            package("././@LongLink", tar::EntryType::GNULongName, 1 << 20),
            "headers take more than 65536 bytes",
        ),
        (package("attributes", tar::EntryType::XHeader, 1 << 20), "headers take more than 65536 bytes"),
        (package("other", tar::EntryType::Regular, 0), "cannot read"),
        (b"not a package".into(), "not a valid package"),
    ] {
        site.write("p.mcplugin", bytes);
        assert_contains(&site.error(&["plugin", "install", "p.mcplugin"]), cause);
    }
    assert!(!site.path("data/plugins").exists() && !site.path("data/escaped").exists());
}

#[test]
fn a_package_may_hold_other_files_and_its_manifest_last() {
    let site = Site::new();
    let guest = plain("p");
    let module = format!("{}/plugin.wasm", "long".repeat(50));
    let pack = |others: usize| {
        let mut archive = tar::Builder::new(GzEncoder::new(Vec::new(), Compression::fast()));
        let own = [
            (module.clone(), guest.module()),
            ("plugin.toml".into(), guest.manifest().replace("plugin.wasm", &module).into()),
        ];
        for (name, bytes) in (0..others).map(|at| (format!("other/{at}"), vec![0; 100])).chain(own) {
            let mut header = tar::Header::new_gnu();
            header.set_size(bytes.len() as u64);
            archive.append_data(&mut header, name, &bytes[..]).unwrap();
        }
        site.write("p.mcplugin", archive.into_inner().unwrap().finish().unwrap());
    };
    pack(999);
    assert_contains(&site.error(&["plugin", "install", "p.mcplugin"]), "more than 1000 entries");
    pack(998);
    assert_eq!(site.json(&["plugin", "install", "p.mcplugin"])["state"], "enabled");
    assert!(!site.path("data/plugins/p/other").exists());
}

#[test]
fn an_index_that_would_cost_the_host_much_is_refused() {
    let site = site_with_registry(|_| None);
    let entry = |name: &str, version: usize, needs: &[&str]| {
        let version = format!("1.0.{version}");
        json!({"name": name, "version": version, "kind": [], "api_version": "1.0", "dependencies": needs, "file": "", "digest": ""})
    };
    // Each version of `a` has the host look through all those of `b`, in vain.
    let tangle = (0..5000).flat_map(|version| [entry("a", version, &["b ^2"]), entry("b", version, &[])]);
    for (plugins, cause) in [
        (vec![json!({"": 0}); 100_001], "more than 100000 versions"),
        (vec![json!(vec![0; 300_000])], "an entry is longer than"),
        (vec![entry("a", 0, &vec!["b"; 100_000]); 6], "more than 500000 kinds, dependencies"),
        (tangle.collect(), "too tangled"),
    ] {
        site.write("registry/index.json", json!({"format": 1, "plugins": plugins}).to_string());
        assert_contains(&site.error(&["plugin", "install", "a"]), cause);
    }
    site.write(
        "registry/index.json",
        json!({"format": 1, "plugins": [{"of": "a later host"}, entry("a", 0, &[])]}).to_string(),
    );
    assert_eq!(strings(&site.array(&["plugin", "search"]), "id"), ["a"]);
}
