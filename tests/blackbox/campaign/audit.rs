//! Holds what is there against the ledger. Each check gives a line for everything that is wrong.

use std::collections::{BTreeMap, BTreeSet};

use rusqlite::Connection;
use serde_json::{Value, json};

use super::client::Client;
use super::eventually;
use super::load::digest;
use super::stage::{Stage, Tenant, side_by_side};
use super::witness::UNHEARD;
use crate::api::{NONE, text};
use crate::harness::script::script;
use crate::harness::{Site, strings};

/// No fault explains these in the log. The second would be a lock that nobody should hold.
const ALARMS: [&str; 2] = ["panicked", "waiting for another scan"];

/// One tenant's audit. It sees what the tenant can, so every answer is also searched for others' data.
struct Auditor<'a> {
    client: &'a Client<'a>,
    tenant: &'a Tenant,
    findings: Vec<String>,
}

/// With the complaints that came up during the load.
pub fn of_server(stage: &Stage) -> Vec<String> {
    let client = Client::new(stage);
    // Files whose scan failed, or whose thumbnail was put off, wait for the next one.
    for tenant in &stage.tenants {
        client.call(tenant, "POST /scan/trigger", NONE).unwrap();
    }
    stage.settle();
    let audits = side_by_side(&stage.tenants, |tenant| {
        let mut auditor = Auditor { client: &Client::new(stage), tenant, findings: Vec::new() };
        let items = auditor.list("/media?");
        auditor.check_writes(&items);
        auditor.check_items(&items);
        let set_aside = auditor.retry_set_aside();
        auditor.check_events(&set_aside);
        (auditor.findings.iter().map(|it| format!("{}: {it}", tenant.name)).collect(), set_aside.len())
    });
    let (findings, retried): (Vec<Vec<_>>, Vec<_>) = audits.into_iter().unzip();
    let retried: usize = retried.iter().sum();
    let heard: usize = stage.tenants.iter().map(|it| stage.witness.events_of(&it.name).len()).sum();
    println!("{heard} deliveries of events, {retried} after being set aside");
    [stage.ledger.take_complaints(), findings.concat()].concat()
}

/// Of a server that has stopped.
pub fn of_files(site: &Site) -> Vec<String> {
    let tenants =
        site.path("data/tenants").read_dir().unwrap().map(|it| it.unwrap().path().join("library.db"));
    let mut findings: Vec<_> = site
        .log()
        .lines()
        .filter(|it| ALARMS.iter().any(|alarm| it.contains(alarm)))
        .map(Into::into)
        .collect();
    for path in tenants.chain([site.path("data/server.db")]) {
        let sql = "SELECT integrity_check FROM pragma_integrity_check UNION ALL
                   SELECT 'a row of ' || \"table\" || ' has no parent' FROM pragma_foreign_key_check";
        let verdict = Connection::open(&path).and_then(|db| {
            db.prepare(sql)?.query_map([], |row| row.get(0))?.collect::<Result<Vec<String>, _>>()
        });
        if !verdict.as_ref().is_ok_and(|lines| *lines == ["ok"]) {
            findings.push(format!("{} is damaged: {verdict:?}", path.display()));
        }
    }
    findings
}

