//! Which faults strike, and in what order.

use std::fmt;

use super::faults::{Fault, Meanwhile};

const VARIABLES: [&str; 4] =
    ["CAMPAIGN_SEED", "CAMPAIGN_WORKER_KILLS", "CAMPAIGN_HOST_KILLS", "CAMPAIGN_OTHERS"];
/// Of workers that are killed at once.
const LARGEST_VOLLEY: u64 = 10;

pub struct Plan {
    pub seed: u64,
    worker_kills: u64,
    host_kills: u64,
    /// Of each other kind.
    others: u64,
}

impl Plan {
    pub fn from_environment() -> Self {
        let read = |name| {
            let text = std::env::var(name).ok()?;
            Some(text.parse().unwrap_or_else(|_| panic!("{name} is not a whole number")))
        };
        let [seed, worker_kills, host_kills, others] = VARIABLES.map(read);
        Self {
            seed: seed.unwrap_or(1),
            worker_kills: worker_kills.unwrap_or(50),
            host_kills: host_kills.unwrap_or(2),
            others: others.unwrap_or(3),
        }
    }

    /// Each act has a third of every kind of fault, but only the first kills the host.
    pub fn acts(&self) -> [Vec<Fault>; 3] {
        let mut random = fastrand::Rng::with_seed(self.seed);
        let mut acts = [(); 3].map(|()| Vec::new());
        acts[0].extend((0..self.host_kills).map(|_| Fault::KillHost));
        let (mut left, mut turns) = (self.worker_kills, (0..3).cycle());
        while left > 0
            && let Some(act) = turns.next()
        {
            let volley = random.u64(1..=LARGEST_VOLLEY).min(left);
            acts[act].push(Fault::KillWorkers(volley));
            left -= volley;
        }
        for (turn, act) in (0..self.others).zip((0..3).cycle()) {
            let meanwhile = match (act, turn % 2) {
                (0, 0) => Meanwhile::Restart,
                (_, 1) => Meanwhile::Reload,
                _ => Meanwhile::Nothing,
            };
            acts[act].extend([Fault::StopWorker, Fault::BreakProtocol, Fault::Reload]);
            acts[act].extend([Fault::FillDisk(meanwhile), Fault::ExhaustDescriptors(meanwhile)]);
        }
        for act in &mut acts {
            random.shuffle(act);
        }
        acts
    }
}

/// The command that runs it.
impl fmt::Display for Plan {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, value) in
            VARIABLES.iter().zip([self.seed, self.worker_kills, self.host_kills, self.others])
        {
            write!(out, "{name}={value} ")?;
        }
        write!(
            out,
            "cargo test --workspace --test blackbox -- --include-ignored --nocapture faults_under_load"
        )
    }
}
