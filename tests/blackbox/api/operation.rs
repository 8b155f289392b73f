//! Bad requests, signals, a full disk, logs, metrics, backups, TLS and the command line.

use std::fs;
use std::process::Command;

use mediacell::api::routes::rpc;
use rustix::process::Signal;
use serde_json::{Value, json};
use tonic::Code;
use tonic_health::pb::HealthCheckResponse;
use tonic_health::pb::health_check_response::ServingStatus;

use super::grpc::Grpc;
use super::wire::Wire;
use super::{NONE, UNWATCHED, names_in, serving};
use crate::harness::disk::Disk;
use crate::harness::{Guest, Site, assert_contains, eventually, strings};

fn await_log(site: &Site, part: &str) {
    eventually(part, || site.log().contains(part).then_some(()));
}

#[test]
fn malformed_and_oversized_requests_are_refused() {
    let (_site, server) = serving(&[]);
    let admin = &server.admin;
    let deep = format!("{{\"name\":{}", "[".repeat(10_000));
    for body in [&b"{"[..], b"[]", b"\xff", br#"{"name": 1}"#, br#"{"name": "a\u0000"}"#, deep.as_bytes()] {
        assert_eq!(server.send(admin, "POST", "/collections", &[], body).status(), 400);
    }
    for query in
        ["limit=0", "limit=1001", "limit=x", "offset=-1", "sort=x", "cursor=x", "q=%ff", "status=x", "x=1"]
    {
        assert_eq!(
            server.refusal(admin, &format!("GET /media?{query}"), NONE),
            "400 invalid_argument",
            "{query}"
        );
    }
    assert_eq!(server.refusal(admin, "GET /nothing", NONE), "404 not_found");
    assert_eq!(server.refusal(admin, "PUT /media", NONE), "405 method_not_allowed");
    assert_eq!(Wire::head(&server, admin, "POST /collections", "content-length: 1048577\r\n").status(), 413);
    assert_eq!(Wire::head(&server, admin, "GET /media", &"a: b\r\n".repeat(1000)).status(), 431);
    assert_eq!(Wire::raw(&server, b"\x00\x01 nonsense\r\n\r\n").status(), 400);

    // A string or bytes alone is a message whose first field it is.
    let grpc = Grpc::new(&server, admin);
    assert_eq!(grpc.status(rpc::GetMedia.path, vec![0xff_u8]).code(), Code::InvalidArgument);
    assert_eq!(grpc.status(rpc::ListMedia.path, "no number".to_owned()).code(), Code::InvalidArgument);
    assert_eq!(grpc.status(rpc::GetMedia.path, "x".repeat(2 << 20)).code(), Code::ResourceExhausted);
    assert_eq!(grpc.status(rpc::UploadMedia.path, "x".repeat(5 << 20)).code(), Code::ResourceExhausted);
    assert_eq!(grpc.status("/mediacell.v1.Library/Nothing", ()).code(), Code::Unimplemented);
    assert_eq!(grpc.status(rpc::GetStats.path, ()).code(), Code::Ok);
}

#[test]
fn stalled_requests_time_out_and_hold_up_no_others() {
    let (site, server) = serving(&[]);
    let stalled = [
        Wire::raw(&server, ""),
        Wire::raw(&server, "GET /health HTTP/1.1\r\nhos"),
        Wire::head(&server, &server.admin, "POST /collections", "content-length: 9\r\n"),
        Wire::upload(&server, "a.txt", "content-length: 9"),
    ];
    assert_eq!(server.get("/health")["status"], "ok");
    let silent = futures_util::stream::pending::<()>();
    let status = Grpc::new(&server, &server.admin)
        .open::<_, ()>(rpc::GetStats.path, silent)
        .next()
        .unwrap()
        .unwrap_err();
    assert_eq!(status.code(), Code::DeadlineExceeded);
    assert_eq!(stalled.map(|mut wire| wire.status()), [408; 4]);
    assert!(names_in(&site, "media/uploads").is_empty());
}

#[test]
fn a_second_server_or_a_restore_leaves_the_first_server_alone() {
    let (site, server) = serving(&[("a.txt", b"a")]);
    site.run(&["backup", "backup.tar"], 0);
    assert_contains(&site.error(&["serve", "--listen", "127.0.0.1:0"]), "a server is already running");
    assert_contains(&site.error(&["restore", "backup.tar", "--force"]), "a server is already running");
    assert_eq!(server.file_names("/media"), ["a.txt"]);
    assert!(site.path("data/mediacell.sock").exists());
}

