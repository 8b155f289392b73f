//! What the jail costs, beside go-plugin, which has none: a call, a worker's start and an idle worker's memory.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use mediacell_supervisor::{Call, Code, InputFile, NoHost, Options, Supervisor, WorkerSpec};

use crate::peers::{go_plugin, go_plugin_times};
use crate::{median, processes};

const ROUNDS: usize = 9;
const CALLS_PER_ROUND: usize = 4000;
const FLOOD: usize = 64_000;
const STARTS_PER_ROUND: usize = 10;
const REQUEST: &str = r#"{"path":"/photos/2021/IMG_0042.jpg","media_type":"jpeg","metadata":{}}"#;
const TIMEOUT: Duration = Duration::from_secs(30);

/// Replies with its request.
const SMALL_PLUGIN: &str = r#"(module
  (import "env" "host_set_result" (func $reply (param i32 i32)))
  (memory (export "memory") 1)
  (func (export "alloc") (param i32) (result i32) (i32.const 1024))
  (func (export "supported_types") (param i32 i32) (call $reply (local.get 0) (local.get 1))))"#;

type Pool = mediacell_supervisor::Pool<NoHost>;

pub fn run() {
    // As in the host, callers and supervisor are tasks of a runtime with one thread for each eight cores.
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime = builder.worker_threads(crate::peers::cores().div_ceil(8)).enable_all().build().unwrap();
    runtime.block_on(runtime.spawn(compare())).unwrap();
}

async fn compare() {
    let supervisor = Supervisor::new(Options::default()).unwrap();
    let module = supervisor.compile(wat::parse_str(SMALL_PLUGIN).unwrap()).await.unwrap();
    let mut spec = WorkerSpec::new("benchmark", Code::Wasm(module));
    spec.memory_mb = 512;
    let new_pool = || supervisor.pool(spec.clone(), NoHost);
    latency(new_pool()).await;
    throughput(new_pool()).await;
    starts(new_pool).await;
    memory(new_pool()).await;
}

async fn latency(pool: Pool) {
    let file = InputFile { path: "file".into(), file: Arc::new(tempfile::tempfile().unwrap()) };
    let [mut plain, mut with_file, mut peer] = [const { Vec::new() }; 3];
    for _ in 0..ROUNDS {
        for (times, input) in [(&mut plain, None), (&mut with_file, Some(&file))] {
            for _ in 0..CALLS_PER_ROUND {
                times.push(call(&pool, input).await);
            }
        }
        peer.extend(go_plugin_times("calls", CALLS_PER_ROUND));
    }
    report("a small call", plain, peer.clone());
    report("a small call with a file", with_file, peer);
    pool.close().await;
}

async fn throughput(pool: Pool) {
    let (mut ours, mut peer) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let start = Instant::now();
        futures_util::stream::iter(0..FLOOD).map(|_| call(&pool, None)).buffer_unordered(64).count().await;
        ours.push(start.elapsed());
        peer.extend(go_plugin_times("flood", FLOOD));
    }
    let [ours, peer] = [ours, peer].map(|times| FLOOD as f64 / median(times).as_secs_f64());
    println!("calls a second, 64 in flight: {ours:.0}; go-plugin {peer:.0}; {:.2} times", ours / peer);
    pool.close().await;
}

async fn starts(new_pool: impl Fn() -> Pool) {
    let (mut ours, mut peer) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        for _ in 0..STARTS_PER_ROUND {
            let pool = new_pool();
            ours.push(call(&pool, None).await);
            pool.close().await;
        }
        peer.extend(go_plugin_times("starts", STARTS_PER_ROUND));
    }
    report("start to first answer", ours, peer);
}

/// Of a lone worker after one call.
async fn memory(pool: Pool) {
    let of_child = |parent| processes::private_mb(processes::children(parent)[0]);
    call(&pool, None).await;
    let ours = of_child(std::process::id());
    pool.close().await;

    let mut host = go_plugin("idle", 0).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    BufReader::new(host.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    let peer = of_child(host.id());
    host.wait().unwrap();
    println!("idle private memory: {ours:.1} MB; go-plugin {peer:.1} MB; {:.2} times", ours / peer);
}

fn report(what: &str, ours: Vec<Duration>, peer: Vec<Duration>) {
    let (ours, peer) = (median(ours), median(peer));
    println!("{what}: {ours:.1?}; go-plugin {peer:.1?}; {:.2} times", ours.div_duration_f64(peer));
}

async fn call(pool: &Pool, input: Option<&InputFile>) -> Duration {
    let start = Instant::now();
    let call = Call {
        request: Some(REQUEST.into()),
        input: input.cloned(),
        ..Call::new("supported_types", TIMEOUT)
    };
    assert!(!pool.call(call).await.reply.unwrap().result.is_empty());
    start.elapsed()
}
