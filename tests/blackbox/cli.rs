//! Exit codes, streams and what reaches a terminal.

use serde_json::{Value, json};

use crate::harness::{Site, assert_contains};

#[test]
fn wrong_usage_is_2_and_failure_is_1() {
    let site = Site::new();
    site.write("media/a.txt", "a");
    for usage in [&["frobnicate"][..], &["show"], &["tag", "x", ""], &["search", "x", "--limit", "0"]] {
        assert_eq!(site.run(usage, 2).0, "");
    }
    assert_contains(&site.error(&["scan"]), "no roots yet");
    assert_contains(&site.error(&["scan", "media", "absent"]), "absent: No such file");
    assert_contains(&site.error(&["scan", "media/a.txt"]), "Not a directory");
    assert_eq!(site.json(&["root", "list"]), json!([]));
    let error: Value = serde_json::from_str(&site.error(&["show", "nothing", "--json"])).unwrap();
    assert_eq!(error, json!({"error": {"code": "not_found", "message": "there is no item `nothing`"}}));
}

#[test]
fn names_and_tags_cannot_steer_the_terminal() {
    let site = Site::new();
    let name = "media/\x1b[2J\u{9b}evil\n.md";
    site.write(name, "---\ntitle: \"\\e]0;evil\\a\"\n---\nevil \x1b[31m");
    site.write("media/\x1b[2Jevil.jpg", "");
    for words in
        [&["scan", "media"][..], &["list"], &["list", "--json"], &["search", "evil"], &["show", name]]
    {
        let (printed, _) = site.run(words, 0);
        assert_contains(&printed, "evil");
        assert!(
            !printed.contains(|character: char| character.is_control() && character != '\n'),
            "{printed:?}"
        );
    }
    assert_eq!(site.json(&["show", name])["path"], site.text_path(name));
}

#[test]
fn a_long_list_is_whole_and_a_closed_pipe_is_success() {
    let site = Site::new();
    (0..1200).for_each(|index| site.write(format!("media/{index}.bin"), index.to_string()));
    site.scan();
    assert_eq!(site.items().len(), 1200);
    assert_eq!(site.scan()["unchanged"], 1200);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let ended = site.command(&["list"]).stdout(writer).output().unwrap();
    assert!(ended.status.success() && ended.stderr.is_empty());
}

#[test]
#[ignore = "needs root; CI runs it"]
fn root_may_read_another_users_data_directory_and_not_change_it() {
    let site = Site::new();
    site.write("media/a.txt", "a");
    site.scan();
    std::os::unix::fs::chown(site.path("data"), Some(65534), None).unwrap();
    assert_eq!(site.items().len(), 1);
    for words in [&["scan"][..], &["tenant", "create", "new"], &["serve", "--listen", "127.0.0.1:0"]] {
        assert_contains(&site.error(words), "sudo -u '#65534'");
    }
}

#[test]
fn a_tenant_whose_library_is_damaged_is_listed_and_can_be_deleted() {
    let site = Site::new();
    site.json(&["tenant", "create", "damaged"]);
    site.write("data/tenants/damaged/library.db", "not a database, and long enough to show it".repeat(20));
    assert_contains(&site.json(&["tenant", "list"])[0]["error"], "not a database");
    site.json(&["tenant", "delete", "damaged"]);
    assert_eq!(site.array(&["tenant", "list"]).len(), 1);
}

#[test]
fn an_owners_audit_log_leaves_out_admins_tokens() {
    let site = Site::new();
    let server = site.serve(&[]);
    let owner = site.json(&["token", "create", "--role", "owner"]);
    let log = server.ok(owner["token"].as_str().unwrap(), "GET /audit", &Value::Null);
    assert_eq!((&log["total_count"], &log["items"][0]["detail"]["id"]), (&json!(1), &owner["id"]));
    assert_eq!(site.array(&["audit"]).len(), 2);
}
