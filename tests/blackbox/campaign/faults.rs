//! The faults. Each goes on until there is a sign that it has struck.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::os::unix::process::ExitStatusExt;
use std::sync::atomic::Ordering::SeqCst;

use mediacell_wire::messages::from_worker::Message;
use mediacell_wire::messages::{FromWorker, Reply};
use prost::Message as _;
use rustix::fs::{FallocateFlags, fallocate};
use rustix::net::SendFlags;
use rustix::process::Signal;

use super::eventually;
use super::stage::Stage;
use crate::api::NONE;
use crate::harness::processes::Worker;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    KillWorkers(u64),
    StopWorker,
    BreakProtocol,
    KillHost,
    Reload,
    FillDisk(Meanwhile),
    ExhaustDescriptors(Meanwhile),
}

/// What else happens during a shortage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Meanwhile {
    Nothing,
    Reload,
    Restart,
}

pub struct Striker<'a> {
    stage: &'a Stage,
    random: fastrand::Rng,
    pub struck: BTreeMap<Fault, u64>,
}

impl<'a> Striker<'a> {
    pub fn new(stage: &'a Stage, seed: u64) -> Self {
        Self { stage, random: fastrand::Rng::with_seed(!seed), struck: BTreeMap::new() }
    }

    pub fn strike(&mut self, fault: Fault) {
        // How many tries a fault takes must not change the choices of the next.
        let random = &mut self.random.fork();
        // Most follow at once, and so meet the host while it recovers from the last.
        if random.u8(..6) == 0 {
            self.await_writes(random.u64(..100));
        }
        match fault {
            Fault::KillWorkers(count) => self.kill_workers(count, random),
            Fault::StopWorker => self.stop_worker(random),
            Fault::BreakProtocol => self.break_protocol(random),
            Fault::KillHost => self.restart(None),
            Fault::Reload => self.reload(random),
            Fault::FillDisk(meanwhile) => self.fill_disk(meanwhile),
            Fault::ExhaustDescriptors(meanwhile) => self.exhaust_descriptors(meanwhile, random),
        }
        let (kind, count) = match fault {
            Fault::KillWorkers(count) => (Fault::KillWorkers(1), count),
            other => (other, 1),
        };
        *self.struck.entry(kind).or_default() += count;
    }

    /// The host may have been ending a victim anyway, and then does not count it.
    fn kill_workers(&self, count: u64, random: &mut fastrand::Rng) {
        let deaths = || {
            let server = self.stage.server.read();
            let metrics = server.send(&server.admin, "GET", "/metrics", &[], b"").into_body();
            let count = |line: &str| {
                line.strip_prefix("mediacell_worker_restarts_total")?.rsplit(' ').next()?.parse::<u64>().ok()
            };
            String::from_utf8_lossy(&metrics).lines().filter_map(count).sum::<u64>()
        };
        let (goal, mut left) = (deaths() + count, count);
        eventually("the host counts the dead workers", || {
            let kill = |(worker, _): &(Worker, _)| worker.signal(Signal::KILL);
            let victims: Vec<_> = (0..left).map(|_| self.victim(random)).inspect(kill).collect();
            for (worker, _) in victims {
                worker.await_reaping();
            }
            left = goal.saturating_sub(deaths());
            (left == 0).then_some(())
        });
    }

    /// Half of them go on later. The host must get rid of the others.
    fn stop_worker(&self, random: &mut fastrand::Rng) {
        let goes_on = random.bool();
        let worker = eventually("a worker is stopped", || {
            let (worker, label) = self.victim(random);
            self.stage.ledger.wrong(label);
            worker.signal(Signal::STOP);
            let has_stopped =
                || worker.status("State").map_or(Some(false), |it| it.starts_with('T').then_some(true));
            eventually("it stops or is gone", has_stopped).then_some(worker)
        });
        self.await_writes(10);
        if goes_on {
            worker.signal(Signal::CONT);
        }
    }

    fn break_protocol(&self, random: &mut fastrand::Rng) {
        let (nonsense, log) = (nonsense(random), self.log_from_now());
        eventually("the host notices a broken protocol", || {
            let (worker, label) = self.victim(random);
            self.stage.ledger.wrong(label);
            rustix::net::send(worker.stream()?, &nonsense, SendFlags::NOSIGNAL).ok()?;
            worker.await_reaping();
            ["broke the protocol", "out of turn"].iter().any(|sign| log().contains(sign)).then_some(())
        });
    }

    fn restart(&self, descriptors: Option<u64>) {
        let children = {
            let host = &self.stage.server.read().host;
            // So that it starts no more while they are listed.
            host.signal(Signal::STOP);
            let children = host.children();
            host.signal(Signal::KILL);
            children
        };
        let mut server = self.stage.server.write();
        assert_eq!(server.host.wait().signal(), Some(libc::SIGKILL), "the host had ended by itself");
        children.iter().for_each(Worker::await_death);
        *server = self.stage.site.serve(&[]);
        server.host.limit_descriptors(descriptors);
    }

