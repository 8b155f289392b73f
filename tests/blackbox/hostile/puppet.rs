//! The hostile tenant's plugin. Each of its functions performs the script in a file of that name.
//!
//! The harness's scripts travel through the host, which bounds them and would count them. A file reaches the worker
//! as a descriptor, so it may hold 16 MiB and costs the host nothing.

use std::fmt::Write;
use std::fs;
use std::path::PathBuf;

use mediacell::PluginKind as Kind;
use serde_json::{Value, json};

use crate::harness::{Site, fixture};

pub const NAME: &str = "puppet";
/// The request that makes it perform the script of `handle_request`.
pub const ROUTE: &str = "POST /plugins/puppet/perform";
const FRAME: &str = include_str!("puppet.wat");

pub struct Puppet {
    folder: PathBuf,
    kinds: Vec<Kind>,
}

/// Calls of host functions. Unless one sets a result, a route's answer is `done`, or `refused` if any failed.
#[derive(Clone, Default)]
pub struct Script(Vec<u8>);

impl Puppet {
    /// Every function starts with a sound reply.
    pub fn install(site: &Site, kinds: &[Kind]) -> Self {
        let puppet = Self { folder: site.path("scripts"), kinds: kinds.into() };
        fs::create_dir_all(puppet.folder.join("written")).unwrap();
        site.write("plugins/puppet/plugin.toml", puppet.manifest());
        site.write("plugins/puppet/page.json", page("page", "/plugins/puppet/page").to_string());
        site.write("plugins/puppet/home.json", page("home", "/plugins/puppet/").to_string());
        site.write("plugins/puppet/plugin.wasm", puppet.module());
        puppet.behave();
        puppet
    }

    /// Returns the lines of `[plugins]` that it needs, other than those for the network.
    pub fn policy(&self) -> String {
        let folder = self.folder.display();
        format!(
            "security.allowed_read_paths = ['{folder}']
             security.allowed_write_paths = ['{folder}/written']
             security.allowed_environment = ['HOME']
             settings.{NAME}.enabled = false\n"
        )
    }

    /// Returns the exports of its kinds, and the one that any kind may have.
    pub fn functions(&self) -> Vec<&'static str> {
        let mut functions: Vec<_> = self.kinds.iter().flat_map(|kind| kind.functions()).copied().collect();
        functions.push("health_check");
        functions.sort_unstable();
        functions.dedup();
        functions
    }

    /// Returns a path that it may read, or write if it starts with `written/`.
    pub fn path(&self, name: &str) -> String {
        self.folder.join(name).to_str().unwrap().into()
    }

    pub fn direct(&self, function: &str, script: &Script) {
        // A call may be reading the script just now.
        fs::write(self.path("next"), &script.0).unwrap();
        fs::rename(self.path("next"), self.path(function)).unwrap();
    }

    /// Gives every function its sound reply.
    pub fn behave(&self) {
        for function in self.functions() {
            self.direct(function, &Script::default().answer(function, sound_reply(function).to_string()));
        }
    }

    fn manifest(&self) -> String {
        let folder = self.folder.display();
        let pages = if self.kinds.contains(&Kind::UiPage) {
            "[ui]\npages = [{ file = 'page.json' }, { file = 'home.json' }]"
        } else {
            ""
        };
        format!(
            "[plugin]
             name = '{NAME}'
             version = '1.0.0'
             api_version = '1.0'
             kind = {}
             priority = 50
             binary.wasm = 'plugin.wasm'
             [capabilities]
             network = true
             library = 'write'
             environment = ['HOME']
             filesystem = {{ read = ['{folder}'], write = ['{folder}/written'] }}
             [config]
             note = ''
             k = {{ type = 'list', default = [] }}
             table = {{ type = 'table', default = {{}} }}
             {pages}",
            json!(self.kinds)
        )
    }

    fn module(&self) -> Vec<u8> {
        let mut exports = String::new();
        let mut at = 1024;
        for function in self.functions() {
            let path = self.path(function);
            let obey = format!("(call $obey (i32.const {at}) (i32.const {}) (local.get 0))", path.len());
            writeln!(exports, "(data (i32.const {at}) {path:?})").unwrap();
            writeln!(exports, "(func (export {function:?}) (param i32 i32) {obey})").unwrap();
            at += path.len();
        }
        wat::parse_str(FRAME.replace(";; EXPORTS", &exports)).unwrap()
    }
}

