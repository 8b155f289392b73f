//! One tenant's backup and restore, and libraries that are damaged.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use serde_json::{Value, json};

use crate::api::wire::Wire;
use crate::api::{NONE, UNWATCHED, names_in, serving, text};
use crate::harness::server::Server;
use crate::harness::{Site, assert_contains, assert_has, fixture, strings};

const MANIFEST: &str = "mediacell-backup.json";
const ADAS_LIBRARY: &str = "tenants/ada/library.db";
const PASSWORD: &str = "long enough";

/// A backup's files, by name.
type Files = BTreeMap<String, Vec<u8>>;

fn unpack(archive: impl Read) -> Files {
    let mut archive = tar::Archive::new(archive);
    let read = |mut entry: tar::Entry<'_, _>| {
        let mut bytes = Vec::new();
        entry.read_to_end(&mut bytes).unwrap();
        (entry.path().unwrap().to_str().unwrap().to_owned(), bytes)
    };
    archive.entries().unwrap().map(Result::unwrap).map(read).collect()
}

/// An entry whose name and kind nobody checks.
fn entry(name: &str, kind: tar::EntryType, size: u64, content: &[u8]) -> Vec<u8> {
    let mut header = tar::Header::new_gnu();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.set_entry_type(kind);
    header.set_size(size);
    header.set_cksum();
    let mut bytes = [header.as_bytes(), content].concat();
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

/// A whole server's backup as 0.1.0 writes one, with the right hashes.
fn pack(files: &Files) -> Vec<u8> {
    let files = || files.iter().filter(|(name, _)| *name != MANIFEST);
    let hashes: BTreeMap<_, _> =
        files().map(|(name, bytes)| (name, blake3::hash(bytes).to_string())).collect();
    let manifest = (MANIFEST.to_owned(), json!({"format": 1, "files": hashes}).to_string().into_bytes());
    let all = files().chain([(&manifest.0, &manifest.1)]);
    all.flat_map(|(name, bytes)| entry(name, tar::EntryType::Regular, bytes.len() as u64, bytes)).collect()
}

/// The backup, after `sql` has run on one of its databases.
fn edited(site: &Site, files: &Files, database: &str, sql: &str) -> Vec<u8> {
    site.write("edited.db", &files[database]);
    rusqlite::Connection::open(site.path("edited.db")).unwrap().execute_batch(sql).unwrap();
    let mut files = files.clone();
    files.insert(database.into(), fs::read(site.path("edited.db")).unwrap());
    pack(&files)
}

fn backup_of(server: &Server, tenant: &str) -> Vec<u8> {
    let answer = server.send(&server.admin, "GET", &format!("/tenants/{tenant}/backup"), &[], b"");
    assert_eq!(answer.status(), 200);
    answer.into_body()
}

fn restore(server: &Server, tenant: &str, backup: &[u8]) -> (u16, Value) {
    let answer =
        server.send(&server.admin, "POST", &format!("/tenants/{tenant}/restore?force=true"), &[], backup);
    (answer.status().as_u16(), serde_json::from_slice(answer.body()).unwrap())
}

fn collections(server: &Server, token: &str) -> Vec<String> {
    strings(&server.list(token, "/collections"), "name")
}

/// The tenant `ada`, with something of each kind. Returns her token.
fn furnish(site: &Site, server: &Server) -> String {
    site.write("ada/photo.jpg", fixture("images/photo.jpg"));
    let ada = server.tenant(site, "ada", &json!({"max_uploaded_bytes": 5}));
    server.ok(&ada, "POST /collections", &json!({"name": "before"}));
    server.ok(&ada, "POST /tenants/ada/users", &json!({"username": "grace", "password": PASSWORD}));
    server.ok(&ada, "POST /plugins/markdown-metadata/disable", NONE);
    let order = json!({"folder": site.path("ada"), "into": site.path("ada"), "method": "by-type"});
    let plan = text(&server.ok(&ada, "POST /organize", &order)["id"]);
    server.settle(&ada);
    server.ok(&ada, &format!("POST /organize/{plan}/apply"), NONE);
    server.settle(&ada);
    site.write("data/tenants/ada/plugin-files/probe/".to_owned() + &"long".repeat(40), "written");
    ada
}

#[test]
fn a_tenants_backup_holds_it_alone_and_its_restore_touches_no_other() {
    let (site, server) = serving(&[]);
    let ada = furnish(&site, &server);
    let bob = server.tenant(&site, "bobsname", NONE);
    site.run(&["--tenant", "ada", "backup", "ada.tar"], 0);
    let backup = String::from_utf8_lossy(&fs::read(site.path("ada.tar")).unwrap()).into_owned();
    assert!(backup.contains("grace") && !backup.contains("bobsname") && !backup.contains("admin.token"));

    let later = server.token("ada", "viewer");
    for token in [&ada, &bob] {
        server.ok(token, "POST /collections", &json!({"name": "later"}));
    }
    let mut streams = [&ada, &bob].map(|token| Wire::head(&server, token, "GET /events/stream", ""));
    assert!(streams.iter_mut().all(|stream| stream.status() == 200));
    assert_contains(&site.error(&["--tenant", "ada", "restore", "ada.tar"]), "--force");
    assert_eq!(collections(&server, &ada), ["before", "later"]);

    let restored = site.json(&["--tenant", "ada", "restore", "--force", "ada.tar"]);
    assert_eq!([collections(&server, &ada), collections(&server, &bob)], [["before"], ["later"]]);
    assert_eq!(server.refusal(&later, "GET /media", NONE), "401 unauthenticated");
    assert_contains(&streams[0].events().next().unwrap(), "has been restored");
    server.ok(&bob, "POST /collections", &json!({"name": "still"}));
    assert_eq!(streams[1].events().next().unwrap()["event_type"], "CollectionCreated");
    let old =
        rusqlite::Connection::open(Path::new(&text(&restored["set_aside"])).join(ADAS_LIBRARY)).unwrap();
    assert_eq!(old.query_row("SELECT count(*) FROM collections", [], |row| row.get(0)), Ok(2));
    assert_eq!(server.list(&ada, "/audit")[0]["action"], "RestoreTenant");
    assert!(names_in(&site, "data/scratch").is_empty());
}

#[test]
fn a_tenant_moves_to_another_server_under_another_name_live_or_offline() {
    let (old_site, old_server) = serving(&[]);
    let ada = furnish(&old_site, &old_server);
    let items = old_server.list(&ada, "/media");
    let backup = backup_of(&old_server, "ada");
    drop(old_server);
    for (name, is_live) in [("moved", true), ("ada", false), ("default", false)] {
        let site = Site::new();
        site.configure(UNWATCHED);
        site.write("ada.tar", &backup);
        assert_contains(&site.error(&["restore", "ada.tar"]), "mediacell --tenant ada restore");
        let running = is_live.then(|| site.serve(&[]));
        let restored = site.json(&["--tenant", name, "restore", "ada.tar"]);
        assert_has(
            &restored["tenant"],
            &json!({"name": name, "roots": [old_site.path("ada")], "warnings": []}),
        );
        assert_eq!(restored["tenant"]["quotas"]["max_uploaded_bytes"], 5);
        let server = running.unwrap_or_else(|| site.serve(&[]));
        server.settle(&ada);
        assert_eq!(server.list(&ada, "/media"), items);
        assert_eq!(server.ok(&ada, "GET /plugins/markdown-metadata", NONE)["state"], "disabled");
        let grace = json!({"tenant": name, "username": "grace", "password": PASSWORD});
        assert_eq!(server.ok("", "POST /auth/login", &grace)["tenant"], name);
        assert_eq!(names_in(&site, &format!("data/tenants/{name}/plugin-files/probe")), ["long".repeat(40)]);
    }
}

#[test]
fn a_copy_beside_its_original_gets_neither_its_roots_nor_its_tokens() {
    let (site, server) = serving(&[]);
    let ada = server.tenant(&site, "ada", NONE);
    site.run(&["backup", "all.tar"], 0);
    assert_contains(&site.error(&["--tenant", "copy", "restore", "all.tar"]), "--from");
    let words = ["--tenant", "copy", "restore", "all.tar", "--from", "ada"];
    assert_contains(&site.error(&words), "overlaps a root of another tenant");
    assert_eq!(names_in(&site, "data/tenants"), ["ada", "default"]);
    assert_contains(&site.run(&[&words[..], &["--without-roots"]].concat(), 0).1, "has them already");
    assert_eq!(server.ok(&ada, "GET /auth/me", NONE)["tenant"], "ada");
    let copy = server.token("copy", "viewer");
    // Its files are the original's, so it does not even see what it had read of them.
    assert!(server.list(&copy, "/media").is_empty() && server.list(&ada, "/media").len() == 1);
}

#[test]
fn a_tenant_is_restored_out_of_a_whole_backup_of_the_first_release() {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/compatibility/versions/0.1.0");
    let (site, server) = serving(&[]);
    let packed = flate2::read::GzDecoder::new(File::open(stored.join("site.tar.gz")).unwrap());
    tar::Archive::new(packed).unpack(site.path("old")).unwrap();
    let copy = |name: &str| {
        let copy = site.text_path(&name.replace('/', "-"));
        let database = rusqlite::Connection::open(site.path("old/data").join(name)).unwrap();
        database.execute("VACUUM INTO ?", [&copy]).unwrap();
        (name.to_owned(), fs::read(copy).unwrap())
    };
    let databases = ["server.db", "tenants/default/library.db", "tenants/studio/library.db"];
    site.write("old.tar", pack(&databases.map(copy).into()));
    let tokens: Value = serde_json::from_slice(&fs::read(stored.join("tokens.json")).unwrap()).unwrap();
    // Their folders are the compatibility tests'.
    site.run(&["--tenant", "studio", "restore", "old.tar", "--without-roots"], 0);
    assert!(!server.list(&text(&tokens["studio"]), "/media").is_empty());
    let warnings =
        site.run(&["--tenant", "default", "restore", "old.tar", "--without-roots", "--force"], 0).1;
    assert_contains(&warnings, "admins belong to the server");
    assert_eq!(server.refusal(&text(&tokens["admin"]), "GET /media", NONE), "401 unauthenticated");
    assert!(!server.list(&server.admin, "/media").is_empty());
}

#[test]
fn a_hostile_backup_is_refused_for_its_cause_and_leaves_the_tenant_whole() {
    use tar::EntryType::{GNULongName, GNUSparse, Link, Regular, Symlink};
    let (site, server) = serving(&[]);
    let ada = server.tenant(&site, "ada", NONE);
    server.ok(&ada, "POST /tenants/ada/users", &json!({"username": "grace", "password": PASSWORD}));
    site.link("alias", "media");
    let files = unpack(&backup_of(&server, "ada")[..]);
    server.ok(&ada, "POST /collections", &json!({"name": "later"}));
    let good = pack(&files);
    let after = |first: Vec<u8>| [first, good.clone()].concat();
    let library = |sql: &str| edited(&site, &files, ADAS_LIBRARY, sql);
    let accounts = |sql: &str| edited(&site, &files, "server.db", sql);
    let rooted_at =
        |path: &str| accounts(&format!("UPDATE roots SET path = CAST('{}' AS BLOB)", site.text_path(path)));
    let replaced = |bytes: &[u8]| {
        pack(&files.clone().into_iter().chain([(ADAS_LIBRARY.into(), bytes.into())]).collect())
    };
    let mut flipped = good.clone();
    flipped[5000] ^= 1;
    for (backup, cause) in [
        (Vec::new(), "its end is missing"),
        (good[..good.len() / 2].to_vec(), "its end is missing"),
        (flipped, "do not match their hashes"),
        (after(entry("tenants/ada/../../admin.token", Regular, 0, b"")), "it holds"),
        (after(entry("/tenants/ada/a", Regular, 0, b"")), "it holds"),
        (after(entry("tenants/ada/plugin-files/a", Symlink, 0, b"")), "it holds"),
        (after(entry("tenants/ada/plugin-files/a", Link, 0, b"")), "it holds"),
        (after(entry("tenants/ada/plugin-files/a", GNUSparse, 0, b"")), "it holds"),
        (after(entry("././@LongLink", GNULongName, 1 << 32, b"")), "limit of 8192 bytes"),
        (after(entry(MANIFEST, Regular, 1 << 32, b"")), "limit of 32 MiB"),
        (replaced(b""), "the file is empty"),
        (replaced(&[7; 4096]), "not a database"),
        (library("CREATE TRIGGER t AFTER UPDATE ON jobs BEGIN DELETE FROM items; END"), "schema"),
        (library("DROP TABLE hashes; CREATE VIEW hashes AS SELECT 1"), "schema"),
        (library("PRAGMA user_version = 999"), "newer Mediacell"),
        (
            library("UPDATE items SET path = CAST(path || '/../../data/admin.token' AS BLOB)"),
            "not a plain one",
        ),
        (accounts("ALTER TABLE users ADD COLUMN more TEXT"), "schema"),
        (accounts("UPDATE users SET password = replace(password, 'm=', 'm=99')"), "password"),
        (accounts("UPDATE tokens SET label = hex(zeroblob(17 << 20))"), "limit of 32 MiB"),
        (accounts(r#"UPDATE tenants SET quotas = '{"max_memory_mb": 1}'"#), "max_memory_mb"),
        (rooted_at("data/tenants"), "cannot be scanned"),
        (rooted_at("ada/../data"), "cannot be scanned"),
        (rooted_at("media/inner"), "overlaps"),
        (rooted_at("alias"), "overlaps"),
    ] {
        let (status, answer) = restore(&server, "ada", &backup);
        let message = answer["error"]["message"].as_str().unwrap_or_default();
        assert!([400, 409].contains(&status), "{cause}: {status} {answer}");
        assert_contains(message, cause);
        assert_eq!(collections(&server, &ada), ["later"]);
    }
    assert!(names_in(&site, "data").iter().all(|name| !name.starts_with("replaced")));
    let too_long = format!("content-length: {}\r\n", 1_u64 << 60);
    assert_eq!(Wire::head(&server, &server.admin, "POST /tenants/new/restore", &too_long).status(), 507);

    let admins = accounts("UPDATE tokens SET role = 'admin'; UPDATE users SET role = 'admin'");
    assert_contains(&restore(&server, "ada", &admins).1["tenant"]["warnings"], "left out 2");
    assert_eq!(server.refusal(&ada, "GET /tenants", NONE), "401 unauthenticated");
    assert_eq!(server.get("/tenants/ada/users")["total_count"], 0);
}

#[test]
fn a_restore_that_the_servers_database_refuses_puts_the_old_files_back() {
    let (site, server) = serving(&[]);
    let ada = server.tenant(&site, "ada", NONE);
    let backup = backup_of(&server, "ada");
    server.ok(&ada, "POST /collections", &json!({"name": "later"}));
    let fault = "CREATE TRIGGER fault BEFORE INSERT ON tokens BEGIN SELECT RAISE(ABORT, 'no room'); END";
    rusqlite::Connection::open(site.path("data/server.db")).unwrap().execute_batch(fault).unwrap();
    for name in ["ada", "new"] {
        let fresh = "UPDATE tokens SET id = 'other', hash = x'00'; DELETE FROM roots";
        site.write("ada.tar", edited(&site, &unpack(&backup[..]), "server.db", fresh));
        assert_contains(
            &site.error(&["--tenant", name, "restore", "ada.tar", "--force", "--from", "ada"]),
            "no room",
        );
    }
    assert_eq!(collections(&server, &ada), ["later"]);
    assert_eq!(server.scan(&ada)["report"]["files"], 1);
    assert_eq!(names_in(&site, "data/tenants"), ["ada", "default"]);
    assert!(names_in(&site, "data").iter().all(|name| !name.starts_with("replaced")));
}

#[test]
fn a_damaged_library_is_named_stops_nobody_else_and_can_be_restored() {
    let site = Site::new();
    for (tenant, folder) in [("default", "media"), ("ada", "ada")] {
        site.write(format!("{folder}/{tenant}.txt"), tenant);
        site.json(&["--tenant", tenant, "scan", folder]);
    }
    site.run(&["backup", "good.tar"], 0);
    let garbage = [7; 4096];
    for (damaged, other, content) in [
        ("ada", "default", Some(&b""[..])),
        ("ada", "default", None),
        ("ada", "default", Some(&garbage[..])),
        ("default", "ada", Some(b"x")),
        ("default", "ada", None),
    ] {
        let library = site.path(format!("data/tenants/{damaged}/library.db"));
        fs::remove_file(&library).unwrap();
        content.inspect(|bytes| fs::write(&library, bytes).unwrap());
        let way_back = format!("mediacell --tenant {damaged} restore --force FILE");
        assert_contains(&site.error(&["--tenant", damaged, "list"]), &way_back);

        let mut server = site.serve(&[]);
        for words in [&["list"][..], &["scan"], &["backup", "own.tar"]] {
            assert_contains(&site.error(&[&["--tenant", damaged], words].concat()), &way_back);
        }
        assert_contains(&site.run(&["doctor"], 1).0, &way_back);
        assert_eq!(site.array(&["--tenant", other, "list"]).len(), 1);
        assert_contains(&site.error(&["backup", "rest.tar"]), &format!("whole but for `{damaged}`"));
        assert_eq!(fs::read(&library).ok().as_deref(), content);

        let elsewhere = Site::new();
        site.rename("rest.tar", &elsewhere.text_path("rest.tar"));
        assert_contains(&elsewhere.run(&["restore", "rest.tar"], 0).1, &way_back);
        assert_eq!(elsewhere.array(&["--tenant", other, "list"]).len(), 1);
        assert_contains(&elsewhere.error(&["--tenant", damaged, "list"]), "missing");

        site.run(&["--tenant", damaged, "restore", "--force", "good.tar"], 0);
        assert_eq!(site.array(&["--tenant", damaged, "list"]).len(), 1);
        server.host.signal(rustix::process::Signal::TERM);
        assert!(server.host.wait().success());
    }
}

#[test]
fn a_library_with_a_torn_page_is_left_out_of_a_backup_and_can_be_deleted() {
    let site = Site::new();
    site.write("ada/a.txt", "a");
    site.json(&["--tenant", "ada", "scan", "ada"]);
    let library = format!("data/{ADAS_LIBRARY}");
    let mut bytes = fs::read(site.path(&library)).unwrap();
    bytes[4096..8192].fill(0xff);
    site.write(library, bytes);
    assert_contains(&site.error(&["backup", "rest.tar"]), "mediacell --tenant ada restore");
    assert!(unpack(File::open(site.path("rest.tar")).unwrap()).contains_key("tenants/default/library.db"));
    site.json(&["tenant", "delete", "ada"]);
    site.run(&["backup", "all.tar"], 0);
}

#[test]
fn a_lost_server_database_is_not_replaced_by_a_new_one() {
    let site = Site::new();
    site.write("media/a.txt", "a");
    site.scan();
    site.run(&["backup", "all.tar"], 0);
    site.write("data/server.db", "");
    for cause in ["is empty", "is missing"] {
        for words in [&["list"][..], &["doctor"], &["serve", "--listen", "127.0.0.1:0"]] {
            let error = site.error(words);
            assert_contains(&error, cause);
            assert_contains(&error, "mediacell restore --force FILE");
        }
        let _ = fs::remove_file(site.path("data/server.db"));
    }
    site.run(&["restore", "--force", "all.tar"], 0);
    assert_eq!(site.items().len(), 1);
}

#[test]
fn a_file_that_a_plugin_wrote_too_deep_is_named_and_spoils_no_restore() {
    let site = Site::new();
    site.write("ada/a.txt", "a");
    site.json(&["--tenant", "ada", "scan", "ada"]);
    let written = "data/tenants/ada/plugin-files/writer";
    site.write(format!("{written}/note"), "kept");
    site.write(format!("{written}/{}note", "d/".repeat(300)), "too deep");
    assert_contains(&site.error(&["backup", "all.tar"]), "1 of the files that its plugins wrote");
    site.run(&["--tenant", "ada", "restore", "--force", "all.tar"], 0);
    assert_eq!(fs::read(site.path(format!("{written}/note"))).unwrap(), b"kept");
}
