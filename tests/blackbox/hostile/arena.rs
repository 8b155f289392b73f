//! A host under a memory cap, with the hostile tenant and a bystander, and the judging of all that happens to it.

use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use fastrand::Rng;
use mediacell::PluginKind as Kind;
use parking_lot::{Mutex, RwLock};
use rustix::process::Signal;
use tokio_util::sync::CancellationToken;

use super::cases::CROWD;
use super::client::{Answer, Request};
use super::puppet::{self, Puppet};
use super::tenant::{Props, Tenant};
use super::watchdog::Watchdog;
use super::{answers, stored};
use crate::harness::Site;
use crate::harness::server::Server;
use crate::harness::stand_in::StandIn;

const SEED_VARIABLE: &str = "HOSTILE_SEED";
/// Only the ways in whose name has its text are tried.
const ONLY_VARIABLE: &str = "HOSTILE_ONLY";
/// The host must grow by less than this.
const GROWTH_MB: u64 = 150;
/// It is killed when it has this much.
const CAP_MB: u64 = 512;
/// A test gives up after so many, since each may cost a restart.
const MAX_FINDINGS: usize = 25;
/// Starting these would only make the tests slower.
const UNUSED: [&str; 7] =
    ["by-date", "by-template", "by-type", "exif-tagger", "heif-support", "markdown-metadata", "themes"];

pub struct Arena {
    /// Requests hold it for reading, so that none goes to the port of a host that is gone.
    running: RwLock<Running>,
    pub site: Site,
    pub tenant: Tenant,
    pub props: Props,
    pub puppet: Puppet,
    /// The one server that the puppet may reach.
    pub outside: StandIn,
    /// The highest number that the puppet has asked that server for, as `/mark/NUMBER`.
    pub mark: Arc<AtomicU64>,
    bystander: Tenant,
    idle_mb: u64,
    /// What went wrong in the current way in.
    faults: Mutex<Vec<String>>,
    findings: Mutex<Vec<String>>,
}

struct Running {
    server: Server,
    watchdog: Watchdog,
}

/// Runs an attack, reads back what it stored before and after a restart, and fails with all findings.
pub fn run(attack: impl FnOnce(&Arena, &mut Rng)) {
    let seed =
        std::env::var(SEED_VARIABLE).map_or(1, |text| text.parse().expect("the seed is a whole number"));
    println!("{SEED_VARIABLE}={seed}");
    let arena = Arena::new();
    let over = CancellationToken::new();
    std::thread::scope(|scope| {
        let _also_on_a_panic = over.drop_guard_ref();
        scope.spawn(|| {
            while !over.is_cancelled() {
                arena.look_on();
                std::thread::sleep(Duration::from_millis(100));
            }
        });
        attack(&arena, &mut Rng::with_seed(seed));
        stored::read_back(&arena, "reading back");
        arena.way("restarting", || arena.restart(Signal::TERM));
        stored::read_back(&arena, "reading back after a restart");
    });
    let log = arena.site.log();
    arena.findings.lock().extend(log.lines().filter(|line| line.contains("panicked")).map(Into::into));
    arena.expect_fewer_findings(1);
}

impl Arena {
    fn new() -> Self {
        let site = Site::new();
        let puppet = Puppet::install(&site, Kind::ALL);
        let mark = Arc::default();
        let outside = answers::server(Arc::clone(&mark));
        site.configure(&configuration(&puppet, &outside));
        let running = Running::start(&site);
        let Running { server, watchdog } = &running;
        let bystander = Tenant::admit(&site, server, "bystander", 3);
        let tenant = Tenant::admit(&site, server, "hostile", 3);
        tenant.enable_puppet(&server.address).unwrap();
        Self {
            props: tenant.props(&server.address).unwrap(),
            idle_mb: watchdog.peak_mb(),
            running: RwLock::new(running),
            faults: Mutex::default(),
            findings: Mutex::default(),
            site,
            tenant,
            puppet,
            outside,
            mark,
            bystander,
        }
    }

    pub fn address(&self) -> String {
        self.running.read().server.address.clone()
    }

    pub fn with_server<T>(&self, work: impl FnOnce(&Server) -> T) -> T {
        work(&self.running.read().server)
    }

