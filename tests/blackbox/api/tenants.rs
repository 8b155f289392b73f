//! Tenants, their tokens, quotas and settings, and the audit log.

mod backups;
mod idle;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use mediacell::api::routes::rpc;
use mediacell_proto::v1::WatchEventsRequest;
use serde_json::{Value, json};
use tonic::Code;

use super::grpc::Grpc;
use super::{NONE, UNWATCHED, names_in, serving, text};
use crate::harness::{Guest, Site, assert_contains, assert_has, eventually, fixture, strings};
use crate::supervision::{gated, holder};

fn holds(path: &Path, secret: &str) -> bool {
    match path.read_dir() {
        Ok(entries) => entries.flatten().any(|it| it.file_name() != "cache" && holds(&it.path(), secret)),
        Err(_) => String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).contains(secret),
    }
}

#[test]
fn roots_of_different_tenants_cannot_overlap() {
    let (site, server) = serving(&[]);
    site.write("homes/ada/inner/a.txt", "a");
    site.write("homes/adam/a.txt", "a");
    site.link("alias", "homes/ada");
    let create = |name: &str, roots: &[&str]| {
        let roots: Vec<_> = roots.iter().map(|root| site.path(root)).collect();
        server.call(&server.admin, "POST /tenants", &json!({"name": name, "roots": roots})).0
    };
    assert_eq!(create("ada", &["homes/ada"]), 201);
    for root in ["homes/ada", "homes/ada/inner", "homes", "alias", "homes/adam/../ada"] {
        assert_eq!(create("adam", &["homes/adam", root]), 409, "{root}");
        assert_eq!(
            server.refusal(&server.admin, "POST /roots", &json!({"paths": [site.path(root)]})),
            "409 conflict"
        );
    }
    assert_eq!(
        [create("ada", &[]), create("../x", &[]), create("", &[]), create("x", &["data"])],
        [409, 400, 400, 400]
    );
    assert_eq!(strings(&server.list(&server.admin, "/tenants"), "name"), ["ada", "default"]);
    assert_eq!(create("adam", &["homes/adam"]), 201);
}

