//! What a pool's workers run, for whom, and within which limits.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use mediacell_wire::messages::Load;
use serde_json::{Map, Value};

use crate::{Event, Module, Observer};

/// Describes the workers of one [`crate::Pool`]. Start from [`WorkerSpec::new`], and change what you need.
#[derive(Clone)]
#[non_exhaustive]
pub struct WorkerSpec {
    /// The plugin's name. `ps` shows it, and a group's slots are shared fairly between its plugins.
    pub plugin: String,
    /// What the workers run.
    pub code: Code,
    /// Whom the workers serve. The default is the group `default`.
    pub group: GroupId,
    /// What all of that group's workers may use together. Give each of a group's pools the same limits, since each
    /// worker that starts sets them anew. The default sets none.
    pub group_limits: GroupLimits,
    /// The memory that a call may use. The default is 128 MiB.
    pub memory_mb: u64,
    /// The CPU time that a call of a wasm plugin may use. It is counted in fuel, so a call that passes it fails the same
    /// way on every machine, and its worker lives on. The default is 10 seconds.
    pub cpu_time: Duration,
    /// The longest timeout that any call will have. The kernel ends a worker that has computed for ten minutes more than
    /// this, which matters only if the application has hung. The default is an hour.
    pub longest_call: Duration,
    /// The plugin's settings, which a module reads with `host_get_config`.
    pub settings: Map<String, Value>,
    /// The environment variables that the plugin may ask for, each with its value if it is set.
    pub environment: BTreeMap<String, Option<String>>,
    /// The functions with a request that a module must export. If one is missing, no worker starts.
    pub required_functions: Vec<String>,
    /// The lifecycle functions, which take no request, that a module must export.
    pub required_lifecycle_functions: Vec<String>,
    /// Is told what the workers do. The default ignores it.
    pub observer: Arc<dyn Observer>,
}

/// What a worker runs.
#[derive(Clone, Debug)]
pub enum Code {
    /// It runs a module, from [`crate::Supervisor::compile`].
    Wasm(Module),
    /// It runs the Rust code that the application registered under this name with `mediacell_worker::init_with`.
    Native(String),
}

/// Names a set of pools that share limits, such as one customer's. Slots are shared fairly between groups.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct GroupId(Arc<str>);

/// What the workers of one group may use together. `None` sets no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GroupLimits {
    /// The most workers at once. A group may always have one.
    pub max_workers: Option<u32>,
    /// The most that the workers' memory limits may add up to. With cgroups, it also bounds what they really use.
    pub max_memory_mb: Option<u32>,
    /// The most CPU time, where 100 is one core. Only cgroups enforce it.
    pub max_cpu_percent: Option<u32>,
}

impl WorkerSpec {
    /// Describes a plugin with the default limits.
    pub fn new(plugin: &str, code: Code) -> Self {
        Self {
            plugin: plugin.to_owned(),
            code,
            group: GroupId::new("default"),
            group_limits: GroupLimits::default(),
            memory_mb: 128,
            cpu_time: Duration::from_secs(10),
            longest_call: Duration::from_hours(1),
            settings: Map::new(),
            environment: BTreeMap::new(),
            required_functions: Vec::new(),
            required_lifecycle_functions: Vec::new(),
            observer: Arc::new(|_: Event<'_>| {}),
        }
    }

    /// Returns a worker's first message.
    pub(crate) fn load_message(&self) -> Load {
        let set_variables =
            self.environment.iter().filter_map(|(name, value)| Some((name.clone(), value.clone()?)));
        Load {
            settings: Value::Object(self.settings.clone()).to_string(),
            artifact: None,
            functions: self.required_functions.clone(),
            lifecycle_functions: self.required_lifecycle_functions.clone(),
            cpu_millis: self.cpu_time.as_millis().try_into().unwrap_or(u64::MAX),
            granted_variables: self.environment.keys().cloned().collect(),
            environment: set_variables.collect(),
            inspect: false,
        }
    }
}

impl GroupId {
    /// Any text can name a group.
    pub fn new(name: &str) -> Self {
        Self(name.into())
    }

    /// Returns the group `@compiler`. Compiling is done once for all groups, so its workers count against no other.
    pub fn compiler() -> Self {
        Self::new("@compiler")
    }

    /// Returns the group's name.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for GroupId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl GroupLimits {
    /// Returns whether this many workers, whose memory limits add up to `memory_mb`, may run at once.
    pub(crate) fn admit(&self, workers: usize, memory_mb: u64) -> bool {
        let within = |used: u64, limit: Option<u32>| limit.is_none_or(|limit| used <= limit.into());
        within(workers as u64, self.max_workers) && within(memory_mb, self.max_memory_mb)
    }
}
