//! A tenant with a token of each role, and the things in its library that requests can name.

use std::fmt::Write;

use mediacell_store::Role;
use serde::Deserialize;
use serde_json::{Value, json};

use super::client::Request;
use super::puppet;
use crate::harness::server::Server;
use crate::harness::{Site, eventually};

pub const PASSWORD: &str = "long enough";

pub struct Tenant {
    pub name: String,
    pub root: String,
    pub viewer: String,
    pub editor: String,
    pub owner: String,
}

/// Ids and names of things that exist.
pub struct Props {
    pub item: String,
    pub collection: String,
    pub job: String,
    pub plan: String,
    pub token: String,
    pub username: String,
}

/// A page of any list, without the parts that may be large.
#[derive(Deserialize)]
struct Page {
    items: Vec<Entry>,
    next_cursor: Option<String>,
}

#[derive(Deserialize)]
struct Entry {
    id: String,
    finished_at: Option<String>,
}

impl Tenant {
    /// Makes a tenant whose root is `folder`, with this many notes, and waits until they are scanned.
    pub fn admit(site: &Site, server: &Server, folder: &str, notes: usize) -> Self {
        let name = folder.rsplit('/').next().unwrap();
        for number in 0..notes {
            site.write(format!("{folder}/{number}.txt"), note(number));
        }
        let root = site.text_path(folder);
        server.ok(&server.admin, "POST /tenants", &json!({"name": name, "roots": [root]}));
        let [viewer, editor, owner] = ["viewer", "editor", "owner"].map(|role| {
            let made =
                server.ok(&server.admin, &format!("POST /tenants/{name}/tokens"), &json!({"role": role}));
            made["token"].as_str().unwrap().to_owned()
        });
        let tenant = Self { name: name.into(), root, viewer, editor, owner };
        tenant.settle(&server.address).unwrap();
        tenant
    }

    /// Returns the least token that has a role. The tenant has no admin, so its owner tries.
    pub fn token(&self, role: Option<Role>) -> &str {
        match role {
            None => "",
            Some(Role::Viewer) => &self.viewer,
            Some(Role::Editor) => &self.editor,
            Some(_) => &self.owner,
        }
    }

    /// Repeats a request of the owner while the host is busy. It must then succeed, unless the host is gone.
    #[track_caller]
    pub fn insist(&self, address: &str, line: &str, body: &Value) -> Option<Vec<u8>> {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let request = Request::rest(line).token(&self.owner).body(body);
        let answer = eventually(line, || match request.send(address) {
            Ok(answer) if answer.is_busy() => None,
            outcome => Some(outcome.ok()),
        })?;
        assert!(answer.is_success(), "{line}: {}", answer.summary());
        Some(answer.body)
    }

    /// Returns a string of the answer to [`Self::insist`].
    #[track_caller]
    pub fn ask(&self, address: &str, line: &str, body: &Value, field: &str) -> Option<String> {
        let answer: Value = serde_json::from_slice(&self.insist(address, line, body)?).ok()?;
        Some(answer[field].as_str().unwrap().into())
    }

    pub fn enable_puppet(&self, address: &str) -> Option<()> {
        let answer = self.insist(address, &format!("POST /plugins/{}/enable", puppet::NAME), &Value::Null)?;
        let plugin: Value = serde_json::from_slice(&answer).ok()?;
        assert_eq!(plugin["state"], "enabled", "{}", plugin["reason"]);
        self.settle(address)
    }

    /// Waits until its jobs have ended.
    pub fn settle(&self, address: &str) -> Option<()> {
        eventually("the jobs end", || match self.page(address, "GET /jobs?limit=5") {
            Some(jobs) => jobs.items.iter().all(|job| job.finished_at.is_some()).then_some(Some(())),
            None => Some(None),
        })
    }

    /// Returns the ids of all its items, from however many pages the host makes of them.
    pub fn items(&self, address: &str) -> Option<Vec<String>> {
        let mut ids = Vec::new();
        let mut cursor = Some(String::new());
        while let Some(after) = cursor {
            let after: String = form_urlencoded::byte_serialize(after.as_bytes()).collect();
            let page = self.page(address, &format!("GET /media?limit=1000&cursor={after}"))?;
            ids.extend(page.items.into_iter().map(|item| item.id));
            cursor = page.next_cursor;
        }
        Some(ids)
    }

    /// Makes a new thing of each sort. The puppet must be an organizer.
    pub fn props(&self, address: &str) -> Option<Props> {
        let name = unique_name();
        let make = |line: &str, body: Value| self.ask(address, line, &body, "id");
        let own = format!("POST /tenants/{}", self.name);
        let user = json!({"username": name, "password": PASSWORD, "role": "viewer"});
        self.settle(address)?;
        let props = Props {
            item: make(&format!("POST /media?file_name={name}.txt"), json!(name))?,
            collection: make("POST /collections", json!({"name": name}))?,
            job: self.ask(address, "POST /scan/trigger", &Value::Null, "job_id")?,
            plan: make("POST /organize", self.plan())?,
            token: make(&format!("{own}/tokens"), json!({"role": "viewer"}))?,
            username: self.ask(address, &format!("{own}/users"), &user, "username")?,
        };
        self.settle(address).map(|()| props)
    }

    /// Returns the request for a plan by the puppet.
    pub fn plan(&self) -> Value {
        json!({"folder": self.root, "into": self.root, "method": puppet::NAME})
    }

    fn page(&self, address: &str, line: &str) -> Option<Page> {
        serde_json::from_slice(&self.insist(address, line, &Value::Null)?).ok()
    }
}

impl Props {
    /// Returns the value for a parameter in the path of a route or a page.
    pub fn parameter<'a>(&'a self, tenant: &'a Tenant, path: &str, name: &str) -> &'a str {
        match (path.trim_start_matches("/admin").split('/').nth(1).unwrap(), name) {
            ("media", "id") => &self.item,
            ("collections", "id") => &self.collection,
            ("jobs", "id") => &self.job,
            ("organize", "id") => &self.plan,
            ("tenants" | "tokens", "id") => &self.token,
            ("tenants", "name") => &tenant.name,
            ("tenants", "username") => &self.username,
            ("themes", "id") => "night",
            ("tasks", "id") => "chore",
            ("plugins", "path" | "page") => "page",
            ("tasks", "plugin") => puppet::NAME,
            (first, "id") if first.starts_with("plugin") => puppet::NAME,
            _ => panic!("the hostile tenant has no {name} for {path}"),
        }
    }

    /// Returns the path with its parameters filled in.
    pub fn fill(&self, tenant: &Tenant, path: &str) -> String {
        let parts = path.split('/').map(|part| match part.strip_prefix('{') {
            Some(name) => self.parameter(tenant, path, name.trim_matches(['*', '}'])),
            None => part,
        });
        parts.collect::<Vec<_>>().join("/")
    }
}

pub fn unique_name() -> String {
    format!("n{:x}", fastrand::u64(..))
}

/// Every note has a common word many times, and many words that start alike, which is what makes a search costly.
pub fn note(number: usize) -> String {
    let mut text = format!("words of topic{}", number % 100);
    for word in 0..100 {
        write!(text, " the the n{}", (number * 7 + word * 13) % 5000).unwrap();
    }
    text
}
