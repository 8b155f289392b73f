//! Starts, feeds, watches and replaces worker processes.
//!
//! A [`Pool`] holds the calls for one tenant and plugin. It deals them to lanes, each of which sees one worker from
//! its slot under the global cap to its exit, and then decides who is to blame.

mod backoff;
mod blame;
mod breaker;
mod call;
mod cgroups;
mod connection;
mod fairness;
mod ffmpeg;
mod journal;
mod lane;
mod pool;
mod process;
mod slots;

use std::fs::File;
use std::io;
use std::sync::{Arc, Once};
use std::time::Duration;

use mediacell_proto::launch::Role;
use mediacell_proto::worker::Load;

pub use self::breaker::Breaker;
pub use self::call::{Call, CallError, Outcome, Reply, Subject};
pub use self::cgroups::Cgroups;
pub use self::ffmpeg::Ffmpeg;
pub use self::journal::{Figures, Journal, Unsaved};
pub use self::pool::Pool;
use self::process::Spawner;
pub use self::process::command as worker_command;
use self::slots::Slots;
use crate::broker::Broker;
use crate::config::Config;
use crate::meter::Meters;
use crate::metrics::Metrics;
pub use crate::tenant::Owner;
use crate::tenant::{Quotas, TenantName};

/// What all pools share.
pub struct Supervisor {
    /// What is counted.
    pub metrics: Metrics,
    /// What each party may make the host spend.
    pub meters: Meters,
    placement: Placement,
    spawner: Spawner,
    slots: Slots,
    workers_per_pool: usize,
    idle_time: Duration,
    require_sandbox: bool,
    weak_jail_warning: Once,
}

/// Where workers stand beside the host.
#[derive(Default)]
pub struct Placement {
    /// Whether they yield the processor to it, as they should when it has requests to answer.
    pub in_background: bool,
    /// The subtree for their cgroups.
    pub cgroups: Option<Cgroups>,
}

/// All that it takes to start a worker for one tenant and plugin.
pub struct Blueprint {
    /// Whom the worker serves.
    pub owner: Owner,
    /// What the process is for.
    pub role: Role,
    /// The memory that the plugin may use.
    pub memory_mb: u64,
    /// What all of the tenant's workers may use together.
    pub quotas: Quotas,
    /// The most CPU time that one call can take before its deadline.
    pub longest_call: Duration,
    /// The worker's first message.
    pub load: Load,
    /// The compiled module, in a sealed file.
    pub artifact: Option<Arc<File>>,
    /// What the plugin may ask for.
    pub broker: Arc<Broker>,
    /// Where its log and figures go.
    pub journal: Arc<Journal>,
}

impl Supervisor {
    /// Must be called within a tokio runtime, on which the pools' tasks will run.
    pub fn new(config: &Config, placement: Placement) -> io::Result<Arc<Self>> {
        Ok(Arc::new(Self {
            metrics: Metrics::default(),
            meters: Meters::default(),
            placement,
            spawner: Spawner::start()?,
            slots: Slots::new(config.workers.max.get()),
            // A task may hold one for an hour.
            workers_per_pool: crate::cores().max(2),
            idle_time: config.workers.idle_secs.duration(),
            require_sandbox: config.sandbox.require,
            weak_jail_warning: Once::new(),
        }))
    }

    /// Clears up after a deleted tenant, whose workers have ended.
    pub fn forget(&self, tenant: &TenantName) {
        self.meters.forget(tenant);
        if let Some(cgroups) = &self.placement.cgroups {
            cgroups.remove(tenant);
        }
    }

    fn warn_of_missing(&self, layers: &str) {
        if !layers.is_empty() {
            self.weak_jail_warning.call_once(|| {
                let layers = crate::text::printable(&format!("{layers:.500}"));
                tracing::warn!("workers run without {layers}; see `mediacell doctor`");
            });
        }
    }
}
