//! Organizing on a server that watches the folders.

use serde_json::{Value, json};

use super::{files, id, site_with};
use crate::harness::server::Server;
use crate::harness::{Guest, assert_contains, assert_has, eventually, strings};

fn await_plan(server: &Server, plan: &Value) -> Value {
    let job = format!("/jobs/{}", plan["job_id"].as_str().unwrap());
    eventually("the job ends", || server.get(&job)["finished_at"].is_string().then_some(()));
    server.get(&format!("/organize/{}", id(plan)))
}

#[test]
fn an_editor_plans_applies_and_undoes_and_the_events_say_so() {
    let site = site_with(&["a.txt=1", "b.txt=2"]);
    let server = site.serve(&[]);
    let editor = server.ok(&server.admin, "POST /tenants/default/tokens", &json!({"role": "editor"}));
    let post = |path: &str, body| {
        await_plan(&server, &server.ok(editor["token"].as_str().unwrap(), &format!("POST {path}"), &body))
    };
    let items = || server.get("/media")["items"].as_array().unwrap().clone();
    let before = items();
    let plan = post(
        "/organize",
        json!({"folder": site.path("media"), "into": site.path("media"), "method": "probe"}),
    );
    let page = server.get(&format!("/organize/{}/moves?offset=1&state=planned", id(&plan)));
    assert_has(
        &page["items"][0],
        &json!({"item_id": before[1]["id"], "destination": site.path("media/all/b.txt")}),
    );
    assert_eq!(post(&format!("/organize/{}/apply", id(&plan)), json!(null))["state"], "applied");
    assert_has(&server.scan(&server.admin)["report"], &json!({"added": 0, "moved": 0, "missing": 0}));
    assert_eq!(strings(&items(), "id"), strings(&before, "id"));
    assert_eq!(post("/organize/undo", json!(null))["counts"]["undone"], 2);
    assert_eq!(files(&site, "media"), ["a.txt=1", "b.txt=2"]);

    let mut events = server.get("/events?limit=1000")["items"].as_array().unwrap().clone();
    events.retain(|event| event["event_type"].as_str().unwrap().contains("Organize"));
    let run = ["OrganizeStarted", "FileOrganized", "FileOrganized", "OrganizeCompleted"];
    assert_eq!(strings(&events, "event_type"), [run, run].concat());
    let moved =
        json!({"id": before[0]["id"], "from": before[0]["path"], "path": site.path("media/all/a.txt")});
    assert_has(&events[1]["payload"], &moved);
    assert_has(&events[7]["payload"], &json!({"plan_id": plan["id"], "action": "undo", "state": "undone"}));
}

#[test]
fn one_plan_is_worked_on_at_a_time_and_can_be_cancelled() {
    let site = site_with(&["a.txt=1"]);
    site.install(&Guest::new("probe").kind("organizer").function("organize", "(loop (br 0))"));
    let server = site.serve(&[]);
    let order = |method| json!({"folder": site.path("media"), "into": site.path("media"), "method": method});
    let stuck = server.ok(&server.admin, "POST /organize", &order("probe"));
    assert_eq!(stuck["state"], "planning");
    let (status, refusal) = server.call(&server.admin, "POST /organize", &order("by-type"));
    assert_eq!(status, 409);
    assert_contains(&refusal, "another organize job is running");
    let cancel = format!("POST /jobs/{}/cancel", stuck["job_id"].as_str().unwrap());
    assert_has(
        &server.ok(&server.admin, &cancel, &json!(null)),
        &json!({"kind": "organize", "state": "cancelled"}),
    );
    assert_eq!(await_plan(&server, &stuck)["state"], "failed");
    assert_eq!(
        await_plan(&server, &server.ok(&server.admin, "POST /organize", &order("by-type")))["state"],
        "planned"
    );
}
