//! The plugin contract: each kind, each host function, and a plugin's life.

mod ai_describe;
mod approval;
mod breaker;
mod bulk;
mod events;
mod first_party;
mod lifecycle;
mod network;
mod observation;
mod pages;
mod providers;
mod routes;
mod search;
mod services;
mod shortages;
mod sign_in;
mod signatures;
mod tasks;
mod waiting;
mod wasi;

use std::io::Write;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::harness::server::Server;
use crate::harness::stand_in::StandIn;
use crate::harness::{Guest, Site, eventually, strings};

const NONE: &Value = &Value::Null;
/// So that no call is late on a busy machine, and nothing waits for a rate.
const PATIENT: [(&str, u32); 5] = [
    ("timeouts.capability_query_secs", 60),
    ("timeouts.event_handler_secs", 600),
    ("timeouts.processing_secs", 60),
    ("timeouts.search_secs", 60),
    ("lookup_interval_ms", 0),
];

/// A site with `media/a.txt`. `more` is in `[plugins]`, and each stand-in is opened to its plugin.
fn site_with(more: &str, open: &[(&str, &StandIn)]) -> Site {
    let site = Site::new();
    let unset = PATIENT.iter().filter(|(key, _)| !more.contains(key));
    let patient: Vec<_> = unset.map(|(key, value)| format!("{key} = {value}")).collect();
    let hosts: Vec<_> = open
        .iter()
        .map(|(name, it)| format!("{{ plugin = '{name}', address = '{}' }}", it.address))
        .collect();
    site.configure(&format!(
        "{}\nsecurity.allow_network = true\nsecurity.allowed_private_hosts = [{}]\n{more}\n[watch]\nenabled = false",
        patient.join("\n"),
        hosts.join(", "),
    ));
    site.write("media/a.txt", "alpha");
    site
}

/// Serves `media`, once it is scanned.
fn start(site: &Site) -> Server {
    let server = site.serve(&["media"]);
    server.await_jobs(&server.admin);
    server
}

fn stop(mut server: Server) {
    server.host.signal(rustix::process::Signal::TERM);
    assert!(server.host.wait().success());
}

/// Answers any request to its routes with this word.
fn saying(name: &str, word: &str) -> Guest {
    Guest::new(name).kind("http_handler").replying("handle_request", &json!({"body": [word]}).to_string())
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text"))
}

/// Runs a command with `input`, and returns its exit code and all that it printed.
fn run_with_input(site: &Site, words: &[&str], input: &str) -> (i32, String) {
    let mut command = site.command(words);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let printed = if output.status.success() { output.stdout } else { output.stderr };
    (output.status.code().unwrap(), String::from_utf8(printed).unwrap())
}

impl Server {
    /// The admin's `POST` without a body.
    #[track_caller]
    fn post(&self, path: &str) -> Value {
        self.ok(&self.admin, &format!("POST {path}"), NONE)
    }

    #[track_caller]
    fn items(&self, path: &str) -> Vec<Value> {
        self.get(path)["items"].as_array().unwrap().clone()
    }

    #[track_caller]
    fn item(&self, name: &str) -> Value {
        let item = self.items("/media").into_iter().find(|item| item["file_name"] == name).unwrap();
        self.get(&format!("/media/{}", text(&item["id"])))
    }

    #[track_caller]
    fn edit(&self, name: &str, fields: &Value) {
        self.ok(&self.admin, &format!("PATCH /media/{}", text(&self.item(name)["id"])), fields);
    }

    #[track_caller]
    fn set_config(&self, plugin: &str, config: &Value) -> Value {
        self.ok(&self.admin, &format!("PUT /plugins/{plugin}/config"), &json!({"config": config}))
    }

    /// The word of a [`saying`] plugin.
    #[track_caller]
    fn word_of(&self, token: &str, plugin: &str) -> String {
        text(&self.ok(token, &format!("GET /plugins/{plugin}/word"), NONE)[0]).into()
    }

    /// Asserts that a request gets this status, with `part` in its message.
    #[track_caller]
    fn assert_refuses(&self, token: &str, request: &str, body: &Value, status: u16, part: &str) {
        let (got, answer) = self.call(token, request, body);
        assert!(
            got == status && text(&answer["error"]["message"]).contains(part),
            "{request}: {got} {answer}"
        );
    }

    fn token_for(&self, tenant: &str, role: &str) -> String {
        let made = self.ok(&self.admin, &format!("POST /tenants/{tenant}/tokens"), &json!({"role": role}));
        text(&made["token"]).into()
    }

    /// Makes the tenant `other`, with `theirs/b.txt` and these plugins. Returns an owner's token.
    fn other_tenant(&self, site: &Site, plugins: &[&str]) -> String {
        site.write("theirs/b.txt", "beta");
        self.ok(&self.admin, "POST /tenants", &json!({"name": "other", "roots": [site.path("theirs")]}));
        let owner = self.token_for("other", "owner");
        self.await_jobs(&owner);
        for plugin in plugins {
            assert_eq!(self.ok(&owner, &format!("POST /plugins/{plugin}/enable"), NONE)["state"], "enabled");
        }
        owner
    }

    /// Waits until the tenant's scans have ended.
    fn await_jobs(&self, token: &str) {
        eventually("the scans end", || {
            let jobs = self.ok(token, "GET /jobs", NONE)["items"].as_array().unwrap().clone();
            jobs.iter().all(|job| job["kind"] != "scan" || job["finished_at"].is_string()).then_some(())
        });
    }

    #[track_caller]
    fn await_end(&self, job: &Value) -> Value {
        self.await_value(&format!("/jobs/{}", text(&job["id"])), |job| job["finished_at"].is_string())
    }

    /// Polls a path until its answer is as wanted.
    #[track_caller]
    fn await_value(&self, path: &str, is_wanted: impl Fn(&Value) -> bool) -> Value {
        eventually(&format!("{path} is as wanted"), || Some(self.get(path)).filter(&is_wanted))
    }

    #[track_caller]
    fn await_deliveries(&self, plugin: &str) -> Value {
        self.await_value(&format!("/plugin-status/{plugin}"), |status| status["pending_events"] == 0)
    }

    fn log_of(&self, plugin: &str) -> String {
        strings(&self.items(&format!("/plugin-logs/{plugin}?limit=1000")), "message").join("\n")
    }

    fn sign_in(&self, username: &str, password: &str) -> (u16, Value) {
        self.call("", "POST /auth/login", &json!({"username": username, "password": password}))
    }
}
