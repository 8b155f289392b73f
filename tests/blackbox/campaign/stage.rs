//! A server whose data and media lie on a disk of their own, and its tenants.

use std::fmt::Write;

use mediacell::PluginKind as Kind;
use parking_lot::{Mutex, RwLock};
use rustix::process::Signal;
use serde_json::json;

use super::eventually;
use super::ledger::{Book, Ledger};
use super::witness::Witness;
use crate::api::{NONE, text};
use crate::harness::Site;
use crate::harness::disk::Disk;
use crate::harness::server::Server;
use crate::hostile::puppet::Puppet;

/// Room for every tenant's write-ahead log at its largest.
const DISK_MB: u32 = 768;
/// The load never calls these, and each restart would start them for every tenant.
const UNUSED: [&str; 6] = ["by-date", "by-template", "by-type", "exif-tagger", "heif-support", "themes"];
/// Starts the name of every tenant but the hostile one.
pub const MARK: &str = "tenant0";

pub struct Stage {
    /// Requests hold it for reading, so that none goes to the port of a host that is gone.
    pub server: RwLock<Server>,
    pub tenants: Vec<Tenant>,
    pub ledger: Ledger,
    pub witness: Witness,
    /// Only the hostile tenant enables it.
    pub puppet: Puppet,
    _disk: Disk,
    pub site: Site,
}

pub struct Tenant {
    /// It is part of every value that the tenant writes.
    pub name: String,
    pub token: String,
    /// The last event before its witness was enabled.
    pub unwitnessed: u64,
    pub book: Mutex<Book>,
}

impl Stage {
    pub fn new(tenants: usize, seed: u64) -> Self {
        let (site, witness) = (Site::new(), Witness::new());
        let disk = site.move_data_to_disk(DISK_MB);
        let puppet = Puppet::install(&site, &[Kind::HttpHandler, Kind::Organizer]);
        site.configure(&configuration(&witness, &puppet));
        witness.install_next_build(&site);
        let (server, mut random) = (site.serve(&[]), fastrand::Rng::with_seed(seed));
        let names: Vec<_> =
            (0..tenants).map(|number| (format!("{MARK}{number:02}"), random.fork())).collect();
        let tenants = side_by_side(&names, |(name, random)| {
            Tenant::admit(&site, &server, name.clone(), random.clone())
        });
        Self {
            server: RwLock::new(server),
            tenants,
            ledger: Ledger::default(),
            witness,
            puppet,
            _disk: disk,
            site,
        }
    }

    /// Waits until every job has ended and every event has been offered to its witness.
    pub fn settle(&self) {
        let server = self.server.read();
        for Tenant { name, token, .. } in &self.tenants {
            eventually(&format!("the jobs of {name} end"), || {
                let jobs = server.list(token, "/jobs?limit=1000");
                jobs.iter().all(|job| job["finished_at"].is_string()).then_some(())
            });
            let status = || server.ok(token, "GET /plugin-status/witness", NONE);
            if status()["state"] != "enabled" {
                if !self.ledger.was_wronged(name, "witness") {
                    self.ledger.complain(format!("the witness of {name} does not run: {}", status()));
                }
                server.ok(token, "POST /plugins/witness/reload", NONE);
            }
            eventually(&format!("the events of {name} are offered"), || {
                (status()["pending_events"] == 0).then_some(())
            });
        }
    }

    pub fn stop(&self) {
        let host = &mut self.server.write().host;
        host.signal(Signal::TERM);
        assert!(host.wait().success());
    }
}

impl Tenant {
    fn admit(site: &Site, server: &Server, name: String, random: fastrand::Rng) -> Self {
        // An empty root would count as offline.
        site.write(format!("disk/{name}/{name}.txt"), &name);
        let roots = [site.path(format!("disk/{name}"))];
        server.ok(&server.admin, "POST /tenants", &json!({"name": name, "roots": roots}));
        let token = server.token(&name, "owner");
        server.settle(&token);
        server.ok(&token, "PUT /plugins/witness/config", &json!({"config": {"tenant": name}}));
        assert_eq!(server.ok(&token, "POST /plugins/witness/enable", NONE)["state"], "enabled");
        let unwitnessed = server.ok(&token, "GET /events", NONE)["total_count"].as_u64().unwrap();
        let book = Mutex::new(Book::new(random, text(&server.list(&token, "/media")[0]["id"])));
        Self { name, token, unwitnessed, book }
    }

    /// Says so if another tenant's name is in something that this one was shown.
    pub fn intrusion(&self, shown: &str) -> Option<String> {
        let (at, _) = shown.match_indices(MARK).find(|(at, _)| !shown[*at..].starts_with(&self.name))?;
        Some(format!("{} saw another tenant's data: {:.200}", self.name, &shown[at..]))
    }
}

/// Does `work` for each on a thread of its own.
pub fn side_by_side<T: Sync, Done: Send>(all: &[T], work: impl Fn(&T) -> Done + Sync) -> Vec<Done> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = all.iter().map(|each| scope.spawn(|| work(each))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn configuration(witness: &Witness, puppet: &Puppet) -> String {
    let address = &witness.server.address;
    let mut file = format!(
        "timeouts = {{ capability_query_secs = 30, event_handler_secs = 30 }}
         security.allow_network = true
         security.allowed_private_hosts = [{{ plugin = 'witness', address = '{address}' }}]\n"
    );
    for plugin in UNUSED {
        writeln!(file, "settings.{plugin}.enabled = false").unwrap();
    }
    file + &puppet.policy() + "[workers]\nmax = 48\nidle_secs = 2"
}
