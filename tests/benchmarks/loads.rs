//! What each hostile load from 20 clients costs the host, its `/health` and other tenants.

mod clients;
mod scene;
mod table;

use std::thread::sleep;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;

use self::clients::Tally;
use self::scene::{CAP_MB, Scene};
use self::table::{LOADS, Load};
use crate::hostile::client::Request;
use crate::{median, percentile, processes};

const CLIENTS: usize = 20;
/// Lets the queues fill before the searches begin.
const WARM_UP: Duration = Duration::from_secs(1);
const QUIET_SEARCHING: Duration = Duration::from_secs(1);
const LOADED_SEARCHING: Duration = Duration::from_secs(5);
const HEALTH_PAUSE: Duration = Duration::from_millis(20);

const GROWTH_TARGET_MB: f64 = 150.0;
const HEALTH_TARGET: Duration = Duration::from_millis(100);
const SLOWDOWN_TARGET: f64 = 3.0;

/// The other tenants' figures.
struct Others {
    search_p95: Duration,
    scan: Duration,
}

pub fn run() {
    let chosen: Vec<_> =
        std::env::args().filter_map(|it| Some(it.strip_prefix("loads:")?.to_owned())).collect();
    let names = LOADS.map(|load| load.name);
    if let Some(unknown) = chosen.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("there is no load `{unknown}`; there are {}", names.join(", "));
        std::process::exit(1);
    }
    println!(
        "Targets: growth below {GROWTH_TARGET_MB} MB, /health within {HEALTH_TARGET:?}, and others within \
         {SLOWDOWN_TARGET} times their quiet figures. A miss is marked with !."
    );
    println!("| Load | Growth | Sockets | `/health` p95, slowest | Search p95 | Scan | Answers |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for load in LOADS.iter().filter(|load| chosen.is_empty() || chosen.iter().any(|name| name == load.name)) {
        let scene = Scene::new(load);
        let row = measure(&scene, load).unwrap_or_else(|| match scene.watchdog.peak_mb() {
            peak if peak > CAP_MB => format!("killed at {peak} MB ! | | | | |"),
            _ => "a request of another tenant, or of the preparation, failed ! | | | | |".into(),
        });
        println!("| {} | {row} |", load.name);
    }
}

fn measure(scene: &Scene, load: &Load) -> Option<String> {
    let quiet = Others::measure(scene, QUIET_SEARCHING)?;
    let idle_mb = processes::resident_mb(scene.server.host.process().pid.cast_unsigned());
    let idle_sockets_mb = sockets_mb();
    let requests = (load.prepare)(scene)?;
    let over = CancellationToken::new();
    let tally = Tally::default();
    let (loaded, sockets_mb, health) = std::thread::scope(|scope| {
        let _also_on_a_panic = over.drop_guard_ref();
        for client in 0..CLIENTS {
            let mine = requests.iter().cycle().skip(client).step_by(CLIENTS);
            scope.spawn(|| load.client.run(mine, &scene.server.address, &over, &tally));
        }
        let health = scope.spawn(|| probe_health(scene, &over));
        sleep(WARM_UP);
        let loaded = Others::measure(scene, LOADED_SEARCHING);
        let sockets_mb = sockets_mb() - idle_sockets_mb;
        over.cancel();
        let health = health.join().unwrap();
        // The clients would otherwise wait for all that they have queued.
        scene.stop();
        (loaded, sockets_mb, health)
    });
    let (loaded, health) = loaded.zip(health)?;
    let growth = scene.watchdog.peak_mb() as f64 - idle_mb;
    let slowest = *health.iter().max()?;
    Some(format!(
        "{growth:.0} MB{} | {:.0} MB | {:.1?}, {slowest:.1?}{} | {} | {} | {tally}",
        mark(growth >= GROWTH_TARGET_MB),
        sockets_mb.max(0.0),
        percentile(health, 95),
        mark(slowest > HEALTH_TARGET),
        slowdown(quiet.search_p95, loaded.search_p95),
        slowdown(quiet.scan, loaded.scan),
    ))
}

impl Others {
    fn measure(scene: &Scene, searching: Duration) -> Option<Self> {
        let start = Instant::now();
        let mut searches = Vec::new();
        while start.elapsed() < searching {
            searches.push(scene.time_search(searches.len())?);
        }
        let scans = (0..scene::SCANS).map(|_| scene.time_scan()).collect::<Option<_>>()?;
        Some(Self { search_p95: percentile(searches, 95), scan: median(scans) })
    }
}

fn probe_health(scene: &Scene, over: &CancellationToken) -> Option<Vec<Duration>> {
    let request = Request::page("GET /health");
    let mut times = Vec::new();
    while !over.is_cancelled() {
        times.push(scene.time(&request)?);
        sleep(HEALTH_PAUSE);
    }
    Some(times)
}

fn slowdown(quiet: Duration, loaded: Duration) -> String {
    let times = loaded.div_duration_f64(quiet);
    format!("{quiet:.1?} to {loaded:.1?}, {times:.1} times{}", mark(times > SLOWDOWN_TARGET))
}

fn mark(is_missed: bool) -> &'static str {
    if is_missed { " !" } else { "" }
}

/// Returns what the kernel holds for all TCP sockets, the clients' too. No process's memory shows it.
fn sockets_mb() -> f64 {
    let counts = std::fs::read_to_string("/proc/net/sockstat").unwrap();
    let line = counts.lines().find(|line| line.starts_with("TCP:")).unwrap();
    let pages: f64 = line.rsplit(' ').next().unwrap().parse().unwrap();
    pages * rustix::param::page_size() as f64 / f64::from(1 << 20)
}