impl Script {
    /// Adds a call of a host function, with the strings that it takes. A write to no path goes to `output_path`.
    pub fn then(mut self, function: &str, first: impl AsRef<[u8]>, second: impl AsRef<[u8]>) -> Self {
        let mut imports = FRAME.lines().filter(|line| line.contains("(import "));
        let number = imports.position(|line| line.contains(&format!("{function:?}")));
        let number = number.unwrap_or_else(|| panic!("puppet.wat does not import {function}"));
        for word in [number, first.as_ref().len(), second.as_ref().len()] {
            self.0.extend(u32::try_from(word).unwrap().to_le_bytes());
        }
        self.0.extend_from_slice(first.as_ref());
        self.0.extend_from_slice(second.as_ref());
        self
    }

    pub fn call(self, service: &str, request: impl AsRef<[u8]>) -> Self {
        self.then("host_call", service, request)
    }

    /// Ends the script of `function` with this reply, and with a picture if it has to write one.
    pub fn answer(mut self, function: &str, reply: impl AsRef<[u8]>) -> Self {
        if function == "generate_thumbnail" {
            self = self.then("host_write_file", "", fixture("images/clear-corner.png"));
        }
        self.then("host_set_result", reply, "")
    }

    pub fn times(self, count: usize) -> Self {
        Self(self.0.repeat(count))
    }
}

/// Returns a reply with every field that the contract knows.
pub fn sound_reply(function: &str) -> Value {
    match function {
        "health_check" => json!({"healthy": true, "message": "well", "metrics": {}}),
        "supported_media_types" => json!([{
            "id": "odd", "name": "Odd", "category": "document", "icon": "file",
            "extensions": ["odd"], "mime_types": ["text/x-odd"],
        }]),
        "can_handle" => json!({"can_handle": true}),
        "supported_types" | "interested_events" => json!(["*"]),
        "extract_metadata" | "fetch_metadata" => json!({
            "title": "words", "artist": "a", "album": "a", "genre": "a", "description": "a", "text": "words",
            "taken_at": "2020-01-01T00:00:00", "year": 2020, "width": 1, "height": 1, "duration_secs": 1,
            "tags": ["a"], "extra": {},
        }),
        "generate_thumbnail" => json!({"path": "a", "width": 1, "height": 1, "format": "png"}),
        "search" => json!({"results": [{"id": "a", "score": 1, "snippet": "a"}], "total_count": 1}),
        "index_item" | "remove_item" | "handle_event" | "get_stats" | "run_task" => json!({}),
        "get_themes" => json!([{"id": "night", "name": "Night", "description": "Dark", "dark": true}]),
        "load_theme" => json!({"colors": {}, "css": "a { color: red }"}),
        "find_matches" => json!({"matches": [{"id": "a", "score": 1}]}),
        "list_tasks" => json!([{
            "id": "chore", "name": "Chore", "description": "Work", "triggers": [{"cron": "0 0 29 2 *"}],
        }]),
        "handle_request" => json!({"status": 200, "content_type": "application/json", "body": {}}),
        "authenticate" => json!({"authenticated": true, "role": "viewer"}),
        "organize" => json!({"folder": "sorted", "filename": "a", "confidence": 1}),
        _ => panic!("the hostile tenant has no reply for {function}"),
    }
}

/// Returns a page that shows what its route and the library hold, and has a button.
fn page(id: &str, route: &str) -> Value {
    let source = |path: &str| json!({"type": "endpoint", "path": format!("/api/v1{path}")});
    json!({
        "id": id, "title": "Puppet", "route": route,
        "data_sources": {"own": source("/plugins/puppet/data"), "items": source("/media"), "events": source("/events")},
        "layout": [
            {"type": "text", "content": "own"},
            {"type": "media_grid", "data": "items"},
            {"type": "button", "label": "Go", "action": {"method": "POST", "path": "/api/v1/plugins/puppet/act"}},
        ],
    })
}
