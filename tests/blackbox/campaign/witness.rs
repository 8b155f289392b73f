//! The plugin that every tenant runs. It obeys scripts on its route, and reports each event to a server of ours.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use parking_lot::Mutex;
use serde_json::Value;

use crate::harness::stand_in::{Answer, StandIn};
use crate::harness::{Guest, Site};

/// Its clean error, when the host could not carry a report.
pub const UNHEARD: &str = "the report did not get through";

pub struct Witness {
    pub server: StandIn,
    heard: Arc<Heard>,
    installed: AtomicU64,
}

#[derive(Default)]
struct Heard {
    /// By the setting `tenant`, in the order of their arrival.
    events: Mutex<HashMap<String, Vec<Value>>>,
    newest_build: AtomicU64,
}

impl Witness {
    pub fn new() -> Self {
        let heard = Arc::<Heard>::default();
        let ears = Arc::clone(&heard);
        let server = StandIn::new(move |request| {
            let parts: Vec<_> = request.path[1..].split('/').collect();
            let [tenant, event] =
                [1, 2].map(|at| serde_json::from_slice::<Value>(&hex::decode(parts[at]).unwrap()).unwrap());
            ears.events.lock().entry(tenant.as_str().unwrap().into()).or_default().push(event);
            ears.newest_build.fetch_max(parts[0].parse().unwrap(), SeqCst);
            Answer::new(200, "")
        });
        Self { server, heard, installed: AtomicU64::new(0) }
    }

    /// Writes a module that differs from all before it.
    pub fn install_next_build(&self, site: &Site) {
        let url = self.server.url(&format!("/{}/", self.installed.fetch_add(1, SeqCst) + 1));
        let report = format!(
            r#"(call $make_room)
            (call $put «{url}»)
            (call $put_hex (i32.const 0x120000) (call $get_buffer (i32.const 0x120000) (call $get_config «tenant»)))
            (call $put «/»)
            (call $put_hex (i32.const 32768) (global.get $request_length))
            (if (i32.lt_s (call $fetch (call $built)) (i32.const 0))
              (then (return (call $reply «{{"error":"{UNHEARD}"}}»))))
            (call $reply «{{}}»)"#
        );
        let guest = Guest::new("witness").obeying().kind("event_handler");
        let guest = guest.replying("interested_events", r#"["*"]"#).function("handle_event", &report);
        // A tenant may be loading it just now, so each file is replaced in one step.
        site.write_plugin(
            "next",
            &guest.with("[capabilities]\nnetwork = true\n[config]\ntenant = ''\nnote = ''"),
        );
        for file in ["plugin.toml", "plugin.wasm"] {
            site.rename(&format!("next/{file}"), &format!("plugins/witness/{file}"));
        }
    }

    pub fn has_heard_latest_build(&self) -> bool {
        self.heard.newest_build.load(SeqCst) == self.installed.load(SeqCst)
    }

    pub fn events_of(&self, tenant: &str) -> Vec<Value> {
        self.heard.events.lock().get(tenant).cloned().unwrap_or_default()
    }
}
