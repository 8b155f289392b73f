//! What Prometheus scrapes.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use mediacell_store::library::ProblemKind;
use mediacell_store::{TenantName, TenantPlugin};
use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

/// Every value is an identifier, so none needs escaping.
type Labels = Vec<(&'static str, String)>;
type Timings = Family<Labels, Histogram, fn() -> Histogram>;

macro_rules! metrics {
    ($($name:ident: $type:ty = $new:expr, $help:literal;)*) => {
        /// All metrics of one host.
        pub struct Metrics {
            registry: Registry,
            /// The labels of each tenant's series that name a plugin. A family cannot list them.
            of_plugins: Mutex<HashMap<TenantName, HashSet<Labels>>>,
            $($name: $type,)*
        }

        impl Default for Metrics {
            fn default() -> Self {
                let mut metrics = Self { registry: Registry::with_prefix("mediacell"), of_plugins: Mutex::default(), $($name: $new,)* };
                $(metrics.registry.register(stringify!($name), $help, metrics.$name.clone());)*
                metrics
            }
        }
    };
}

metrics! {
    plugin_calls: Family<Labels, Counter> = Family::default(), "Calls given to a plugin";
    plugin_call_seconds: Timings = timings(), "How long answered calls ran in their worker";
    plugin_failures: Family<Labels, Counter> = Family::default(), "Problems that calls ended with, by kind";
    plugin_queued_calls: Family<Labels, Gauge> = Family::default(), "Calls that wait or run";
    workers: Family<Labels, Gauge> = Family::default(), "Workers that run or wait for a slot";
    worker_restarts: Family<Labels, Counter> = Family::default(), "Workers that died or could not start";
    queued_jobs: Family<Labels, Gauge> = Family::default(), "Jobs that wait or run";
    requests: Family<Labels, Counter> = Family::default(), "API requests, by operation and outcome";
    request_seconds: Timings = timings(), "How long requests took until their answer began";
    heap_bytes: Gauge = Gauge::default(), "Memory that the host has allocated";
}

/// The metrics of one tenant and plugin, looked up once.
pub(crate) struct PoolMetrics {
    pub calls: Counter,
    pub call_seconds: Histogram,
    pub queued_calls: Gauge,
    pub workers: Gauge,
    pub restarts: Counter,
}

impl Metrics {
    /// Returns all metrics in the `OpenMetrics` text format.
    pub fn text(&self) -> String {
        self.heap_bytes.set(crate::meter::heap::in_use());
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }

    pub(crate) fn of_pool(&self, id: &TenantPlugin) -> PoolMetrics {
        let labels = labels(id);
        self.remember(&id.tenant, &labels);
        PoolMetrics {
            calls: self.plugin_calls.get_or_create_owned(&labels),
            call_seconds: self.plugin_call_seconds.get_or_create_owned(&labels),
            queued_calls: self.plugin_queued_calls.get_or_create_owned(&labels),
            workers: self.workers.get_or_create_owned(&labels),
            restarts: self.worker_restarts.get_or_create_owned(&labels),
        }
    }

    pub(crate) fn queued_jobs(&self, tenant: &TenantName) -> Gauge {
        self.queued_jobs.get_or_create_owned(&vec![("tenant", tenant.to_string())])
    }

    pub(crate) fn count_failure(&self, id: &TenantPlugin, kind: ProblemKind) {
        let labels = [labels(id), vec![("kind", kind.to_string())]].concat();
        self.remember(&id.tenant, &labels);
        self.plugin_failures.get_or_create(&labels).inc();
    }

    /// Drops every series of a tenant that is deleted.
    pub(crate) fn forget(&self, tenant: &TenantName) {
        self.queued_jobs.remove(&vec![("tenant", tenant.to_string())]);
        let known = self.of_plugins.lock().remove(tenant);
        known.iter().flatten().for_each(|labels| self.remove(labels));
    }

    /// Drops the series of a closed tenant's plugins that have counted no call. That is true of most plugins of most
    /// tenants.
    pub(crate) fn forget_unused(&self, tenant: &TenantName) {
        let is_unused = |labels: &Labels| self.plugin_calls.get(labels).is_some_and(|calls| calls.get() == 0);
        if let Some(known) = self.of_plugins.lock().get_mut(tenant) {
            known.extract_if(is_unused).for_each(|labels| self.remove(&labels));
            known.shrink_to_fit();
        }
    }

    fn remember(&self, tenant: &TenantName, labels: &Labels) {
        self.of_plugins.lock().entry(tenant.clone()).or_default().insert(labels.clone());
    }

    fn remove(&self, labels: &Labels) {
        self.plugin_calls.remove(labels);
        self.plugin_call_seconds.remove(labels);
        self.plugin_failures.remove(labels);
        self.plugin_queued_calls.remove(labels);
        self.workers.remove(labels);
        self.worker_restarts.remove(labels);
    }

    pub(crate) fn count_request(&self, operation: &str, code: String, took: Duration) {
        let operation = ("operation", operation.to_owned());
        self.request_seconds.get_or_create(&vec![operation.clone()]).observe(took.as_secs_f64());
        self.requests.get_or_create(&vec![operation, ("code", code)]).inc();
    }
}

/// Returns a family of histograms whose buckets reach from 100 µs to 26 s.
fn timings() -> Timings {
    Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.0001, 4.0, 10)))
}

fn labels(TenantPlugin { tenant, plugin }: &TenantPlugin) -> Labels {
    vec![("tenant", tenant.to_string()), ("plugin", plugin.clone())]
}
