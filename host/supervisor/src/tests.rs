//! The supervisor's timing, on a paused clock. `tests/embedding.rs` has the tests with real workers.

mod simulation;

use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{advance, sleep, timeout};

use self::simulation::Simulation;
use crate::{Call, CallError, CallMode, FaultKind, NoHost, Pool, StartError, Unavailable};

const HOUR: Duration = Duration::from_hours(1);

/// All calls have the same function, so that the pool goes by the time of earlier ones when it queues them ahead.
fn order(what: impl std::fmt::Display) -> Call {
    Call::new("work", HOUR).with_request(format!("{what}"))
}

async fn run(pool: &Pool<NoHost>, call: Call) -> Result<(), CallError> {
    pool.call(call).await.reply.map(drop)
}

fn kind_of(ended: Result<(), CallError>) -> Option<FaultKind> {
    match ended {
        Ok(()) => None,
        Err(CallError::Fault(fault)) => Some(fault.kind),
        Err(other) => panic!("{other:?}"),
    }
}

#[tokio::test(start_paused = true)]
async fn a_call_is_killed_at_its_deadline_and_not_before() {
    let simulation = Simulation::new(1);
    let pool = simulation.pool("a");
    let within_a_second = |millis| Call { timeout: Duration::from_secs(1), ..order(millis) };
    assert_eq!(kind_of(run(&pool, within_a_second(999)).await), None);
    assert_eq!(kind_of(run(&pool, within_a_second(1001)).await), Some(FaultKind::Timeout));
    assert_eq!(simulation.kills(), [1999]);
}

#[tokio::test(start_paused = true)]
async fn a_deadline_starts_when_the_call_runs_and_not_when_it_is_queued() {
    let simulation = Simulation::new(1);
    let pool = simulation.pool("a");
    run(&pool, order(1)).await.unwrap();
    let calls = (0..5).map(|_| run(&pool, Call { timeout: Duration::from_millis(50), ..order(40) }));
    assert!(join_all(calls).await.iter().all(Result::is_ok));
    assert_eq!((simulation.now(), simulation.starts()), (201, vec![0]));
}

#[tokio::test(start_paused = true)]
async fn a_suspended_host_blames_no_call_for_the_time_that_it_lost() {
    let simulation = Simulation::new(1);
    let pool = simulation.pool("a");
    let suspend = async {
        sleep(Duration::from_millis(10)).await;
        advance(Duration::from_mins(1)).await;
    };
    // The worker was suspended too, and needs a moment more after the host is back.
    let (ended, ()) =
        tokio::join!(run(&pool, Call { timeout: Duration::from_secs(1), ..order(60_200) }), suspend);
    assert_eq!(kind_of(ended), None);
}

#[tokio::test(start_paused = true)]
async fn restarts_back_off_until_a_call_is_answered() {
    let simulation = Simulation::new(1);
    let pool = simulation.pool("a");
    for _ in 0..4 {
        assert_eq!(kind_of(run(&pool, order("crash")).await), Some(FaultKind::Crash));
    }
    run(&pool, order(0)).await.unwrap();
    assert_eq!(simulation.starts(), [0, 10, 30, 70, 150]);
    // The worker has answered before, so the call gets a second try in a fresh one.
    assert_eq!(kind_of(run(&pool, order("crash")).await), Some(FaultKind::Crash));
    assert_eq!(simulation.starts()[5..], [160]);
}

#[tokio::test(start_paused = true)]
async fn of_the_calls_in_a_dead_worker_only_the_one_that_kills_again_is_blamed() {
    let simulation = Simulation::new(1);
    let pool = simulation.pool("a");
    for _ in 0..20 {
        run(&pool, order(0)).await.unwrap();
    }
    let ended = join_all(["0", "crash", "0", "0"].map(|what| run(&pool, order(what)))).await;
    assert_eq!(
        ended.into_iter().map(kind_of).collect::<Vec<_>>(),
        [None, Some(FaultKind::Crash), None, None]
    );
}

