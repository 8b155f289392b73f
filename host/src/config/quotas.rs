//! What one tenant may use.

use mediacell_proto::v1;
use mediacell_supervisor::GroupLimits;
use serde::Deserialize;

/// A tenant's limits, as [`v1::Quotas`] describes them. 0 is no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Quotas {
    pub max_workers: u32,
    pub max_memory_mb: u32,
    pub max_cpu_percent: u32,
    pub max_uploaded_bytes: u64,
    pub requests_per_second: u32,
}

impl Quotas {
    /// Returns these quotas, except where `set` has a value.
    #[must_use]
    pub fn with(self, set: &v1::Quotas) -> Self {
        Self {
            max_workers: set.max_workers.unwrap_or(self.max_workers),
            max_memory_mb: set.max_memory_mb.unwrap_or(self.max_memory_mb),
            max_cpu_percent: set.max_cpu_percent.unwrap_or(self.max_cpu_percent),
            max_uploaded_bytes: set.max_uploaded_bytes.unwrap_or(self.max_uploaded_bytes),
            requests_per_second: set.requests_per_second.unwrap_or(self.requests_per_second),
        }
    }

    /// Returns the memory that one worker gets: what its plugin wants, up to the tenant's quota.
    pub fn memory_for(&self, wanted_mb: u64) -> u64 {
        if self.max_memory_mb == 0 { wanted_mb } else { wanted_mb.min(self.max_memory_mb.into()) }
    }
}

impl From<Quotas> for v1::Quotas {
    fn from(quotas: Quotas) -> Self {
        Self {
            max_workers: Some(quotas.max_workers),
            max_memory_mb: Some(quotas.max_memory_mb),
            max_cpu_percent: Some(quotas.max_cpu_percent),
            max_uploaded_bytes: Some(quotas.max_uploaded_bytes),
            requests_per_second: Some(quotas.requests_per_second),
        }
    }
}

impl From<Quotas> for GroupLimits {
    fn from(quotas: Quotas) -> Self {
        let limit = |quota: u32| (quota > 0).then_some(quota);
        Self {
            max_workers: limit(quotas.max_workers),
            max_memory_mb: limit(quotas.max_memory_mb),
            max_cpu_percent: limit(quotas.max_cpu_percent),
        }
    }
}