    /// Tries one way in, which gives up with `None` when the host has failed. A new host then serves the next.
    pub fn way(&self, name: &str, attack: impl FnOnce() -> Option<()>) {
        if std::env::var(ONLY_VARIABLE).is_ok_and(|part| !name.contains(&part)) {
            return;
        }
        let start = Instant::now();
        let before_mb = self.growth_mb();
        let is_complete = attack().is_some();
        self.puppet.behave();
        println!("{name}: {:.1?}, {} MB more than idle", start.elapsed(), self.growth_mb());
        let mut faults = std::mem::take(&mut *self.faults.lock());
        if let Some(failure) = self.failure() {
            // Whatever came after the first fault follows from it.
            let first = faults.first().map_or("between requests", String::as_str);
            faults = vec![format!("{failure} (it had grown by {before_mb} MB before); {first}")];
            self.restart(Signal::KILL);
            self.faults.lock().clear();
        } else if !is_complete && faults.is_empty() {
            faults.push("a request got no answer".into());
        }
        faults.dedup();
        self.findings.lock().extend(faults.iter().take(3).map(|fault| format!("{name}: {fault}")));
        self.expect_fewer_findings(MAX_FINDINGS);
    }

    pub fn complain(&self, fault: String) {
        self.faults.lock().push(fault);
    }

    /// Sends a request, and judges its answer.
    pub fn send(&self, request: &Request) -> Option<Answer> {
        self.check()?;
        let outcome = request.send(&self.address());
        let fault = match &outcome {
            _ if self.check().is_none() => Some("it was under way".into()),
            Ok(answer) => answer.fault(),
            Err(error) => Some(format!("no answer: {error}")),
        };
        self.faults.lock().extend(fault.map(|fault| format!("{}: {fault}", request.label)));
        outcome.ok()
    }

    /// Sends the requests in order, a crowd at a time, and returns their answers in any order.
    pub fn volley(&self, requests: &[Request]) -> Option<Vec<Answer>> {
        let waiting = Mutex::new(requests.iter());
        let next = || waiting.lock().next();
        let answers = Mutex::new(Vec::new());
        std::thread::scope(|scope| {
            for _ in 0..CROWD {
                scope.spawn(|| {
                    while let Some(request) = next() {
                        let answer = self.send(request);
                        answers.lock().push(answer);
                    }
                });
            }
        });
        answers.into_inner().into_iter().collect()
    }

    /// Returns `None` if the host has failed.
    pub fn check(&self) -> Option<()> {
        self.failure().is_none().then_some(())
    }

    fn failure(&self) -> Option<String> {
        match self.growth_mb() {
            growth @ GROWTH_MB.. => Some(format!("the host grew by {growth} MB")),
            _ if !self.running.read().watchdog.is_alive() => Some("the host died".into()),
            _ => None,
        }
    }

    fn growth_mb(&self) -> u64 {
        self.running.read().watchdog.peak_mb().saturating_sub(self.idle_mb)
    }

    fn restart(&self, signal: Signal) -> Option<()> {
        let mut running = self.running.write();
        running.server.host.signal(signal);
        running.server.host.wait();
        *running = Running::start(&self.site);
        drop(running);
        self.tenant.settle(&self.address())
    }

    /// Makes the requests that must succeed whatever the hostile tenant does.
    fn look_on(&self) {
        let running = self.running.read();
        let search = Request::rest("GET /search?q=words").token(&self.bystander.viewer);
        for request in [Request::page("GET /health"), search] {
            match request.send(&running.server.address) {
                Ok(answer) if answer.is_success() => {}
                Ok(answer) => self.complain(format!("a bystander's {}: {}", request.label, answer.summary())),
                Err(_) if running.watchdog.peak_mb() > CAP_MB => {}
                Err(error) => self.complain(format!("a bystander's {}: {error}", request.label)),
            }
        }
    }

    fn expect_fewer_findings(&self, limit: usize) {
        let findings = self.findings.lock();
        assert!(findings.len() < limit, "{} findings:\n{}", findings.len(), findings.join("\n"));
    }
}

impl Running {
    fn start(site: &Site) -> Self {
        let server = site.serve(&[]);
        Self { watchdog: Watchdog::new(&server.host, CAP_MB), server }
    }
}

/// No call is late on a busy machine, and the breaker never spares the host the puppet's next reply.
fn configuration(puppet: &Puppet, outside: &StandIn) -> String {
    let mut file = format!(
        "timeouts = {{ capability_query_secs = 120, processing_secs = 120, event_handler_secs = 120, search_secs = 120 }}
         max_consecutive_failures = 1000000
         lookup_interval_ms = 0
         security.allow_network = true
         security.allowed_private_hosts = [{{ plugin = '{}', address = '{}' }}]\n",
        puppet::NAME,
        outside.address
    );
    for plugin in UNUSED {
        writeln!(file, "settings.{plugin}.enabled = false").unwrap();
    }
    file + &puppet.policy() + "[watch]\nenabled = false"
}
