//! A running server, through REST, gRPC and the command line.

mod access;
mod budgets;
mod clients;
mod grpc;
mod jobs;
mod library;
mod operation;
mod revisions;
mod tenants;
mod uploads;
mod wire;

use std::fs;

use serde_json::{Value, json};

use crate::harness::server::Server;
use crate::harness::{Site, eventually, strings};

pub const NONE: &Value = &Value::Null;
/// The end of a configuration under which only requests change the library.
pub const UNWATCHED: &str = "\n[watch]\nenabled = false\n";

/// Serves `media` with these files, once they are scanned.
pub fn serving(files: &[(&str, &[u8])]) -> (Site, Server) {
    let site = Site::new();
    site.configure(UNWATCHED);
    for (name, bytes) in files {
        site.write(format!("media/{name}"), bytes);
    }
    let server = site.serve(&["media"]);
    server.settle(&server.admin);
    (site, server)
}

pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text")).to_owned()
}

/// The names in a folder, hidden ones too; none if it is not there.
fn names_in(site: &Site, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(site.path(folder)).into_iter().flatten().flatten();
    let mut names: Vec<_> = entries.map(|entry| entry.file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

impl Server {
    /// The items of a list.
    #[track_caller]
    pub fn list(&self, token: &str, path: &str) -> Vec<Value> {
        self.ok(token, &format!("GET {path}"), NONE)["items"].as_array().unwrap().clone()
    }

    #[track_caller]
    pub fn file_names(&self, path: &str) -> Vec<String> {
        strings(&self.list(&self.admin, path), "file_name")
    }

    /// The route of the default tenant's item of this name.
    #[track_caller]
    pub fn route_of(&self, name: &str) -> String {
        let item = self.list(&self.admin, "/media").into_iter().find(|item| item["file_name"] == name);
        format!("/media/{}", text(&item.unwrap()["id"]))
    }

    /// The status and error code of a request, like `404 not_found`.
    fn refusal(&self, token: &str, request: &str, body: &Value) -> String {
        let (status, answer) = self.call(token, request, body);
        format!("{status} {}", answer["error"]["code"].as_str().unwrap_or_default())
    }

    pub fn token(&self, tenant: &str, role: &str) -> String {
        text(
            &self.ok(&self.admin, &format!("POST /tenants/{tenant}/tokens"), &json!({"role": role}))["token"],
        )
    }

    /// Makes a tenant whose root is the folder of its name, with the file `NAME.txt`. Returns an owner's token.
    pub fn tenant(&self, site: &Site, name: &str, quotas: &Value) -> String {
        site.write(format!("{name}/{name}.txt"), format!("words of {name}"));
        let tenant = json!({"name": name, "roots": [site.path(name)], "quotas": quotas});
        self.ok(&self.admin, "POST /tenants", &tenant);
        let owner = self.token(name, "owner");
        self.settle(&owner);
        owner
    }

    /// Waits until the tenant's jobs have ended.
    pub fn settle(&self, token: &str) {
        eventually("the jobs end", || {
            self.list(token, "/jobs").iter().all(|job| job["finished_at"].is_string()).then_some(())
        });
    }

    fn upload(&self, token: &str, query: &str, bytes: &[u8]) -> (u16, Value) {
        let response = self.send(token, "POST", &format!("/media?{query}"), &[], bytes);
        (response.status().as_u16(), serde_json::from_slice(response.body()).unwrap())
    }
}
