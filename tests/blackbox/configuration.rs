//! `mediacell.toml`.

use std::process::Command;

use crate::harness::{BINARY, Site, assert_contains};

#[test]
fn the_example_in_the_manual_is_valid() {
    let site = Site::new();
    let manual = include_str!("../../docs/configuration.md");
    let example = manual.split("```toml\n").nth(1).unwrap().split("```").next().unwrap();
    site.configure_exactly(example.replace("NAME", "heif-support"));
    assert_eq!(site.run(&["plugin", "list"], 0).1, "");
}

#[test]
fn faults_name_file_line_and_mend() {
    let site = Site::new();
    for (file, expected) in [
        (
            "[plugins]\nalow_unsigned = true",
            "mediacell.toml:2: unknown key `alow_unsigned`; did you mean `allow_unsigned`?",
        ),
        ("\n[sandbx]", "mediacell.toml:2: unknown key `sandbx`; did you mean `sandbox`?"),
        (
            "[plugins.timeouts]\nprocessing_secs = 0",
            "mediacell.toml:2: processing_secs: 0 is not between 1 and",
        ),
        ("[sandbox]\nrequire = 'yes'", "mediacell.toml:2: require: invalid type"),
        ("[server]\nlisten = 'nowhere'", "mediacell.toml:2: listen: `nowhere` is not a host and port"),
        (
            "[plugins]\ntrusted_keys = ['abc']",
            "mediacell.toml:2: trusted_keys: a public key is 64 hex digits",
        ),
        ("[thumbnails]\nformat = 'jepg'", "mediacell.toml:2: unknown value `jepg`; did you mean `jp"),
        ("[plugins\n", "mediacell.toml:1: "),
    ] {
        site.configure_exactly(file);
        assert_contains(&site.error(&["list"]), expected);
    }
    site.configure_exactly("#".repeat(2 << 20));
    assert_contains(&site.error(&["list"]), "over the limit");
    site.configure_exactly(format!("plugins.settings.a.config.b = [{}]", "{a=0},".repeat(30_000)));
    assert_contains(&site.error(&["list"]), "mediacell.toml:1: the file has more than 10000 tables");
    std::fs::remove_file(site.path("mediacell.toml")).unwrap();
    assert_contains(&site.error(&["list"]), "cannot read mediacell.toml");
}

#[test]
fn settings_for_no_plugin_get_a_warning() {
    let site = Site::new();
    site.configure("settings.heif_support.enabled = false");
    assert_contains(&site.run(&["plugin", "list"], 0).1, "did you mean `heif-support`?");
}

#[test]
fn data_and_configuration_default_to_the_xdg_folders() {
    let site = Site::new();
    let run =
        || Command::new(BINARY).arg("list").env_clear().env("HOME", site.path("home")).output().unwrap();
    assert!(run().status.success());
    assert!(site.path("home/.local/share/mediacell/server.db").exists());
    site.write("home/.config/mediacell/mediacell.toml", "nonsense = 1");
    assert_contains(&String::from_utf8_lossy(&run().stderr), "unknown key `nonsense`");
}