#[test]
#[ignore = "needs root; CI runs it"]
fn a_full_disk_fails_changes_clearly_and_damages_nothing() {
    let site = Site::new();
    site.configure(UNWATCHED);
    let _disk = Disk::mount(site.path("disk"));
    site.rename("data/cache", "cache");
    fs::remove_dir(site.path("data")).unwrap();
    fs::create_dir(site.path("disk/data")).unwrap();
    site.link("data", "disk/data");
    site.link("data/cache", site.path("cache"));
    site.write("disk/media/a.txt", "harbour");
    site.write("media/b.txt", "elsewhere");
    let server = site.serve(&["disk/media", "media"]);
    let (admin, upload) = (&server.admin, format!("file_name=c.txt&root={}", site.text_path("disk/media")));
    server.settle(admin);
    let edit = format!("PATCH {}", server.route_of("a.txt"));

    assert!(fs::write(site.path("disk/filler"), vec![0; 8 << 20]).is_err());
    assert_eq!(server.upload(admin, &upload, b"c").1["error"]["code"], "disk_full");
    // The write-ahead log may have room left.
    let mut saved = Value::Null;
    let refusal = eventually("an edit fails", || {
        let title = json!(fastrand::u64(..).to_string());
        let (status, answer) = server.call(admin, &edit, &json!({"title": title}));
        if status == 200 {
            saved = title;
        }
        (status != 200).then_some((status, answer))
    });
    assert_eq!((refusal.0, &refusal.1["error"]["code"]), (507, &json!("disk_full")));
    let elsewhere = format!("file_name=d.txt&root={}", site.text_path("media"));
    assert_eq!(server.upload(admin, &elsewhere, b"d").1["error"]["code"], "disk_full");
    assert_eq!(server.refusal(admin, "GET /backup", NONE), "507 disk_full");
    assert_eq!(server.get("/search?q=harbour")["items"][0]["title"], saved);
    assert!(names_in(&site, "disk/media/uploads").is_empty() && names_in(&site, "media/uploads").is_empty());

    fs::remove_file(site.path("disk/filler")).unwrap();
    assert_eq!(server.upload(admin, &upload, b"c").0, 201);
    assert_eq!(server.scan(admin)["report"]["files"], 3);
    let checks = server.get("/doctor")["checks"].as_array().unwrap().clone();
    assert!(checks.iter().any(|it| it["name"] == "the database is whole" && it["status"] == "ok"));
}