#[tokio::test(start_paused = true)]
async fn a_worker_leaves_when_it_has_been_idle_or_is_old() {
    let simulation = Simulation::new(1);
    let pool = simulation.pool("a");
    run(&pool, order(5)).await.unwrap();
    sleep(Duration::from_secs(100)).await;
    assert_eq!(simulation.kills(), [60_005]);
    for _ in 0..3 {
        run(&pool, order(350_000)).await.unwrap();
    }
    assert_eq!(simulation.starts(), [0, 100_005, 800_005]);
}

#[tokio::test(start_paused = true)]
async fn a_worker_that_never_gets_ready_fails_its_calls() {
    let simulation = Simulation::new(1);
    let error = run(&simulation.pool("mute"), order(0)).await.unwrap_err();
    assert!(matches!(error, CallError::Unavailable(Unavailable::CannotStart(StartError::TimedOut(_)))));
    assert_eq!(simulation.kills(), [20_000]);
}

#[tokio::test(start_paused = true)]
async fn an_idle_worker_gives_its_slot_up_at_once() {
    let simulation = Simulation::new(1);
    let idle = simulation.pool("a");
    run(&idle, order(5)).await.unwrap();
    run(&simulation.pool("b"), order(5)).await.unwrap();
    assert_eq!(simulation.starts(), [0, 5]);
}

#[tokio::test(start_paused = true)]
async fn an_evicted_call_gets_twice_the_grace_each_time_and_so_ends() {
    let simulation = Simulation::new(1);
    let slow = simulation.pool("slow");
    let rival = simulation.pool("rival");
    let keep_asking = async {
        loop {
            run(&rival, order(0)).await.unwrap();
            sleep(Duration::from_millis(300)).await;
        }
    };
    tokio::select! {
        biased;
        ended = run(&slow, order(3000)) => ended.unwrap(),
        () = keep_asking => {}
    }
    let lives = simulation.starts().into_iter().zip(simulation.kills()).map(|(start, kill)| kill - start);
    assert_eq!(lives.filter(|life| *life >= 1000).take(2).collect::<Vec<_>>(), [1000, 2000]);
}

#[tokio::test(start_paused = true)]
async fn a_call_that_cannot_be_repeated_gets_five_seconds_or_all_its_time() {
    for (mode, expected_wait) in [(CallMode::Once, 5000), (CallMode::OnceUninterrupted, 9000)] {
        let simulation = Simulation::new(1);
        let holder = simulation.pool("holder");
        let rival = simulation.pool("rival");
        let (held, waited) =
            tokio::join!(biased; run(&holder, Call { mode, ..order(9000) }), run(&rival, order(0)));
        waited.unwrap();
        assert_eq!(matches!(held, Err(CallError::Unavailable(Unavailable::Evicted))), mode == CallMode::Once);
        assert_eq!(simulation.starts(), [0, expected_wait]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_call_that_cannot_be_repeated_is_killed_when_its_caller_leaves() {
    let simulation = Simulation::new(1);
    let pool = simulation.pool("a");
    let call = run(&pool, Call { mode: CallMode::Once, ..order(9000) });
    assert!(timeout(Duration::from_secs(1), call).await.is_err());
    run(&pool, order(0)).await.unwrap();
    assert_eq!((simulation.kills(), simulation.starts()), (vec![1000], vec![0, 1000]));
}

#[tokio::test(start_paused = true)]
async fn calls_fail_when_several_workers_in_turn_cannot_start() {
    let simulation = Simulation::with_pools_of(4, 4);
    let pool = simulation.pool("mute");
    let calls = join_all((0..8).map(|_| run(&pool, order(0))));
    assert!(timeout(HOUR, calls).await.unwrap().iter().all(Result::is_err));
}

#[tokio::test(start_paused = true)]
async fn a_quick_call_does_not_wait_behind_a_slow_one() {
    let simulation = Simulation::with_pools_of(2, 2);
    let pool = simulation.pool("a");
    run(&pool, order(0)).await.unwrap();
    let slow = run(&pool, Call { function: "slow".into(), ..order(60_000) });
    let quick = async {
        run(&pool, order(0)).await.unwrap();
        simulation.now()
    };
    assert_eq!(tokio::join!(biased; slow, quick).1, 0);
}