impl Auditor<'_> {
    fn check_writes(&mut self, items: &[Value]) {
        let (found, book) = (self.facts(items), self.tenant.book.lock());
        for (fact, allowed) in &book.facts {
            let value = found.get(fact).unwrap_or(NONE);
            if !allowed.contains(value) {
                self.findings
                    .push(format!("a write is lost: `{fact}` is {value}, not one of {}", json!(allowed)));
            }
        }
    }

    /// In the ledger's terms.
    fn facts(&self, items: &[Value]) -> BTreeMap<String, Value> {
        let (mut facts, mut present) = (BTreeMap::new(), Vec::new());
        for item in items.iter().filter(|item| item["status"] != "missing") {
            let id = text(&item["id"]);
            let content = self.client.send(self.tenant, &format!("GET /media/{id}/content"), b"");
            facts.insert(format!("{id} file"), digest(&content.unwrap_or_default()));
            facts.insert(format!("{id} album"), item["album"].clone());
            present.push(format!("listed {}", text(&item["file_name"])));
            present
                .extend(item["tags"].as_array().unwrap().iter().map(|tag| format!("{id} tag {}", text(tag))));
        }
        for name in strings(&self.list("/collections?"), "name") {
            let members = strings(&self.list(&format!("/media?collection={name}&")), "id");
            present.extend(members.iter().map(|id| format!("{id} in {name}")));
            present.push(format!("collection {name}"));
        }
        let tokens = self.list(&format!("/tenants/{}/tokens?", self.tenant.name));
        present.extend(strings(&tokens, "label").iter().map(|label| format!("token {label}")));
        facts.extend(present.into_iter().map(|fact| (fact, true.into())));
        facts.insert("note".into(), self.get("/plugins/witness/config")["config"]["note"].clone());
        facts.retain(|_, value| value != "");

        let mut after = Some(String::new());
        while let Some(key) = after.take() {
            let page = self.client.perform(self.tenant, &script().call("kv.list", &json!({"after": key})));
            let page: Value = serde_json::from_str(&page.unwrap()).unwrap();
            for (key, value) in page["entries"].as_object().unwrap() {
                facts.insert(format!("stored {key}"), value.clone());
                after = after.max(Some(key.clone()));
            }
        }
        facts
    }

    /// No file is blamed for a kill or a shortage, and none is left half read.
    fn check_items(&mut self, items: &[Value]) {
        let ledger = &self.client.stage.ledger;
        let is_earned = |problem: &Value| {
            ["timeout", "bad_reply"].contains(&&*text(&problem["kind"]))
                && ledger.was_wronged(&self.tenant.name, &text(&problem["plugin"]))
        };
        for item in items.iter().filter(|item| item["status"] != "missing") {
            let is_sound =
                match (&item["problems"].as_array().unwrap()[..], text(&item["file_name"]).split_once('.')) {
                    ([], Some((word, "md"))) => item["artist"] == word,
                    ([], Some((_, "png"))) => item["has_thumbnail"] == true,
                    (problems, _) => problems.iter().all(is_earned),
                };
            if !is_sound {
                self.findings.push(format!("an item was not read properly: {item}"));
            }
        }
        let counted = self.get("/stats")["item_count"].clone();
        if counted != items.len() {
            self.findings.push(format!("the statistics count {counted} of {} items", items.len()));
        }
    }

    /// Returns the ids of the events that the witness itself had failed three times.
    fn retry_set_aside(&mut self) -> BTreeSet<u64> {
        let all = self.list("/plugin-set-aside/witness?");
        if !self.client.stage.ledger.was_wronged(&self.tenant.name, "witness") {
            let unfair = all.iter().filter(|it| it["error"] != UNHEARD);
            self.findings.extend(unfair.map(|it| format!("an event was set aside without cause: {it}")));
        }
        self.client.call(self.tenant, "POST /plugin-set-aside/witness/retry", NONE).unwrap();
        eventually("they are delivered", || self.list("/plugin-set-aside/witness?").is_empty().then_some(()));
        all.iter().map(|it| number(&it["event"])).collect()
    }

    fn check_events(&mut self, set_aside: &BTreeSet<u64>) {
        let mut stored = Vec::new();
        while let page = self.get(&format!("/events?limit=1000&after={}", stored.last().map_or(0, number)))
            && page["total_count"] != 0
        {
            stored.extend_from_slice(page["items"].as_array().unwrap());
        }
        let mut owed = self.tenant.book.lock().events.clone();
        for event in &stored {
            owed.entry(subject(event)).and_modify(|count| *count = count.saturating_sub(1));
        }
        owed.retain(|_, count| *count > 0);
        self.findings.extend(owed.keys().map(|event| format!("the event `{event}` was not stored")));

        // The watcher may have caused more just now.
        let (witness, name) = (&self.client.stage.witness, &self.tenant.name);
        eventually("all are offered", || {
            (self.get("/plugin-status/witness")["pending_events"] == 0).then_some(())
        });
        let (mut heard, mut latest) = (BTreeMap::new(), 0);
        for event in witness.events_of(name) {
            self.findings.extend(self.tenant.intrusion(&event.to_string()));
            let id = number(&event);
            if heard.insert(id, subject(&event)).is_none() && id < latest && !set_aside.contains(&id) {
                self.findings.push(format!("event {id} was delivered after event {latest}"));
            }
            latest = latest.max(id);
        }
        for event in stored.iter().filter(|event| number(event) > self.tenant.unwitnessed) {
            if heard.get(&number(event)) != Some(&subject(event)) {
                self.findings.push(format!("an event was not delivered: {event}"));
            }
        }
    }

    fn get(&self, path: &str) -> Value {
        let answer = self.client.call(self.tenant, &format!("GET {path}"), NONE);
        answer.unwrap_or_else(|| panic!("{path} fails for {} when all faults are over", self.tenant.name))
    }

    /// All pages. `path` ends where a further parameter can follow.
    fn list(&self, path: &str) -> Vec<Value> {
        let mut all = Vec::new();
        loop {
            let page = self.get(&format!("{path}limit=1000&offset={}", all.len()));
            let items = page["items"].as_array().unwrap();
            all.extend_from_slice(items);
            if items.len() < 1000 {
                return all;
            }
        }
    }
}

fn number(event: &Value) -> u64 {
    event["id"].as_u64().unwrap()
}

/// An event as the ledger names it.
fn subject(event: &Value) -> String {
    let payload = &event["payload"];
    let names = [&payload["tags"][0], &payload["name"], &payload["job_id"], &payload["id"]];
    format!(
        "{} {}",
        text(&event["event_type"]),
        names.into_iter().find_map(Value::as_str).unwrap_or_default()
    )
}
