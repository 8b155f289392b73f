//! Who made a token, and what becomes of it when that user is deleted.

use serde_json::{Value, json};

use crate::api::{NONE, serving, text};
use crate::harness::server::Server;
use crate::harness::{Site, assert_contains};

/// Makes a user, and returns the token that signing in gives.
fn signed_in(server: &Server, tenant: &str, username: &str, role: &str) -> String {
    let user = json!({"username": username, "password": "long enough", "role": role});
    server.ok(&server.admin, &format!("POST /tenants/{tenant}/users"), &user);
    let credentials = json!({"tenant": tenant, "username": username, "password": "long enough"});
    text(&server.ok("", "POST /auth/login", &credentials)["token"])
}

fn make(server: &Server, maker: &str, tenant: &str) -> Value {
    server.ok(maker, &format!("POST /tenants/{tenant}/tokens"), &json!({"role": "owner"}))
}

fn works(server: &Server, token: &Value) -> bool {
    server.call(&text(&token["token"]), "GET /auth/me", NONE).0 == 200
}

#[test]
fn a_chain_of_tokens_and_sessions_keeps_its_maker_and_ends_with_that_user() {
    let (site, server) = serving(&[]);
    let first = make(&server, &signed_in(&server, "default", "Ada", "owner"), "default");
    let second = make(&server, &text(&first["token"]), "default");
    server.ok(&server.admin, &format!("DELETE /tenants/default/tokens/{}", text(&first["id"])), NONE);
    let session = server.visitor_as(&text(&second["token"]));
    let page = session.post("/admin/tokens", &[("role", "viewer"), ("label", "by a session")]).body;
    assert_eq!(page.matches("<td>Ada</td>").count(), 2);
    let listed = server.list(&server.admin, "/tenants/default/tokens?made_by=ada");
    assert_eq!([&listed[0]["id"], &listed[1]["label"]], [&second["id"], &json!("by a session")]);
    assert_eq!(site.run(&["token", "list"], 0).0.matches("made by user:Ada").count(), 2);
    let others = make(&server, &server.admin, "default");
    assert_eq!([&second["created_by"], &others["created_by"]], ["user:Ada", "local"]);

    server.ok(&server.admin, "DELETE /tenants/default/users/ada?revoke_tokens=true", NONE);
    assert_eq!([&second, &others].map(|token| works(&server, token)), [false, true]);
    assert_ne!(session.get("/admin/tokens").status, 200);
    assert_eq!(server.list(&server.admin, "/tenants/default/tokens").len(), 2);
    assert_eq!(server.get("/audit")["items"][0]["detail"]["revoked_tokens"], 2);
}

#[test]
fn the_page_revokes_unless_told_not_to_and_the_api_and_command_line_only_if_asked() {
    let (site, server) = serving(&[]);
    let tokens = ["a", "b", "c", "d", "e"]
        .map(|name| make(&server, &signed_in(&server, "default", name, "owner"), "default"));
    server.ok(&server.admin, "DELETE /tenants/default/users/a", NONE);
    let (printed, remark) = site.run(&["user", "delete", "b"], 0);
    assert!(printed.is_empty() && remark.contains("remain") && remark.lines().count() == 2, "{remark}");
    assert_contains(&remark, &text(&tokens[1]["id"]));
    assert_contains(&site.run(&["user", "delete", "c", "--revoke-tokens"], 0).1, "are revoked");
    let admin = server.visitor_as(&server.admin);
    admin.submit("/admin/users/delete?username=d", &[]);
    admin.submit("/admin/users/delete?username=e", &[("tokens", "keep")]);
    assert_eq!(tokens.map(|token| works(&server, &token)), [true, true, false, false, true]);
}

/// Tokens of the tenant `studio`: one by the admin `kim`, one that this made, and one by studio's own `kim`.
fn made_by_namesakes(site: &Site, server: &Server) -> [Value; 3] {
    server.tenant(site, "studio", NONE);
    let admins = make(server, &signed_in(server, "default", "kim", "admin"), "studio");
    let inherited = make(server, &text(&admins["token"]), "studio");
    [admins, inherited, make(server, &signed_in(server, "studio", "kim", "owner"), "studio")]
}

#[test]
fn an_admins_tokens_end_in_every_tenant_and_a_namesakes_do_not() {
    let (site, server) = serving(&[]);
    let tokens = made_by_namesakes(&site, &server);
    site.run(&["user", "delete", "kim", "--revoke-tokens"], 0);
    assert_eq!(tokens.map(|token| works(&server, &token)), [false, false, true]);
}

#[test]
fn the_makers_of_older_tokens_are_found_in_the_audit_log() {
    let (site, server) = serving(&[]);
    let [admins, inherited, own] = made_by_namesakes(&site, &server);
    let unknown = make(&server, &server.admin, "studio");
    server.visitor_as(&text(&inherited["token"]));
    server.ok(&server.admin, &format!("DELETE /tenants/studio/tokens/{}", text(&admins["id"])), NONE);
    drop(server);

    // The same rows, in the first format.
    site.rename("data/server.db", "new.db");
    site.rename("data/server.db-wal", "new.db-wal");
    std::fs::remove_file(site.path("data/server.db-shm")).unwrap();
    let database = rusqlite::Connection::open(site.path("data/server.db")).unwrap();
    database.execute_batch(include_str!("../../host/store/src/sql/migrations/server-1.sql")).unwrap();
    database.execute("ATTACH ? AS new", [site.text_path("new.db")]).unwrap();
    database
        .execute_batch(
            "REPLACE INTO tenants SELECT name, quotas, created FROM new.tenants;
             INSERT INTO users SELECT tenant, name, folded, role, password, created FROM new.users;
             INSERT INTO tokens SELECT id, hash, tenant, role, label, created, expires, username, provider, session, parent FROM new.tokens;
             INSERT INTO audit SELECT id, time, actor, tenant, orphaned, action, detail FROM new.audit;
             PRAGMA main.user_version = 1",
        )
        .unwrap();
    database.execute("DELETE FROM main.audit WHERE detail ->> 'id' = ?", [text(&unknown["id"])]).unwrap();
    drop(database);

    let server = site.serve(&[]);
    let listed = server.list(&server.admin, "/tenants/studio/tokens");
    let maker =
        |token: &Value| listed.iter().find(|it| it["id"] == token["id"]).unwrap()["created_by"].clone();
    assert_eq!(
        [&listed[0], &inherited, &own, &unknown].map(maker),
        [json!("local"), json!("user:kim"), json!("user:kim"), json!(null)]
    );
    site.run(&["--tenant", "studio", "user", "delete", "kim", "--revoke-tokens"], 0);
    assert_eq!([&inherited, &own].map(|token| works(&server, token)), [true, false]);
    site.run(&["user", "delete", "kim", "--revoke-tokens"], 0);
    assert_eq!([&inherited, &unknown].map(|token| works(&server, token)), [false, true]);
}
