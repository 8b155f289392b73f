//! Signing a plugin, and what a signature covers.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use super::saying;
use crate::harness::{Site, assert_contains, assert_has};

#[test]
fn only_an_untouched_plugin_signed_by_a_trusted_key_runs() {
    let site = Site::new();
    let [ours, _] = ["ours", "unknown"].map(|file| site.run(&["plugin", "keygen", "-o", file], 0).0);
    assert_eq!(hex::decode(ours.trim()).unwrap().len(), 32);
    assert_eq!(fs::metadata(site.path("ours")).unwrap().permissions().mode() & 0o777, 0o600);
    assert_contains(&site.error(&["plugin", "keygen", "-o", "ours"]), "exists");
    site.configure_exactly(format!("[plugins]\ntrusted_keys = ['{}']", ours.trim()));
    let guest = saying("probe", "signed").kind("ui_page").with("[[ui.pages]]\nfile = 'page.json'");
    let page = r#"{"id": "p", "title": "P", "route": "/plugins/probe/p", "layout": {"type": "divider"}}"#;
    let write = || {
        site.write_plugin("source", &guest);
        site.write("source/page.json", page);
    };
    let refusal = || site.error(&["plugin", "install", "source"]);
    write();
    assert_contains(&refusal(), "unsigned");
    site.json(&["plugin", "sign", "source", "--key", "unknown"]);
    assert_contains(&refusal(), "trusted_keys");
    site.json(&["plugin", "sign", "source", "--key", "ours"]);
    for (file, bytes) in [
        ("plugin.toml", guest.clone().with("[capabilities]\nlibrary = 'write'").manifest().into_bytes()),
        ("plugin.wasm", saying("probe", "forged").module()),
        ("page.json", format!("{page} ").into()),
    ] {
        site.write(format!("source/{file}"), bytes);
        assert_contains(&refusal(), "changed after signing");
        write();
    }
    assert_eq!(site.json(&["plugin", "install", "source"])["state"], "enabled");
    site.write("data/plugins/probe/page.json", format!("{page} "));
    assert_contains(&site.plugin("probe")["reason"], "changed after signing");
}

#[test]
fn a_plugin_of_pages_needs_no_module() {
    let site = Site::new();
    site.write(
        "source/plugin.toml",
        "[plugin]\nname = 'pages'\nversion = '1.0.0'\napi_version = '1.0'\nkind = ['ui_page']",
    );
    assert_eq!(site.json(&["plugin", "install", "source"])["state"], "enabled");
    let status = site.json(&["plugin", "status", "pages"]);
    assert_has(&status, &json!({"workers": [], "calls": 0}));
    assert_eq!(status["health"]["healthy"], true);
    assert_eq!(site.json(&["plugin", "disable", "pages"])["state"], "disabled");
}
