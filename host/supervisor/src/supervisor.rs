//! What all pools share.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mediacell_wire::launch::Launch;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::runtime::Handle;

use crate::modules::ModuleState;
use crate::pool::{LONGEST_TIMEOUT, WorkerPlan};
use crate::process::{Processes, WorkerSource};
use crate::slots::Slots;
use crate::spawner::Spawner;
use crate::{
    Call, CallError, CompileError, CompileOptions, Fault, FaultKind, GroupId, HostHandler, Interface, Module,
    Modules, NoHost, Options, Pool, SetupError, WorkerSpec,
};

/// Starts, watches and replaces the workers of all of an application's plugins. Its clones share everything.
///
/// The kernel kills the workers when the application dies, however it dies.
#[derive(Clone)]
pub struct Supervisor(pub(crate) Arc<SupervisorState>);

pub(crate) struct SupervisorState {
    pub runtime: Handle,
    pub spawner: Arc<Spawner>,
    pub workers: Box<dyn WorkerSource>,
    pub slots: Slots,
    pub modules: ModuleState,
    pub workers_per_pool: usize,
    pub idle_timeout: Duration,
}

impl Supervisor {
    /// Makes a supervisor whose tasks run on the current tokio runtime, which must have I/O and time enabled, and must
    /// outlast every call. No worker starts until a call needs one.
    pub fn new(options: Options) -> Result<Self, SetupError> {
        // Otherwise each worker would start workers of its own, without end.
        if Launch::of_this_process().is_some() {
            return Err(SetupError::InitNotCalled);
        }
        if options.raise_descriptor_limit
            && let Ok((_, hard)) = getrlimit(Resource::RLIMIT_NOFILE)
        {
            let _ = setrlimit(Resource::RLIMIT_NOFILE, hard, hard);
        }
        let require_sandbox = options.require_sandbox;
        Self::with_workers(options, |spawner| Box::new(Processes { spawner, require_sandbox }))
    }

    pub(crate) fn with_workers(
        options: Options,
        workers: impl FnOnce(Arc<Spawner>) -> Box<dyn WorkerSource>,
    ) -> Result<Self, SetupError> {
        let runtime = Handle::try_current().map_err(|_| SetupError::NoRuntime)?;
        let spawner = Spawner::start(runtime.clone(), options.binary, options.niceness, options.cgroups);
        let spawner = Arc::new(spawner.map_err(SetupError::Thread)?);
        Ok(Self(Arc::new(SupervisorState {
            runtime,
            workers: workers(Arc::clone(&spawner)),
            spawner,
            slots: Slots::new(options.max_workers.get()),
            modules: ModuleState::new(options.module_cache),
            workers_per_pool: options.workers_per_pool.get(),
            idle_timeout: options.idle_timeout.min(LONGEST_TIMEOUT),
        })))
    }

    /// Compiles a module in a jailed worker of its own, or finds it in the cache. [`Self::modules`] has more options.
    pub async fn compile(&self, wasm: impl Into<Bytes>) -> Result<Module, CompileError> {
        self.modules().compile(wasm.into(), &CompileOptions::default()).await
    }

    /// Returns the compiler and its cache.
    pub fn modules(&self) -> Modules<'_> {
        Modules(self)
    }

    /// Makes a pool of workers for one plugin, whose requests `handler` answers.
    pub fn pool<H: HostHandler>(&self, spec: WorkerSpec, handler: H) -> Pool<H> {
        Pool::new(self, spec.into(), handler)
    }

    /// Has a worker list what the module of `spec` imports, exports and lacks. None of the module's code runs.
    #[expect(
        clippy::disallowed_methods,
        reason = "three lists of strings cannot outgrow their 1 MiB by much"
    )]
    pub async fn inspect(&self, spec: WorkerSpec, timeout: Duration) -> Result<Interface, CallError> {
        let mut plan = WorkerPlan::from(spec);
        plan.load.inspect = true;
        let pool = Pool::new(self, plan, NoHost);
        let outcome = pool.call(Call::new("inspect", timeout)).await;
        pool.close().await;
        serde_json::from_slice(&outcome.reply?.result)
            .map_err(|error| Fault::new(FaultKind::BadReply, format!("{:.300}", error.to_string())).into())
    }

    /// Removes the cgroup of a group that is gone for good. Its workers must have ended.
    pub fn remove_group(&self, group: &GroupId) {
        if let Some(cgroups) = self.0.spawner.cgroups() {
            cgroups.remove(group);
        }
    }
}
