//! What the jail costs: a call, a worker's start and an idle worker's memory.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use mediacell::config::Config;
use mediacell::plugins::Modules;
use mediacell::supervisor::{Blueprint, Call, Owner, Placement, Pool, Subject, Supervisor};
use mediacell_proto::launch::Role;
use mediacell_proto::worker::Load;
use rustix::process::Pid;
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use crate::median;

const ROUNDS: usize = 20;
const CALLS_PER_ROUND: usize = 2000;
const STARTS: usize = 50;
const REQUEST: &str = r#"{"path":"/photos/2021/IMG_0042.jpg","media_type":"jpeg","metadata":{}}"#;
const TIMEOUT: Duration = Duration::from_secs(30);

/// Replies with its request.
const SMALL_PLUGIN: &str = r#"(module
  (import "env" "host_set_result" (func $reply (param i32 i32)))
  (memory (export "memory") 1)
  (func (export "alloc") (param i32) (result i32) (i32.const 1024))
  (func (export "initialize") (export "shutdown") (result i32) (i32.const 0))
  (func (export "supported_types") (param i32 i32) (call $reply (local.get 0) (local.get 1))))"#;

pub fn run() {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let cache = tempfile::tempdir().unwrap();
        let supervisor = Supervisor::new(&Config::default(), Placement::default()).unwrap();
        let modules = Modules::new(Arc::clone(&supervisor), cache.path().to_owned());
        let compile = async |module: &[u8]| {
            Some(modules.artifact(&owner(), &blake3::hash(module), module).await.unwrap())
        };
        let small = compile(&wat::parse_str(SMALL_PLUGIN).unwrap()).await;
        let heif = compile(include_bytes!("../../plugins/heif-support/heif_support.wasm")).await;
        for (name, artifact) in [("a small plugin", &small), ("heif-support", &heif), ("builtin", &None)] {
            starts(name, || pool(&supervisor, artifact.clone())).await;
        }
        throughput(&pool(&supervisor, small.clone())).await;
        latency(&pool(&supervisor, small)).await;
    });
}

/// The far end of the bare round trip.
pub fn echo() {
    let mut socket = UnixStream::from(std::io::stdin().as_fd().try_clone_to_owned().unwrap());
    let mut message = [0; REQUEST.len()];
    while socket.read_exact(&mut message).is_ok() {
        socket.write_all(&message).unwrap();
    }
}

async fn starts(name: &str, new_pool: impl Fn() -> Pool) {
    let mut times = Vec::new();
    for _ in 0..STARTS {
        let pool = new_pool();
        times.push(call(&pool, None).await);
        pool.close().await;
    }
    // Pages of the program and the module count as private for as long as only one process has them mapped.
    let (pools, mut private_mb) = ([new_pool(), new_pool()], Vec::new());
    for pool in &pools {
        call(pool, None).await;
        let worker = crate::children(std::process::id())[0].as_raw_nonzero();
        let memory = fs::read_to_string(format!("/proc/{worker}/smaps_rollup")).unwrap();
        let private = memory.lines().filter(|line| line.starts_with("Private_"));
        private_mb.push(
            private.map(|line| line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap()).sum::<f64>()
                / 1024.0,
        );
    }
    for pool in pools {
        pool.close().await;
    }
    let (time, alone, beside) = (median(times), private_mb[0], private_mb[1]);
    println!(
        "worker for {name}: first answer in {time:.1?}; {alone:.1} MB private alone, {beside:.1} MB beside another"
    );
}

async fn throughput(pool: &Pool) {
    let (count, start) = (ROUNDS * CALLS_PER_ROUND * 5, Instant::now());
    futures_util::stream::iter(0..count).map(|_| call(pool, None)).buffer_unordered(64).count().await;
    println!("calls with 64 in flight: {:.0} a second", count as f64 / start.elapsed().as_secs_f64());
    pool.close().await;
}

/// Both are pinned across two cores, and take turns so that they see the same machine.
async fn latency(pool: &Pool) {
    call(pool, None).await;
    let (mut socket, theirs) = UnixStream::pair().unwrap();
    let mut echo = Command::new(std::env::current_exe().unwrap())
        .arg("echo")
        .stdin(OwnedFd::from(theirs))
        .spawn()
        .unwrap();
    let allowed = sched_getaffinity(None).unwrap();
    let cores: Vec<_> = (0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core)).collect();
    for child in crate::children(std::process::id()) {
        pin(Some(child), *cores.get(1).expect("this benchmark needs two cores"));
    }
    pin(None, cores[0]);

    let file = Subject { path: "file".into(), file: Arc::new(tempfile::tempfile().unwrap()) };
    let [mut bare, mut plain, mut with_file] = [const { Vec::new() }; 3];
    for _ in 0..ROUNDS {
        bare.extend((0..CALLS_PER_ROUND).map(|_| {
            let start = Instant::now();
            socket.write_all(REQUEST.as_bytes()).unwrap();
            socket.read_exact(&mut [0; REQUEST.len()]).unwrap();
            start.elapsed()
        }));
        for (times, subject) in [(&mut plain, None), (&mut with_file, Some(&file))] {
            for _ in 0..CALLS_PER_ROUND {
                times.push(call(pool, subject).await);
            }
        }
    }
    let bare = median(bare);
    println!("bare socketpair round trip: {bare:.1?}");
    for (name, time) in [("a small call", median(plain)), ("a small call with a file", median(with_file))] {
        println!("{name}: {time:.1?}, {:.2} times that", time.div_duration_f64(bare));
    }
    drop(socket);
    echo.wait().unwrap();
    pool.close().await;
}

async fn call(pool: &Pool, subject: Option<&Subject>) -> Duration {
    let start = Instant::now();
    let call = Call {
        request: Some(REQUEST.into()),
        subject: subject.cloned(),
        ..Call::new("supported_types", TIMEOUT)
    };
    assert!(!pool.call(call).await.reply.unwrap().result.is_empty());
    start.elapsed()
}

fn pool(supervisor: &Arc<Supervisor>, artifact: Option<Arc<File>>) -> Pool {
    let role = if artifact.is_some() { Role::Wasm } else { Role::Builtin };
    let load = Load { settings: "{}".into(), cpu_secs: 60, ..Load::default() };

    Pool::new(
        Arc::clone(supervisor),
        Blueprint {
            owner: owner(),
            role,
            memory_mb: 512,
            quotas: mediacell::tenant::Quotas::default(),
            longest_call: TIMEOUT,
            load,
            artifact,
            broker: Arc::default(),
            journal: mediacell::supervisor::Journal::unsaved(&owner()),
        },
    )
}

fn owner() -> Owner {
    Owner { tenant: "default".parse().unwrap(), plugin: "benchmark".into() }
}

fn pin(process: Option<Pid>, core: usize) {
    let mut only = CpuSet::new();
    only.set(core);
    sched_setaffinity(process, &only).unwrap();
}