#[test]
fn a_tokens_secret_is_shown_once_and_stored_nowhere() {
    let (site, server) = serving(&[]);
    let made = server.ok(
        &server.admin,
        "POST /tenants/default/tokens",
        &json!({"role": "viewer", "label": "my laptop"}),
    );
    let secret = text(&made["token"]);
    server.ok(&secret, "GET /media", NONE);
    assert!(holds(&site.path("data"), "my laptop") && !holds(&site.path(""), &secret));
    assert!(
        !json!([server.get("/tenants/default/tokens"), server.get("/audit")]).to_string().contains(&secret)
    );
    assert!(!site.log().contains(&server.admin));
    assert_eq!(site.path("data/admin.token").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_revoked_or_expired_token_is_refused_and_its_streams_end() {
    let (_site, server) = serving(&[]);
    for life in [None, Some(3)] {
        let request = json!({"role": "viewer", "expires_in_secs": life});
        let made = server.ok(&server.admin, "POST /tenants/default/tokens", &request);
        let grpc = Grpc::new(&server, &text(&made["token"]));
        let mut stream = grpc.follow(&rpc::WatchEvents, WatchEventsRequest::default());
        if life.is_none() {
            server.ok(&server.admin, &format!("DELETE /tenants/default/tokens/{}", text(&made["id"])), NONE);
        }
        assert_eq!(stream.next().unwrap().unwrap_err().code(), Code::Unauthenticated);
        assert_eq!(server.refusal(&text(&made["token"]), "GET /media", NONE), "401 unauthenticated");
    }
}

#[test]
fn an_owner_cannot_make_see_or_revoke_an_admins_token() {
    let (_site, server) = serving(&[]);
    let admins = text(&server.get("/tenants/default/tokens")["items"][0]["id"]);
    let (owner, make) = (server.token("default", "owner"), "POST /tenants/default/tokens");
    assert_eq!(server.refusal(&owner, make, &json!({"role": "admin"})), "403 permission_denied");
    server.ok(&owner, make, &json!({"role": "editor"}));
    let seen = server.ok(&owner, "GET /tenants/default/tokens", NONE);
    assert_eq!(strings(seen["items"].as_array().unwrap(), "role"), ["owner", "editor"]);
    assert_eq!(seen["total_count"], 2);
    assert_eq!(
        server.refusal(&owner, &format!("DELETE /tenants/default/tokens/{admins}"), NONE),
        "404 not_found"
    );
    assert_eq!(server.get("/tenants/default/tokens")["total_count"], 3);
}

#[test]
fn the_rate_quota_holds_for_one_tenant_until_it_is_lifted() {
    let (site, server) = serving(&[]);
    let [ada, bob] = ["ada", "bob"].map(|name| server.tenant(&site, name, NONE));
    let limit = |rate| {
        server.ok(&server.admin, "PATCH /tenants/ada", &json!({"quotas": {"requests_per_second": rate}}))
    };
    limit(1);
    let refused = eventually("a request is refused", || {
        Some(server.send(&ada, "GET", "/stats", &[], b"")).filter(|response| response.status() != 200)
    });
    assert!(refused.status() == 429 && refused.headers().contains_key("retry-after"));
    assert!((0..20).all(|_| server.call(&bob, "GET /stats", NONE).0 == 200));
    eventually("the tenant is served again", || {
        (server.call(&ada, "GET /stats", NONE).0 == 200).then_some(())
    });
    limit(0);
    assert!((0..20).all(|_| server.call(&ada, "GET /stats", NONE).0 == 200));
}

#[test]
fn plugins_take_turns_within_the_worker_quota_and_hold_up_no_other_tenant() {
    let site = Site::new();
    site.install(&gated(&site, &format!("settings.gated.enabled = true{UNWATCHED}")));
    let server = site.serve(&[]);
    let ada = server.tenant(&site, "ada", &json!({"max_workers": 1}));
    (0..20).for_each(|index| site.write(format!("ada/{index}-slow.txt"), "!slow"));
    site.write("ada/post.md", fixture("text/post.md"));
    server.ok(&ada, "POST /scan/trigger", NONE);
    eventually("a slow call runs", || holder(&server.host, "slow.txt"));
    assert_eq!(server.host.workers("ada/").len(), 1);

    let bob = server.tenant(&site, "bob", NONE);
    assert_eq!(strings(&server.list(&bob, "/media"), "title"), ["done"]);
    assert_eq!(server.host.workers("ada/").len(), 1);
    site.write("gate/open", "");
    server.settle(&ada);
    assert_has(&server.ok(&ada, "GET /stats", NONE), &json!({"item_count": 22, "items_with_problems": 0}));
}

#[test]
fn each_tenant_has_its_own_plugin_settings_and_cannot_read_secrets_back() {
    let site = Site::new();
    site.configure(&format!("settings.echo.enabled = true{UNWATCHED}"));
    let body = r#"(call $put «{"title":») (call $put_outcome (call $get_config «word»)) (call $put «}») (call $send)"#;
    let settings = "[config]\nword = 'usual'\nkey = { type = 'string', secret = true }";
    site.install(&Guest::extractor("echo", body).with(settings));
    let server = site.serve(&[]);
    let [ada, bob] = ["ada", "bob"].map(|name| server.tenant(&site, name, NONE));
    let title = |token: &str| {
        server.settle(token);
        server.list(token, "/media")[0]["title"].clone()
    };
    let set = "PUT /plugins/echo/config";
    let shown = server.ok(&ada, set, &json!({"config": {"word": "hers", "key": "hunter2"}}));
    crate::harness::assert_has(&shown, &json!({"config": {"word": "hers"}, "secrets": ["key"]}));
    assert_eq!(server.ok(&ada, "GET /plugins/echo/config", NONE), shown);
    crate::harness::assert_has(
        &server.ok(&bob, "GET /plugins/echo/config", NONE),
        &json!({"config": {"word": "usual"}, "secrets": []}),
    );
    assert_eq!([title(&ada), title(&bob)], ["hers", "usual"]);
    assert!(
        !format!("{}{}{}", server.get("/audit"), server.ok(&ada, "GET /plugins", NONE), site.log())
            .contains("hunter2")
    );
    assert_eq!(server.refusal(&ada, set, &json!({"config": {"word": 1}})), "400 invalid_argument");

    assert_eq!(server.ok(&bob, "POST /plugins/echo/disable", NONE)["state"], "disabled");
    assert_eq!([title(&ada), title(&bob)], ["hers".into(), Value::Null]);
}

#[test]
fn an_idle_tenant_holds_no_process_and_wakes_when_needed() {
    let site = Site::new();
    site.configure("[workers]\nidle_secs = 1");
    let server = site.serve(&[]);
    let owner = server.tenant(&site, "ada", NONE);
    for _ in 0..2 {
        assert_eq!(
            server.upload(&owner, "file_name=a.jpg", &fixture("images/photo.jpg")).1["media_type"],
            "jpeg"
        );
        eventually("the workers are gone", || server.host.workers("").is_empty().then_some(()));
    }
}

#[test]
fn the_audit_log_says_who_did_what_and_leaves_out_what_was_refused() {
    let (site, server) = serving(&[]);
    let owner = server.tenant(&site, "ada", NONE);
    server.ok(&owner, "POST /plugins/markdown-metadata/disable", NONE);
    assert_eq!(server.call(&owner, "POST /tenants/ada/tokens", &json!({"role": "admin"})).0, 403);
    site.json(&["tenant", "update", "ada", "--max-uploaded-bytes", "5"]);
    let log = server.list(&owner, "/audit");
    assert_eq!(strings(&log, "action"), ["UpdateTenant", "DisablePlugin", "CreateToken", "CreateTenant"]);
    let [owners, admins] =
        ["ada", "default"].map(|it| text(&server.get(&format!("/tenants/{it}/tokens"))["items"][0]["id"]));
    assert_eq!(strings(&log, "actor"), ["local", &owners, &admins, &admins]);
    assert_eq!(server.list(&server.admin, "/audit")[..4], log);
}

#[test]
fn a_deleted_tenant_leaves_its_media_and_nothing_for_a_namesake() {
    let (site, server) = serving(&[]);
    let old = server.tenant(&site, "ada", &json!({"max_uploaded_bytes": 5}));
    server.upload(&old, "file_name=a.txt", b"12345");
    server.ok(&old, "POST /collections", &json!({"name": "keepsakes"}));
    server.ok(&old, "POST /plugins/markdown-metadata/disable", NONE);
    let grpc = Grpc::new(&server, &old);
    let mut stream = grpc.follow(&rpc::WatchEvents, WatchEventsRequest::default());
    assert_eq!(server.call(&server.admin, "DELETE /tenants/ada", NONE).0, 204);
    assert!(stream.any(|event| event.is_err()));
    assert_eq!(names_in(&site, "ada"), ["ada.txt", "uploads"]);
    assert!(!holds(&site.path("data"), "keepsakes"));
    assert_eq!(server.refusal(&server.admin, "DELETE /tenants/default", NONE), "409 conflict");

    let created = server.ok(&server.admin, "POST /tenants", &json!({"name": "ada"}));
    assert_has(
        &created,
        &json!({"roots": [], "uploaded_bytes": 0, "quotas": server.get("/tenants/default")["quotas"]}),
    );
    assert_eq!(server.refusal(&old, "GET /media", NONE), "401 unauthenticated");
    let new = server.token("ada", "owner");
    for path in ["/media", "/collections", "/jobs", "/events"] {
        assert!(server.list(&new, path).is_empty(), "{path}");
    }
    assert_eq!(server.ok(&new, "GET /plugins/markdown-metadata", NONE)["state"], "enabled");
    assert_eq!(strings(&server.list(&new, "/audit"), "action"), ["CreateToken", "CreateTenant"]);
}

#[test]
fn deleting_a_tenant_ends_its_jobs_its_workers_and_its_metrics() {
    let site = Site::new();
    site.install(&gated(&site, &format!("settings.gated.enabled = true{UNWATCHED}")));
    let server = site.serve(&[]);
    let owner = server.tenant(&site, "ada", NONE);
    site.write("ada/slow.txt", "!slow");
    server.ok(&owner, "POST /scan/trigger", NONE);
    eventually("the slow call runs", || holder(&server.host, "slow.txt"));
    server.ok(&server.admin, "DELETE /tenants/ada", NONE);
    eventually("its workers are gone", || server.host.workers("ada/").is_empty().then_some(()));
    let metrics = server.send(&server.admin, "GET", "/metrics", &[], b"");
    assert_contains(&String::from_utf8_lossy(metrics.body()), r#"tenant="default""#);
    assert!(!String::from_utf8_lossy(metrics.body()).contains(r#"tenant="ada""#));
}
