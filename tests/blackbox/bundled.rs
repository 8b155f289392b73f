//! A bundled plugin is compiled when it is first called.

use mediacell::PluginKind;
use serde_json::{Value, json};

use crate::harness::{Site, fixture};

/// The functions that the host calls when it loads a plugin.
const ASKED_AT_LOAD: [&str; 5] =
    ["supported_media_types", "supported_types", "interested_events", "get_themes", "list_tasks"];

fn compiled(site: &Site) -> usize {
    site.path("data/cache").read_dir().map_or(0, Iterator::count)
}

#[test]
fn only_the_plugins_that_a_file_needs_are_compiled() {
    let site = Site::without_module_cache();
    site.write("media/note.txt", "hello");
    assert_eq!(site.scan()["added"], 1);
    assert_eq!(site.plugin("markdown-metadata")["state"], "enabled");
    assert_eq!(compiled(&site), 0);

    site.write("media/post.md", fixture("text/post.md"));
    site.scan();
    assert_eq!(site.item("post.md")["title"], "From front matter");
    assert_eq!(compiled(&site), 1);
}

#[test]
fn a_bundled_plugin_with_other_settings_checks_them_at_once() {
    let site = Site::without_module_cache();
    site.configure("[plugins.settings.by-date.config]\ndate_format = '%Q'");
    assert_eq!(site.plugin("by-date")["state"], "rejected");
}

#[test]
fn the_recorded_exports_are_those_of_the_modules() {
    let site = Site::new();
    let mut actual = json!({});
    for plugin in site.array(&["plugin", "list"]).iter().filter(|plugin| plugin["origin"] == "bundled") {
        let name = plugin["id"].as_str().unwrap();
        let folder = format!("{}/bundled/{name}", env!("CARGO_MANIFEST_DIR"));
        let kinds: Vec<PluginKind> = serde_json::from_value(plugin["kind"].clone()).unwrap();
        let functions: std::collections::BTreeSet<_> =
            kinds.iter().flat_map(|kind| kind.functions()).collect();
        for function in functions.into_iter().filter(|function| ASKED_AT_LOAD.contains(function)) {
            // A plugin's files may not be links out of its folder, as those in `bundled` are.
            for file in std::fs::read_dir(&folder).unwrap().map(Result::unwrap) {
                site.write(
                    format!("{name}/{}", file.file_name().display()),
                    std::fs::read(file.path()).unwrap(),
                );
            }
            actual[name][function] = site.json(&["plugin", "call", name, function])["reply"].clone();
        }
    }
    let recorded: Value = serde_json::from_str(include_str!("../../host/bundled/exports.json")).unwrap();
    assert!(recorded == actual, "host/bundled/exports.json should hold:\n{actual:#}");
}
