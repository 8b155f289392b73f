//! Turns what the supervisor reports of a plugin's workers into its log, its statistics and its metrics.

use std::sync::{Arc, Once};

use mediacell_store::library::ProblemKind;
use mediacell_supervisor::{Event, Observer, StartError};

use super::PluginLog;
use crate::config::LogLevel;
use crate::meter::shortage;
use crate::metrics::{Metrics, PoolMetrics};
use crate::text::printable;

pub struct PluginObserver {
    pub log: Arc<PluginLog>,
    metrics: Arc<Metrics>,
    series: PoolMetrics,
}

impl PluginObserver {
    pub fn new(log: Arc<PluginLog>, metrics: &Arc<Metrics>) -> Arc<Self> {
        Arc::new(Self { series: metrics.of_pool(log.id()), metrics: Arc::clone(metrics), log })
    }

    /// Counts a problem that a call ended with.
    pub fn count_problem(&self, kind: ProblemKind) {
        self.metrics.count_failure(self.log.id(), kind);
    }

    fn count_restart(&self) {
        self.series.restarts.inc();
        self.log.update(|stats| stats.restarts += 1);
    }
}

impl Observer for PluginObserver {
    fn observe(&self, event: Event<'_>) {
        match event {
            Event::Log { level, function, text } => self.log.write(level.into(), function, text),
            Event::CallQueued => {
                self.series.calls.inc();
            }
            Event::CallAnswered { took } => {
                self.series.call_seconds.observe(took.as_secs_f64());
                self.log.update(|stats| stats.record_time(took));
            }
            Event::CallEnded => self.log.update(|stats| stats.calls += 1),
            Event::LoadChanged { calls, workers } => {
                self.series.queued_calls.inc_by(calls);
                self.series.workers.inc_by(workers);
            }
            Event::WorkerStarted { pid } => self.log.add_worker(pid),
            Event::WorkerEnded { pid } => self.log.remove_worker(pid),
            Event::WorkerDied { function, fault } => {
                self.count_restart();
                if let Some(fault) = fault {
                    let id = self.log.id();
                    let call = function.unwrap_or("none");
                    tracing::info!(tenant = %id.tenant, plugin = %id.plugin, %call, "{}", printable(&fault.message));
                }
            }
            Event::StartFailed(error) => {
                self.count_restart();
                if let StartError::Spawn(cause) = error {
                    shortage::note(cause);
                }
            }
            Event::JailIncomplete(layers) => {
                static WARNING: Once = Once::new();
                WARNING.call_once(|| {
                    tracing::warn!("workers run without {}; see `mediacell doctor`", printable(layers));
                });
            }
            _ => {}
        }
    }
}

impl From<mediacell_supervisor::LogLevel> for LogLevel {
    fn from(level: mediacell_supervisor::LogLevel) -> Self {
        match level {
            mediacell_supervisor::LogLevel::Error => Self::Error,
            mediacell_supervisor::LogLevel::Warn => Self::Warn,
            mediacell_supervisor::LogLevel::Info => Self::Info,
            mediacell_supervisor::LogLevel::Debug => Self::Debug,
        }
    }
}
