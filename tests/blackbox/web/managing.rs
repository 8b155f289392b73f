//! Plugins, tasks and administration in the browser.

use serde_json::json;

use crate::api::serving;
use crate::harness::browser::ENTER;
use crate::harness::{Guest, assert_contains, assert_has};

const MARKUP: &str = "<img src=x onerror=alert(1)>";
const SETTINGS: &str = r#"[capabilities]
library = 'write'
[config]
label = { type = 'string', default = 'plain', description = 'What it is called' }
size = { type = 'integer', default = 1, max = 50 }
loud = true
mode = { type = 'string', default = 'a', choices = ['a', 'b'] }
words = { type = 'list', default = ['x'] }
untouched = "two\nlines"
key = { type = 'string', secret = true }"#;

fn probe() -> Guest {
    let tasks = json!([{"id": "tidy", "name": MARKUP, "triggers": [{"interval_secs": 86_400}]}]);
    let guest = Guest::new("probe").kind("scheduled_task").replying("list_tasks", &tasks.to_string());
    guest.function("run_task", "unreachable").about(&format!("description = '{MARKUP}'")).with(SETTINGS)
}

#[test]
#[ignore = "needs chromium"]
fn an_admin_installs_configures_watches_and_removes_a_plugin() {
    let (site, server) = serving(&[]);
    site.write_plugin("source", &probe());
    let browser = server.browser_as(&server.admin);
    browser.press("Plugins");
    browser.screenshot("plugins");
    browser.press("Install");
    browser.fill("[name=source]", &format!("/nowhere/x{ENTER}"));
    browser.wait_for(".refusal", "No such file");
    browser.expect_refusal(400);
    browser.screenshot("install");
    browser.fill("[name=source]", &format!("{}{ENTER}", site.text_path("source")));
    browser.wait_for(".heading", MARKUP);

    browser.press("Disable");
    browser.press("Enable");
    browser.wait_for("#consent", "Read and edit the library.");
    browser.screenshot("consent");
    site.write_plugin("source", &probe().kind("general"));
    site.json(&["plugin", "install", "source"]);
    browser.press("Allow and enable");
    browser.wait_for("#changed", "Run when it is enabled and disabled.");
    browser.screenshot("changed");
    assert_eq!(server.get("/plugins/probe")["state"], "disabled");
    browser.press("Allow and enable");
    browser.wait_for(".toast", "probe is enabled");

    browser.fill("[name='set.label']", MARKUP);
    browser.fill("[name='set.size']", "7");
    browser.click("[name='set.loud']");
    browser.click("option[value=b]");
    browser.fill("[name='set.key']", "hunter2");
    browser.fill("[name='set.words']", "[oops");
    browser.press("Save");
    browser.wait_for(".refusal", "write it as JSON");
    browser.expect_refusal(400);
    browser.fill("[name='set.words']", r#"["y"]"#);
    browser.press("Save");
    browser.wait_for(".toast", "saved");
    let config = json!({"label": MARKUP, "size": 7, "loud": false, "mode": "b", "words": ["y"], "untouched": "two\nlines"});
    assert_has(&server.get("/plugins/probe/config"), &json!({"config": config, "secrets": ["key"]}));
    assert_eq!(
        server.get("/audit")["items"][0]["detail"]["keys"],
        json!(["key", "label", "loud", "mode", "size", "words"])
    );
    assert_eq!(browser.eval("document.documentElement.outerHTML.includes('hunter2')"), false);

    // The figures and the log follow without a reload.
    server.ok(&server.admin, "POST /tasks/probe/tidy/run", &json!(null));
    browser.wait_for("#status", "Last failure");
    browser.wait_for("#log", "trap");
    browser.click("[name='remove.key']");
    browser.fill("[name='set.size']", "");
    browser.fill("[name='set.label']", "");
    browser.press("Save");
    browser.wait_for("#crashes", "run_task");
    let config = server.get("/plugins/probe/config");
    assert_eq!([&config["secrets"], &config["config"]["size"]], [&json!([]), &json!(1)]);
    assert_eq!(config["config"]["label"], "");
    browser.resize(1280, 1700);
    browser.screenshot("plugin");

    browser.press("Uninstall");
    browser.confirm();
    browser.wait_for(".toast", "uninstalled");
    assert_eq!(server.call(&server.admin, "GET /plugins/probe", &json!(null)).0, 404);
}

#[test]
#[ignore = "needs chromium"]
fn an_owner_schedules_and_runs_a_task() {
    let (site, server) = serving(&[]);
    site.write_plugin("source", &probe());
    site.json(&["plugin", "install", "source"]);
    let browser = server.browser_as(&server.token("default", "owner"));
    browser.press("Tasks");
    browser.wait_for("code", "every 1d");
    browser.press("Run now");
    browser.wait_for(".job[data-state=failed]", "probe/tidy");
    browser.screenshot("tasks");
    browser.press(MARKUP);
    browser.fill("[name=triggers]", "0 4 * * 1\nevery 12h");
    browser.press("Save");
    browser.wait_for(".toast", "saved");
    browser.screenshot("task");
    let triggers = || server.get("/tasks")["items"][0]["triggers"].clone();
    assert_eq!(triggers(), json!([{"cron": "0 4 * * 1"}, {"interval_secs": 43_200}]));
    browser.press("Use the plugin's default");
    browser.wait_until("document.querySelector('[name=triggers]').value == 'every 1d'");
    assert_eq!(triggers(), json!([{"interval_secs": 86_400}]));
}

#[test]
#[ignore = "needs chromium"]
fn an_admin_sets_up_a_tenant_with_a_user_and_a_token() {
    let (site, server) = serving(&[]);
    site.write("theirs/a.txt", "words");
    let browser = server.browser_as(&server.admin);
    browser.open("/admin/tenants");
    browser.press("Add a tenant");
    browser.fill("#new [name=roots]", &site.text_path("theirs"));
    browser.fill("#new [name=name]", &format!("ada{ENTER}"));
    browser.wait_for(".toast", "ada is added");
    browser.press("Quotas");
    browser.fill("#quotas-ada [name=max_workers]", "3");
    browser.screenshot("tenants");
    browser.press("Save");
    browser.wait_for(".toast", "quotas are saved");
    assert_eq!(server.get("/tenants/ada")["quotas"]["max_workers"], 3);

    browser.click("a[href='/admin?tenant=ada']");
    browser.press("Add a user");
    browser.fill("#new [name=username]", MARKUP);
    browser.fill("#new [name=password]", &format!("long enough{ENTER}"));
    browser.wait_for("td", MARKUP);
    browser.press("Change");
    browser.click("#user-0 option[value=editor]");
    browser.press("Save");
    browser.wait_for(".toast", "is changed");
    browser.screenshot("users");
    let credentials = json!({"tenant": "ada", "username": MARKUP, "password": "long enough"});
    assert_eq!(server.ok("", "POST /auth/login", &credentials)["role"], "editor");
    browser.press("Delete");
    browser.screenshot("delete-user");
    browser.press("Delete the user");
    browser.wait_for(".toast", "tokens they made are revoked");
    browser.wait_for(".empty", "No users yet");

    browser.open("/admin/tokens?tenant=ada");
    browser.press("Make a token");
    browser.fill("[name=label]", &format!("{MARKUP}{ENTER}"));
    browser.wait_for("td", MARKUP);
    browser.screenshot("tokens");
    let secret = browser.texts(".secret").remove(0);
    assert_has(
        &server.ok(&secret, "GET /auth/me", &json!(null)),
        &json!({"tenant": "ada", "role": "viewer"}),
    );
    browser.open("/admin/tokens?tenant=ada");
    browser.press("Revoke");
    browser.confirm();
    browser.wait_for(".toast", "revoked");
    assert_eq!(server.call(&secret, "GET /auth/me", &json!(null)).0, 401);

    browser.press("Tenants");
    browser.press("Delete");
    browser.fill("[name=again]", &format!("ada{ENTER}"));
    browser.wait_for(".toast", "tenant is deleted");
    browser.press("Folders");
    browser.press("Add a folder");
    browser.fill("[name=paths]", &format!("{}{ENTER}", site.text_path("theirs")));
    browser.wait_for("td", "theirs");
    browser.screenshot("folders");
    browser.press("Remove");
    browser.click("#remove-0 [name=forget]");
    browser.screenshot("remove-folder");
    browser.press("Remove the folder");
    browser.wait_for(".toast", "its items are forgotten");
    assert_eq!(server.get("/roots")["items"][0]["path"], site.text_path("theirs"));
    browser.press("Audit log");
    browser.wait_for("td", "DeleteTenant");
    browser.screenshot("audit");
}

#[test]
fn an_owner_manages_no_other_tenant_and_a_viewer_sees_no_settings() {
    let (site, server) = serving(&[]);
    let owner = server.visitor_as(&server.tenant(&site, "ada", &json!(null)));
    for path in ["/admin?tenant=default", "/admin/tokens?tenant=default"] {
        assert_eq!(owner.get(path).status, 404);
    }
    let fields = [("username", "eve"), ("password", "long enough"), ("role", "owner")];
    assert_eq!(owner.post("/admin/users?tenant=default", &fields).status, 404);
    assert_eq!(owner.post("/admin/tokens?tenant=default", &fields).status, 404);
    assert_eq!(owner.post("/admin/tokens", &[("role", "admin")]).status, 403);

    assert_contains(&owner.page("/plugins/exif-tagger"), "set.date_format");
    let seen = server.visitor_as(&server.token("ada", "viewer")).page("/plugins/exif-tagger");
    assert!(
        seen.contains("What it may do") && !seen.contains("date_format") && !seen.contains("plugin-logs")
    );
}
