//! What clients and plugins can add to the disk. Most tests fill a quota from outside, which also stands for data
//! that an earlier version stored without one.

use std::fs::{self, File};
use std::time::SystemTime;

use rusqlite::Connection;
use serde_json::{Map, Value, json};

use crate::api::{NONE, UNWATCHED, serving, text};
use crate::harness::script::script;
use crate::harness::server::Server;
use crate::harness::{Guest, Site, assert_contains, eventually};

const SERVER: &str = "data/server.db";
const LIBRARY: &str = "data/tenants/default/library.db";

fn open(site: &Site, file: &str) -> Connection {
    let database = Connection::open(site.path(file)).unwrap();
    database.busy_timeout(std::time::Duration::from_mins(1)).unwrap();
    database
}

/// Runs a statement that selects from `numbers`, whose `n` goes from 1 to `count`.
fn fill(site: &Site, file: &str, count: u32, statement: &str) {
    let numbers = format!(
        "WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {count})"
    );
    open(site, file).execute_batch(&format!("{numbers} {statement}")).unwrap();
}

fn count(site: &Site, rows: &str) -> u32 {
    open(site, SERVER).query_one(&format!("SELECT count(*) FROM {rows}"), [], |row| row.get(0)).unwrap()
}

#[track_caller]
fn assert_over_quota(server: &Server, request: &str, body: &Value, limit: &str) {
    let (status, answer) = server.call(&server.admin, request, body);
    assert_eq!((status, &answer["error"]["code"]), (413, &json!("quota_exceeded")), "{answer}");
    assert_contains(&answer["error"]["message"], limit);
}

#[test]
fn users_and_collections_are_counted_for_each_tenant() {
    let (site, server) = serving(&[]);
    let other = server.tenant(&site, "other", NONE);
    fill(&site, SERVER, 9999, "INSERT INTO users SELECT 'default', n, n, 'viewer', '', 0 FROM numbers");
    fill(&site, LIBRARY, 19_999, "INSERT INTO collections SELECT n, n, n, '' FROM numbers");
    let user = |name| json!({"username": name, "password": "long enough"});
    server.ok(&server.admin, "POST /tenants/default/users", &user("last"));
    assert_over_quota(&server, "POST /tenants/default/users", &user("more"), "10000 users");
    server.ok(&other, "POST /tenants/other/users", &user("more"));
    server.ok(&server.admin, "POST /collections", &json!({"name": "last"}));
    assert_over_quota(&server, "POST /collections", &json!({"name": "more"}), "20000 collections");
    server.ok(&server.admin, "DELETE /collections/last", NONE);
    server.ok(&server.admin, "POST /collections", &json!({"name": "more"}));
}

#[test]
fn members_are_counted_over_all_collections() {
    let (site, server) = serving(&[("a.txt", b"a"), ("b.txt", b"b")]);
    server.ok(&server.admin, "POST /collections", &json!({"name": "best"}));
    open(&site, LIBRARY)
        .execute_batch(
            "PRAGMA foreign_keys = OFF;
             WITH RECURSIVE numbers (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < 1000000)
             INSERT INTO members SELECT '', n + 10 FROM numbers",
        )
        .unwrap();
    let [a, b] = ["a.txt", "b.txt"].map(|name| site.item(name)["id"].clone());
    let add = "POST /collections/best/items";
    assert_over_quota(&server, add, &json!({"item_ids": [a, b]}), "1000000 members");
    for _ in 0..2 {
        assert_eq!(server.ok(&server.admin, add, &json!({"item_ids": [a, a]}))["item_count"], 1);
    }
    server.ok(&server.admin, "DELETE /collections/best/items", &json!({"item_ids": [a]}));
    server.ok(&server.admin, add, &json!({"item_ids": [b]}));
}

