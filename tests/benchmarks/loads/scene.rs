//! A new server for one load: the hostile tenant, one that searches, and one that scans.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::Value;

use super::table::Load;
use crate::harness::Site;
use crate::harness::server::Server;
use crate::harness::stand_in::{Answer, StandIn};
use crate::hostile::client::Request;
use crate::hostile::puppet::{self, Puppet};
use crate::hostile::shapes::{MIB, Shape};
use crate::hostile::tenant::{Tenant, note};
use crate::hostile::watchdog::Watchdog;

/// The host is killed when it has this much.
pub const CAP_MB: u64 = 1024;
/// So many scans are timed, in quiet and again under load.
pub const SCANS: usize = 3;
const FILES_PER_SCAN: usize = 200;
const SEARCHED_FILES: usize = 2000;
/// A user's pace. A client that never pauses would keep the cores to itself.
const SEARCH_PAUSE: Duration = Duration::from_millis(3);
const POLL_PAUSE: Duration = Duration::from_millis(5);

pub struct Scene {
    pub server: Server,
    pub watchdog: Watchdog,
    pub hostile: Tenant,
    pub puppet: Puppet,
    /// It answers the puppet with the largest body that the host takes.
    pub outside: StandIn,
    searcher: Tenant,
    scanner: Tenant,
    scans: AtomicUsize,
    pub site: Site,
}

impl Scene {
    pub fn new(load: &Load) -> Self {
        let site = Site::new();
        let puppet = Puppet::install(&site, &[load.kind]);
        let body = Shape::TinyObjects.json(12 * MIB);
        let outside = StandIn::new(move |_| Answer::new(200, body.clone()));
        // The breaker would end some loads.
        site.configure(&format!(
            "max_consecutive_failures = 1000000
             security.allow_network = true
             security.allowed_private_hosts = [{{ plugin = '{}', address = '{}' }}]
             {}[watch]\nenabled = false",
            puppet::NAME,
            outside.address,
            puppet.policy()
        ));
        for number in 0..2 * SCANS * FILES_PER_SCAN {
            site.write(format!("waiting/{}/{number}.txt", number / FILES_PER_SCAN), note(number));
        }
        let server = site.serve(&[]);
        let watchdog = Watchdog::new(&server.host, CAP_MB);
        let searcher = Tenant::admit(&site, &server, "searcher", SEARCHED_FILES);
        let scanner = Tenant::admit(&site, &server, "scanner", 1);
        let hostile = Tenant::admit(&site, &server, "hostile", load.notes);
        hostile.enable_puppet(&server.address).unwrap();
        Self {
            server,
            watchdog,
            hostile,
            puppet,
            outside,
            searcher,
            scanner,
            scans: AtomicUsize::new(0),
            site,
        }
    }

    /// Returns how long a request took, if it succeeded.
    pub fn time(&self, request: &Request) -> Option<Duration> {
        let start = Instant::now();
        request.send(&self.server.address).ok()?.is_success().then(|| start.elapsed())
    }

    pub fn time_search(&self, number: usize) -> Option<Duration> {
        sleep(SEARCH_PAUSE);
        self.time(
            &Request::rest(&format!("GET /search?q=topic{}", number % 100)).token(&self.searcher.viewer),
        )
    }

    /// Moves a folder of new files into the root, and scans it.
    pub fn time_scan(&self) -> Option<Duration> {
        let folder = self.scans.fetch_add(1, SeqCst);
        self.site.rename(&format!("waiting/{folder}"), &format!("scanner/{folder}"));
        let address = &self.server.address;
        let order = serde_json::json!({"folders": [format!("{}/{folder}", self.scanner.root)]});
        let start = Instant::now();
        let poll =
            format!("GET /jobs/{}", self.scanner.ask(address, "POST /scan/trigger", &order, "job_id")?);
        loop {
            sleep(POLL_PAUSE);
            let job: Value =
                serde_json::from_slice(&self.scanner.insist(address, &poll, &Value::Null)?).ok()?;
            if job["finished_at"].is_string() {
                return (job["report"]["added"] == FILES_PER_SCAN).then(|| start.elapsed());
            }
        }
    }

    /// Notes the host's peak, and kills it.
    pub fn stop(&self) {
        self.watchdog.peak_mb();
        self.server.host.signal(Signal::KILL);
    }
}
