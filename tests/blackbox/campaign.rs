//! Seeded faults under the load of 50 tenants and a hostile one, and an audit of what is left. `docs/testing.md` describes it.

mod audit;
mod client;
mod faults;
mod footprint;
mod hostile;
mod ledger;
mod load;
mod plan;
mod sabotage;
mod stage;
mod witness;

use std::time::{Duration, Instant};

use self::faults::Striker;
use self::footprint::Footprint;
use self::hostile::Hostile;
use self::plan::Plan;
use self::stage::Stage;

const TENANTS: usize = 50;
/// On a crowded machine, what all tenants do at once takes longer than other tests wait.
const TIMEOUT: Duration = Duration::from_mins(10);

/// Tells how to repeat a run that fails.
struct Postmortem<'a>(&'a Plan, &'a Stage);

#[test]
#[ignore = "needs root; CI runs it"]
fn faults_under_load_lose_nothing_and_leak_nothing() {
    let (plan, start) = (Plan::from_environment(), Instant::now());
    println!("{plan}");
    let stage = Stage::new(TENANTS, plan.seed);
    let _postmortem = Postmortem(&plan, &stage);
    let mut striker = Striker::new(&stage, plan.seed);
    let mut hostile = Hostile::admit(&stage, plan.seed);
    let mut perform = |act: &[_]| {
        load::during(&stage, || hostile.during(|| act.iter().for_each(|fault| striker.strike(*fault))));
        println!("{:.0?}: {} faults, {}; {hostile}", start.elapsed(), act.len(), stage.ledger);
    };

    // A leak shows only in a host that lives on, so the last one is warmed up, measured, and measured again.
    let [with_host_kills, warm_up, measured] = plan.acts();
    perform(&with_host_kills);
    perform(&warm_up);
    let before = Footprint::at_rest(&stage);
    perform(&measured);
    let after = Footprint::at_rest(&stage);
    println!("{:.0?}: at rest, {before} and then {after}", start.elapsed());

    let mut findings = after.leaks_since(&before);
    findings.extend(audit::of_server(&stage));
    stage.stop();
    findings.extend(audit::of_files(&stage.site));
    println!("{:.0?}: struck {:?}", start.elapsed(), striker.struck);
    assert!(findings.is_empty(), "{} findings:\n{:#?}", findings.len(), &findings[..findings.len().min(40)]);
}

#[track_caller]
fn eventually<T>(what: &str, look: impl FnMut() -> Option<T>) -> T {
    crate::harness::within(TIMEOUT, what, look)
}

impl Drop for Postmortem<'_> {
    fn drop(&mut self) {
        let Self(plan, stage) = self;
        if std::thread::panicking() {
            let log =
                std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("campaign-{}.log", plan.seed));
            let _ = std::fs::copy(stage.site.path("server.log"), &log);
            eprintln!("The server's log is in {}. To repeat the run:\n{plan}", log.display());
        }
    }
}