#[test]
fn expired_tokens_and_old_looks_give_way() {
    let (site, server) = serving(&[]);
    let tokens = "INSERT INTO tokens (id, hash, tenant, role, label, created, expires, session)
                  SELECT n, randomblob(32), 'default', 'viewer', '', 0, n, 0 FROM numbers";
    fill(&site, SERVER, 1500, tokens);
    fill(&site, SERVER, 20_000, r#"INSERT INTO looks SELECT 'default', n, '"dark"' FROM numbers"#);
    let viewer = server.visitor_as(&server.token("default", "viewer"));
    assert_eq!(
        [count(&site, "tokens WHERE expires <= 500"), count(&site, "tokens WHERE expires <= 1500")],
        [0, 1000]
    );
    viewer.submit("/account/look", &[("look", r#""light""#)]);
    assert_eq!(
        ["looks", "looks WHERE actor = '1'", r#"looks WHERE look = '"light"'"#]
            .map(|rows| count(&site, rows)),
        [20_000, 0, 1]
    );
}

#[test]
fn a_flood_in_the_audit_log_pushes_out_only_its_own_kind() {
    let (site, server) = serving(&[]);
    server.visitor_as(&server.tenant(&site, "other", NONE));
    let sign_ins = |actor: &str, running_bytes: &str| {
        format!(
            "INSERT INTO audit (actor, tenant, action, detail, running_bytes) SELECT '{actor}', 'default', 'SignIn', '{{}}', {running_bytes} FROM numbers"
        )
    };
    fill(&site, SERVER, 5, &sign_ins("of 0.1.0", "NULL"));
    fill(&site, SERVER, 20, &sign_ins("flood", "n << 20"));
    let others = count(&site, "audit WHERE actor != 'flood'");
    server.visitor_as(&server.admin);
    assert_eq!(
        [count(&site, "audit WHERE actor = 'flood'"), count(&site, "audit WHERE actor != 'flood'")],
        [16, others + 1]
    );

    let keys: Map<_, _> = (0..100).map(|key| (format!("{key:0100}"), Value::Null)).collect();
    server.ok(&server.admin, "PUT /plugins/exif-tagger/config", &json!({"config": keys}));
    let detail = &server.get("/audit")["items"][0]["detail"];
    assert!(detail.to_string().len() <= 4096 && detail["id"] == "exif-tagger", "{detail}");
    assert_eq!(detail["omitted"], 100 - detail["keys"].as_array().unwrap().len());
}

#[test]
fn a_tenants_settings_of_a_plugin_have_a_size_and_larger_ones_can_shrink() {
    let site = Site::new();
    let keys = || (0..20).map(|key| format!("text{key}"));
    let declared: Vec<_> = keys().map(|key| format!("{key} = ''")).collect();
    site.install(
        &Guest::new("probe").kind("general").with(&format!("[config]\nlist = []\n{}", declared.join("\n"))),
    );
    let server = site.serve(&[]);
    let set = "PUT /plugins/probe/config";
    let half = |skipped| {
        let values: Map<_, _> =
            keys().skip(skipped).take(10).map(|key| (key, json!("x".repeat(60_000)))).collect();
        json!({"config": values})
    };
    server.ok(&server.admin, set, &half(0));
    assert_over_quota(&server, set, &half(10), "1048576 bytes");
    assert_eq!(server.get("/plugins/probe/config")["config"]["text19"], "");
    let list = |length| json!({"config": {"list": vec![json!({"": 0}); length]}});
    assert_over_quota(&server, set, &list(1000), "1048576 bytes");

    open(&site, LIBRARY).execute("UPDATE choices SET choice = ?", [list(3000).to_string()]).unwrap();
    server.ok(&server.admin, "POST /plugins/probe/reload", NONE);
    assert_eq!(server.get("/plugins/probe/config")["config"]["list"].as_array().unwrap().len(), 3000);
    server.ok(&server.admin, set, &list(2000));
    assert_over_quota(&server, set, &list(2001), "1048576 bytes");
}

#[test]
fn written_files_count_across_restarts_until_they_are_deleted() {
    let site = Site::new();
    site.configure(&format!(
        "settings.probe.enabled = true\nsecurity.allowed_write_paths = ['out']\nsecurity.max_written_mb = 1{UNWATCHED}"
    ));
    let out = site.text_path("out");
    site.install(
        &Guest::new("probe").obeying().with(&format!("[capabilities]\nfilesystem.write = ['{out}']")),
    );
    site.write("out/someone-elses", vec![0; 2 << 20]);
    let mut server = site.serve(&[]);
    let stand_in = format!("data/tenants/other/plugin-files/probe{out}");
    for (token, folder) in [(server.admin.clone(), "out"), (server.tenant(&site, "other", NONE), &stand_in)] {
        let write = |server: &Server, name: &str, size| {
            let script = script().write(&format!("{out}/{name}"), &vec![7; size]);
            server.perform_as(&token, "POST probe", &script).remove(0).0
        };
        // Each takes 20 KiB, and the folders that lead to them a little too.
        let written = (0..100).take_while(|name| write(&server, &name.to_string(), 20_000) == 0).count();
        assert!((48..=51).contains(&written), "{written} in {folder}");
        assert_eq!(write(&server, "0", 20_000), 0, "replacing a file takes no more room");
        drop(server);
        server = site.serve(&[]);
        assert_eq!(write(&server, "e", 20_000), -1);
        assert_eq!(write(&server, &format!("{}empty", "deep/".repeat(100)), 0), -1);
        assert!(!site.path(folder).join("e").exists() && !site.path(folder).join("deep").exists());
        assert_contains(&server.ok(&token, "GET /plugin-logs/probe", NONE), "max_written_mb");
        for name in ["0", "1"] {
            fs::remove_file(site.path(folder).join(name)).unwrap();
        }
        eventually("there is room", || (write(&server, "0/e", 20_000) == 0).then_some(()));
        for name in ["\0".into(), "x".repeat(256)] {
            assert!(
                write(&server, &format!("stray/{name}"), 0) < 0 && !site.path(folder).join("stray").exists()
            );
        }
    }
}

fn sparse(site: &Site, path: &str, bytes: u64) -> File {
    site.write(path, "");
    let file = File::options().write(true).open(site.path(path)).unwrap();
    file.set_len(bytes).unwrap();
    file
}

#[test]
fn the_modules_used_longest_ago_leave_a_full_cache() {
    let site = Site::new();
    sparse(&site, "data/cache/old.cwasm", 1 << 30).set_modified(SystemTime::UNIX_EPOCH).unwrap();
    sparse(&site, "data/cache/recent.cwasm", 1 << 30);
    let entries = || site.path("data/cache").read_dir().unwrap().count();
    let before = entries();
    site.install(&Guest::new("probe").kind("general"));
    assert_eq!(site.plugin("probe")["state"], "enabled");
    assert!(entries() == before && !site.path("data/cache/old.cwasm").exists());
}

#[test]
fn installed_plugins_have_a_size_together() {
    let site = Site::new();
    for name in ["first", "second"] {
        site.write_plugin(name, &Guest::new(name).kind("general"));
    }
    site.json(&["plugin", "install", "first"]);
    sparse(&site, "data/plugins/first/ballast", 2 << 30);
    assert_contains(&site.error(&["plugin", "install", "second"]), "2048 MiB together");
    site.json(&["plugin", "install", "first"]);
    assert_eq!(text(&site.json(&["plugin", "install", "second"])["state"]), "enabled");
}
