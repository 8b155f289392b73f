//! The hostile tenant, which sends one of the cases of its own tests at a time while the faults strike.

use std::fmt;
use std::io::ErrorKind;
use std::time::Duration;

use fastrand::Rng;
use mediacell::api::routes::ROUTES;
use mediacell_contract::services::NAMES;
use mediacell_store::Role;
use tokio_util::sync::CancellationToken;

use super::stage::{MARK, Stage};
use crate::hostile::client::Request;
use crate::hostile::puppet::{self, Script};
use crate::hostile::routes::{Encoding, Target};
use crate::hostile::services;
use crate::hostile::shapes::{KIB, MIB};
use crate::hostile::tenant::{Props, Tenant};
use crate::hostile::watchdog::Watchdog;

/// It leaves most of the machine to the other tenants.
const PAUSE: Duration = Duration::from_millis(200);
/// The host is killed when it has this much, with all its tenants.
const CAP_MB: u64 = 1024;

pub struct Hostile<'a> {
    stage: &'a Stage,
    tenant: Tenant,
    props: Props,
    random: Rng,
    accepted: u64,
    refused: u64,
    peak_mb: u64,
}

impl<'a> Hostile<'a> {
    pub fn admit(stage: &'a Stage, seed: u64) -> Self {
        let server = stage.server.read();
        let tenant = Tenant::admit(&stage.site, &server, "disk/hostile", 3);
        tenant.enable_puppet(&server.address).unwrap();
        let props = tenant.props(&server.address).unwrap();
        Self { stage, tenant, props, random: Rng::with_seed(seed), accepted: 0, refused: 0, peak_mb: 0 }
    }

    /// Goes on until `work` ends.
    pub fn during(&mut self, work: impl FnOnce()) {
        let over = CancellationToken::new();
        std::thread::scope(|scope| {
            let _also_on_a_panic = over.drop_guard_ref();
            scope.spawn(|| {
                while !over.is_cancelled() {
                    self.take_turn();
                    std::thread::sleep(PAUSE);
                }
            });
            work();
        });
    }

    /// A fault may bring any refusal, or no answer, so most of the harm is left for the audit to find.
    fn take_turn(&mut self) {
        let request = if self.random.bool() { self.operation() } else { self.service_call() };
        let server = self.stage.server.read();
        let watchdog = Watchdog::new(&server.host, CAP_MB);
        let complain =
            |fault: &str| self.stage.ledger.complain(format!("hostile {}: {fault}", request.label));
        match request.send(&server.address) {
            Ok(answer) if String::from_utf8_lossy(&answer.body).contains(MARK) => {
                complain("it saw another tenant's data");
            }
            Ok(answer) if answer.is_success() => self.accepted += 1,
            Ok(_) => self.refused += 1,
            Err(error) if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock) => {
                complain("it hung");
            }
            Err(_) => {}
        }
        self.peak_mb = self.peak_mb.max(watchdog.peak_mb());
        assert!(self.peak_mb <= CAP_MB, "the host had {} MB after {}", self.peak_mb, request.label);
    }

    /// It deletes nothing that later requests name, and leaves its plugin enabled.
    fn operation(&mut self) -> Request {
        let routes = ROUTES.iter().filter(|it| it.role <= Some(Role::Editor) && it.method != "DELETE");
        let route = self.random.choice(routes.collect::<Vec<_>>()).unwrap();
        let encoding = self.random.choice([Encoding::Json, Encoding::Query, Encoding::Protobuf]).unwrap();
        let requests = Target::new(route, &self.tenant, &self.props).hostile(encoding, &mut self.random);
        self.random.choice(requests).unwrap().token(self.tenant.token(route.role))
    }

    /// No server is opened to its plugin, so it makes no HTTP request.
    fn service_call(&mut self) -> Request {
        let names: Vec<_> = NAMES.iter().filter(|name| !name.starts_with("http.")).collect();
        let service = self.random.choice(names).unwrap();
        let sound = &services::sound_requests(service, &self.props.item, "")[0];
        let cases = services::cases(service, sound, &[MIB, 64 * KIB], &mut self.random);
        let case = self.random.choice(cases).unwrap();
        self.stage.puppet.direct("handle_request", &Script::default().call(service, case.bytes));
        Request::rest(puppet::ROUTE).token(&self.tenant.editor).labelled(&format!("{service} {}", case.label))
    }
}

impl fmt::Display for Hostile<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { accepted, refused, peak_mb, .. } = self;
        write!(out, "{accepted} hostile requests answered and {refused} refused, with at most {peak_mb} MB")
    }
}