    fn reload(&self, random: &mut fastrand::Rng) {
        self.stage.witness.install_next_build(&self.stage.site);
        if random.bool() {
            self.hang_up();
        } else {
            let server = self.stage.server.read();
            server.call(&server.admin, "POST /plugins/witness/reload", NONE);
        }
        eventually("the new build reports", || self.stage.witness.has_heard_latest_build().then_some(()));
    }

    fn hang_up(&self) {
        let log = self.log_from_now();
        self.stage.server.read().host.signal(Signal::HUP);
        eventually("the host has tried to reload", || {
            ["reloaded the configuration", "not reloaded"]
                .iter()
                .any(|sign| log().contains(sign))
                .then_some(())
        });
    }

    fn fill_disk(&self, meanwhile: Meanwhile) {
        let path = self.stage.site.path("disk/filler");
        let filler = File::create(&path).unwrap();
        // Whatever the host frees is taken too.
        let fill = || {
            for size in [1 << 26, 1 << 22, 1 << 17, 1 << 12] {
                while fallocate(&filler, FallocateFlags::empty(), filler.metadata().unwrap().len(), size)
                    .is_ok()
                {}
            }
        };
        self.await_refusals("disk_full", fill);
        match meanwhile {
            Meanwhile::Nothing => {}
            Meanwhile::Reload => {
                self.stage.witness.install_next_build(&self.stage.site);
                self.hang_up();
            }
            Meanwhile::Restart => self.restart(None),
        }
        self.await_refusals("disk_full", fill);
        fs::remove_file(path).unwrap();
    }

    /// The limit sinks step by step, so that work fails at every stage and not only at its first.
    fn exhaust_descriptors(&self, meanwhile: Meanwhile, random: &mut fastrand::Rng) {
        let open = self.stage.server.read().host.process().open_files().len() as u64;
        let (mut limit, log) = (open + random.u64(..20), self.log_from_now());
        if meanwhile == Meanwhile::Restart {
            self.restart(Some(limit));
        }
        let mut squeeze = || {
            limit = limit.saturating_sub(1).max(3);
            self.stage.server.read().host.limit_descriptors(Some(limit));
        };
        eventually("the host runs out of descriptors", || {
            squeeze();
            log().contains("Too many open files").then_some(())
        });
        if meanwhile == Meanwhile::Reload {
            self.hang_up();
        }
        // A new host may not have accepted any client yet, and then refuses nothing.
        if meanwhile != Meanwhile::Restart {
            self.await_refusals("unavailable", squeeze);
        }
        self.stage.server.read().host.limit_descriptors(None);
    }

    /// A tenant's worker and its `TENANT/PLUGIN`. While at it, this sees that the worker holds no other's file.
    fn victim(&self, random: &mut fastrand::Rng) -> (Worker, String) {
        eventually("a worker runs", || {
            let worker = random.choice(self.stage.server.read().host.children())?;
            let label = worker.read("cmdline").split_terminator('\0').next_back()?.to_owned();
            let tenant = self.stage.tenants.iter().find(|it| label.starts_with(&it.name))?;
            if let Some(intrusion) = tenant.intrusion(&worker.open_files().join(" ")) {
                self.stage.ledger.complain(intrusion);
            }
            worker.status("State").filter(|state| !state.starts_with(['T', 'Z'])).map(|_| (worker, label))
        })
    }

    fn await_writes(&self, count: u64) {
        let acknowledged = || self.stage.ledger.acknowledged.load(SeqCst);
        let goal = acknowledged() + count;
        eventually("writes succeed", || (acknowledged() >= goal).then_some(()));
    }

    fn await_refusals(&self, code: &str, mut press: impl FnMut()) {
        let goal = self.stage.ledger.refusals(code) + 20;
        eventually(&format!("requests are refused as {code}"), || {
            press();
            (self.stage.ledger.refusals(code) >= goal).then_some(())
        });
    }

    fn log_from_now(&self) -> impl Fn() -> String + use<> {
        let log = File::open(self.stage.site.path("server.log")).unwrap();
        let start = log.metadata().unwrap().len();
        move || {
            let mut bytes = Vec::new();
            (&log).seek(SeekFrom::Start(start)).and_then(|_| (&log).read_to_end(&mut bytes)).unwrap();
            String::from_utf8_lossy(&bytes).into()
        }
    }
}

/// An HTTP/2 frame that is wrong at one of the protocol's layers.
fn nonsense(random: &mut fastrand::Rng) -> Vec<u8> {
    let length = |bytes: &[u8]| u32::try_from(bytes.len()).unwrap().to_be_bytes();
    let data = |stream: u8, bytes: &[u8]| [&length(bytes)[1..], &[0, 0, 0, 0, 0, stream], bytes].concat();
    let message = |bytes: &[u8]| data(1, &[&[0], &length(bytes)[..], bytes].concat());
    let reply_to_no_call =
        FromWorker { message: Some(Message::Reply(Reply { id: u64::MAX, ..Reply::default() })) };
    let (too_large, no_protobuf) = (data(1, &[0, 0xff, 0xff, 0xff, 0xff]), message(&[0xff; 16]));
    let all = [data(0, b"on no stream"), too_large, no_protobuf, message(&reply_to_no_call.encode_to_vec())];
    random.choice(all).unwrap()
}