#[test]
fn sigterm_finishes_requests_ends_streams_and_leaves_no_worker() {
    let (site, mut server) = serving(&[("a.txt", b"a")]);
    let mut stream = Wire::head(&server, &server.admin, "GET /events/stream", "");
    assert_eq!(stream.status(), 200);
    let headers = "content-length: 15\r\nexpect: 100-continue\r\n";
    let mut edit = Wire::head(&server, &server.admin, "POST /collections", headers);
    assert_eq!(edit.status(), 100);
    let mut upload = Wire::upload(&server, "late.txt", "content-length: 4");
    let grpc = Grpc::new(&server, "");
    let request = futures_util::stream::iter([()]);
    let mut health = grpc.open::<_, HealthCheckResponse>("/grpc.health.v1.Health/Watch", request);
    assert_eq!(health.next().unwrap().unwrap().status(), ServingStatus::Serving);
    let workers = server.host.workers("");
    assert!(!workers.is_empty());

    server.host.signal(Signal::TERM);
    assert_eq!(stream.events().next().unwrap()["error"]["code"], "unavailable");
    edit.write(r#"{"name":"late"}"#);
    upload.write("late");
    assert_eq!([edit.status(), upload.status()], [201, 201]);
    assert_eq!(health.next().unwrap().unwrap().status(), ServingStatus::NotServing);
    assert!(server.host.wait().success());
    assert!(workers.iter().all(|worker| worker.status("State").is_none()));
    assert_eq!(site.item("uploads/late.txt")["status"], "ok");
    assert!(!site.log().contains("WARN"), "{}", site.log());
}

#[test]
fn sighup_takes_on_a_good_configuration_and_ignores_a_bad_one() {
    let (site, server) = serving(&[("a.txt", b"a")]);
    site.install(&Guest::constant("titler", r#"{"title":"reloaded"}"#));
    site.configure("alow_unsigned = true");
    server.host.signal(Signal::HUP);
    await_log(&site, "not reloaded");
    assert_contains(&site.log(), "allow_unsigned");
    assert_eq!(server.refusal(&server.admin, "GET /plugins/titler", NONE), "404 not_found");

    site.configure("[quotas]\nmax_uploaded_bytes = 7");
    server.host.signal(Signal::HUP);
    eventually("the new plugin has run", || server.file_names("/search?q=reloaded").pop());
    assert_eq!(server.get("/tenants/default")["quotas"]["max_uploaded_bytes"], 7);
}

#[test]
fn json_logs_and_metrics_name_the_tenant_and_the_plugin() {
    let site = Site::new();
    site.configure("settings.faulty.enabled = true\n[log]\nformat = 'json'");
    site.install(&Guest::extractor("faulty", "(call $log (i32.const 1) «last words») (unreachable)"));
    let server = site.serve(&[]);
    server.tenant(&site, "ada", NONE);
    await_log(&site, "last words");
    let lines: Vec<Value> = site.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = lines.iter().find(|line| line["message"] == "last words").unwrap();
    assert_eq!([&line["tenant"], &line["plugin"], &line["call"]], ["ada", "faulty", "extract_metadata"]);

    server.call("", "GET /stats", NONE);
    let metrics =
        String::from_utf8(server.send(&server.admin, "GET", "/metrics", &[], b"").into_body()).unwrap();
    for line in [
        r#"plugin_calls_total{tenant="ada",plugin="faulty"} "#,
        r#"plugin_call_seconds_count{tenant="ada",plugin="builtin"} "#,
        r#"plugin_failures_total{tenant="ada",plugin="faulty",kind="trap"} 1"#,
        r#"worker_restarts_total{tenant="ada",plugin="builtin"} 0"#,
        r#"queued_jobs{tenant="ada"} "#,
        r#"requests_total{operation="GetStats",code="unauthenticated"} 1"#,
    ] {
        assert_contains(&metrics, &format!("\nmediacell_{line}"));
    }
    assert_eq!(Wire::raw(&server, "GET /metrics HTTP/1.1\r\nhost: x\r\n\r\n").status(), 401);
}

#[test]
fn a_running_servers_backup_restores_whole_or_not_at_all() {
    let (site, server) = serving(&[("a.txt", b"a")]);
    let owner = server.tenant(&site, "ada", NONE);
    site.run(&["tag", "media/a.txt", "before"], 0);
    site.run(&["backup", "backup.tar"], 0);
    site.run(&["tag", "media/a.txt", "later"], 0);
    let items = server.list(&owner, "/media");
    drop(server);

    let mut backup = fs::read(site.path("backup.tar")).unwrap();
    site.write("cut.tar", &backup[..backup.len() / 2]);
    backup[5000] ^= 1;
    site.write("flipped.tar", backup);
    for damaged in ["cut.tar", "flipped.tar", "mediacell.toml"] {
        assert_contains(&site.error(&["restore", damaged, "--force"]), "not a whole Mediacell backup");
    }
    assert_contains(&site.error(&["restore", "backup.tar"]), "--force");
    assert_eq!(site.item("a.txt")["tags"], json!(["before", "later"]));

    site.run(&["restore", "backup.tar", "--force"], 0);
    let server = site.serve(&[]);
    assert_eq!(server.get(&server.route_of("a.txt"))["tags"], json!(["before"]));
    assert_eq!(server.list(&owner, "/media"), items);
}

#[test]
#[ignore = "needs the openssl command; CI runs it"]
fn the_command_line_reaches_a_server_over_tls_only_if_it_trusts_it() {
    let site = Site::new();
    for name in ["ours", "other"] {
        let words = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key -out {name}.pem \
             -subj /CN={name} -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
        );
        let made =
            Command::new("openssl").args(words.split(' ')).current_dir(site.path("")).output().unwrap();
        assert!(made.status.success(), "{made:?}");
    }
    site.configure("[server]\ntls = { certificate = 'ours.pem', key = 'other.key' }");
    assert_contains(&site.error(&["serve", "--listen", "127.0.0.1:0"]), "do not work together");
    site.configure("[server]\ntls = { certificate = 'ours.pem', key = 'ours.key' }");
    site.write("media/a.txt", "a");
    let server = site.serve(&["media"]);
    site.scan();
    let list = |scheme: &str, authority: &str, token: &str| {
        let url = format!("{scheme}://{}", server.address);
        let mut command = site.command(&["list", "--server", &url, "--ca-cert", authority]);
        let output = command.env("MEDIACELL_TOKEN", token).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    for ((code, printed), expected, part) in [
        (list("https", "ours.pem", &server.admin), 0, "a.txt"),
        (list("https", "ours.pem", "wrong"), 1, "the token is unknown"),
        (list("https", "other.pem", &server.admin), 1, "certificate"),
        (list("http", "ours.pem", &server.admin), 1, "server"),
    ] {
        assert_eq!(code, expected, "{printed}");
        assert_contains(&printed, part);
    }
}

#[test]
fn commands_go_through_the_server_on_their_data_directory() {
    let (site, server) = serving(&[]);
    site.write("media/a.txt", "harbour");
    assert_eq!(site.scan()["added"], 1);
    site.run(&["tag", "media/a.txt", "typed"], 0);
    assert_eq!(strings(&site.items(), "file_name"), server.file_names("/media?tag=typed"));
    let metrics = server.send(&server.admin, "GET", "/metrics", &[], b"");
    assert_contains(&String::from_utf8_lossy(metrics.body()), r#"{operation="TagMedia",code="ok"} 1"#);

    // A killed server leaves its socket behind.
    drop(server);
    assert_eq!(site.search("harbour"), ["a.txt"]);
}
