//! The state that all tenants share.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use mediacell_store::{Channel, Page, Root, Server, TenantName, TenantRecord};
use mediacell_supervisor::{Cgroups, Supervisor};
use parking_lot::{Mutex, RwLock};
use tokio::runtime::{Handle, Runtime};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::open_tenants::{Demand, OpenTenants, in_parallel};
use super::passwords::Passwords;
use super::scans::Turns;
use super::tasks::RateLimiter;
use crate::broker::{AllRoots, ClosedPaths};
use crate::config::Config;
use crate::config::data_dir::DataDir;
use crate::error::{Code, Error, Result};
use crate::meter::shortage::ShortageGuard;
use crate::metrics::Metrics;
use crate::plugins::{self, Launcher, Loaded, Scope};
use crate::text::printable;

/// How long a download may rely on a cached list of the private paths.
const PRIVATE_PATHS_LIFE: Duration = Duration::from_secs(1);
/// A server's workers yield the processor to its requests.
const WORKER_NICENESS: i32 = 10;

/// How long a core lives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// The core serves one command, and does no background work.
    Command,
    /// The core runs as a server, and also keeps its libraries up to date.
    Server,
}

/// The shared state of one host. [`Core::close`] must be called before it is dropped.
pub struct Core {
    mode: Mode,
    pub(super) data_dir: DataDir,
    pub(super) server: Server,
    pub(super) launcher: Launcher,
    /// This lock is held while the installed plugins change.
    pub(super) installing: Mutex<()>,
    /// A task keeps its worker for as long as it runs, so tasks get only half of the slots.
    pub(super) task_turns: Semaphore,
    pub(super) lookup_rate: RateLimiter,
    pub(super) passwords: Passwords,
    /// The hash of the sign-in link's secret, and when it expires.
    pub(super) link: Mutex<Option<(blake3::Hash, i64)>>,
    /// The runtime that talks to the workers, apart from the threads that answer requests.
    pub(super) runtime: Handle,
    pub(super) roots: AllRoots,
    /// How often roots have been added.
    pub(super) handovers: AtomicU64,
    pub(super) tenants: OpenTenants,
    pub(super) turns: Turns,
    has_cgroups: bool,
    stopping: CancellationToken,
    config: RwLock<Arc<Config>>,
    last_private_paths: Mutex<Vec<PathBuf>>,
    recent_private_paths: RwLock<Option<(Instant, Arc<ClosedPaths>)>>,
    owned_runtime: Mutex<Option<Runtime>>,
}

impl Core {
    /// Opens the server's database. No worker starts until one is needed.
    pub fn open(config: Config, data_dir: DataDir, mode: Mode) -> Result<Arc<Self>> {
        let server = Server::open_beside(&data_dir.server_database(), &data_dir.tenants())?;
        if let Some(warning) = data_dir.remote_warning() {
            tracing::warn!("{}", printable(&warning));
        }
        let roots = Arc::new(RwLock::new(server.roots()?));
        let mut options = plugins::supervisor_options(&config, &data_dir);
        if mode == Mode::Server {
            options.niceness = WORKER_NICENESS;
            options.cgroups = claim_cgroups();
        }
        let has_cgroups = options.cgroups.is_some();
        // This runtime's tasks only pass messages, and few threads spare them hops between cores.
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = builder
            .worker_threads(crate::cores().div_ceil(8))
            .thread_name("supervisor")
            .enable_all()
            .build()?;
        let supervisor = runtime.block_on(async { Supervisor::new(options) })?;
        Ok(Arc::new(Self {
            mode,
            launcher: Launcher::new(supervisor, data_dir.clone()),
            installing: Mutex::default(),
            task_turns: Semaphore::new(config.workers.max.get().div_ceil(2)),
            lookup_rate: RateLimiter::default(),
            passwords: Passwords::default(),
            link: Mutex::default(),
            data_dir,
            server,
            runtime: runtime.handle().clone(),
            roots,
            handovers: AtomicU64::new(0),
            // These two size themselves by the descriptor limit, which the supervisor has raised by now.
            tenants: OpenTenants::default(),
            turns: Turns::default(),
            has_cgroups,
            stopping: CancellationToken::new(),
            config: RwLock::new(Arc::new(config)),
            last_private_paths: Mutex::default(),
            recent_private_paths: RwLock::default(),
            owned_runtime: Mutex::new(Some(runtime)),
        }))
    }

    /// Returns the configuration in force.
    pub fn config(&self) -> Arc<Config> {
        Arc::clone(&self.config.read())
    }

    pub fn is_server(&self) -> bool {
        self.mode == Mode::Server
    }

    pub fn metrics(&self) -> &Metrics {
        &self.launcher.metrics
    }

    /// Returns the meters, which bound what each party may make the host spend.
    pub fn meters(&self) -> &crate::meter::Meters {
        &self.launcher.meters
    }

    /// Returns the token that is cancelled when the core begins to stop. That pauses jobs and ends streams.
    pub fn stopping(&self) -> &CancellationToken {
        &self.stopping
    }

    /// Returns a tenant's stored record, and fails if there is none of that name.
    pub(super) fn tenant_record(&self, name: &TenantName) -> Result<TenantRecord> {
        self.server.tenant(name)?.ok_or_else(|| Error::no_such("tenant", name.as_str()))
    }

    /// Returns every tenant's roots, as last seen.
    pub fn known_roots(&self) -> Vec<Root> {
        self.roots.read().clone()
    }

    /// Takes on a new configuration, and loads every tenant's plugins again.
    pub fn reload(&self, config: Config) {
        *self.config.write() = Arc::new(config);
        *self.recent_private_paths.write() = None;
        self.warn_of_quotas();
        self.reload_plugins(&Scope::All, None);
    }

    /// Reloads the plugins of every open tenant but `except`. Closed tenants follow in the background.
    pub fn reload_plugins(&self, scope: &Scope, except: Option<&TenantName>) {
        in_parallel(&self.defer_reload(scope), |tenant| {
            if except != Some(&tenant.name)
                && let Err(error) = tenant.background_work.follow_reload(scope)
            {
                tracing::error!(tenant = %tenant.name, "cannot reload the plugins: {error}");
            }
        });
    }

    /// Returns whether a tenant runs an earlier version of a plugin than the one on disk, or would if it were open.
    pub(super) fn has_refused_update(self: &Arc<Self>, plugin: &str) -> Result<bool> {
        let refuses = |plugins: &Loaded| plugins.report(plugin).is_some_and(|it| it.update_refused.is_some());
        if self
            .open_tenants()
            .iter()
            .filter_map(|tenant| tenant.plugin_manager.loaded())
            .any(|it| refuses(&it))
        {
            return Ok(true);
        }
        if !self.data_dir.previous_plugin(plugin).exists() {
            return Ok(false);
        }
        for name in self.server.tenants(Page::ALL)?.0 {
            let has_chosen =
                self.read_library(&name, |library| Ok(library?.plugin_overrides()?.contains_key(plugin)));
            if has_chosen.unwrap_or(false)
                && refuses(&*self.tenant_for(&name, Demand::Background)?.plugins()?)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Returns a number that changes whenever a plugin's files do.
    pub fn plugin_fingerprint(&self) -> i64 {
        plugins::fingerprint(&self.config(), &self.data_dir)
    }

    /// Delivers the waiting events of the tenants whose plugins a command has used. This blocks.
    pub fn deliver_events(&self) -> Result<()> {
        for tenant in self.open_tenants().iter().filter(|tenant| tenant.plugin_manager.loaded().is_some()) {
            // Without the lock, two commands at once would each deliver every event.
            let _alone = super::jobs::JobLock::for_scanning(tenant, &tenant.closing)?;
            self.runtime.block_on(tenant.events.deliver(&[Channel::Events, Channel::Index]))?;
        }
        Ok(())
    }

    /// Empties the caches of databases that have gone idle since the last call. Returns whether it emptied any, or a
    /// tenant has been closed since that call.
    pub fn rest_idle_databases(&self) -> bool {
        let libraries =
            self.open_libraries().iter().filter(|library| library.release_caches_if_idle()).count();
        let has_server_rested = self.server.release_caches_if_idle();
        self.has_closed_any() || has_server_rested || libraries > 0
    }

    /// Stops the jobs, shuts the plugins down and waits for their workers. This blocks.
    pub fn close(&self) {
        self.stopping.cancel();
        self.close_tenants();
        // A plugin's read may be stuck on a hung mount.
        if let Some(runtime) = self.owned_runtime.lock().take() {
            runtime.shutdown_background();
        }
    }

    /// Returns the server's own files, which are closed to scans and plugins.
    pub fn private_paths(&self) -> ClosedPaths {
        let shortages = ShortageGuard::new();
        let mut paths: Vec<_> =
            self.config().private_paths().chain([self.data_dir.path().to_owned()]).collect();
        // A folder that cannot be listed for want of a descriptor must not open what lies in it.
        if shortages.saw_any() {
            paths.extend(self.last_private_paths.lock().iter().cloned());
        } else {
            self.last_private_paths.lock().clone_from(&paths);
        }
        ClosedPaths::new(paths)
    }

    /// Returns [`Self::private_paths`] as they were at most a second ago, for checks that every download and every new
    /// folder needs.
    pub fn recent_private_paths(&self) -> Arc<ClosedPaths> {
        let recent = self.recent_private_paths.read().clone();
        if let Some((_, paths)) = recent.filter(|(since, _)| since.elapsed() < PRIVATE_PATHS_LIFE) {
            return paths;
        }
        let paths = Arc::new(self.private_paths());
        *self.recent_private_paths.write() = Some((Instant::now(), Arc::clone(&paths)));
        paths
    }

    /// Returns why a CPU quota of this size would not hold, if it would not.
    pub(super) fn cpu_quota_warning(&self, max_cpu_percent: u32) -> Option<&'static str> {
        let warning = match self.mode {
            Mode::Server => "max_cpu_percent has no effect, since no cgroup is delegated to the server",
            Mode::Command => "max_cpu_percent has an effect only on a server to which a cgroup is delegated",
        };
        (max_cpu_percent > 0 && !self.has_cgroups).then_some(warning)
    }

    /// Logs the CPU quotas that do not hold.
    pub fn warn_of_quotas(&self) {
        let usual = self.config().quotas;
        let own = self.server.tenants_with_cpu_quota().unwrap_or_default();
        if let Some(warning) = self.cpu_quota_warning(usual.max_cpu_percent) {
            tracing::warn!("quotas.{warning}");
        } else if let Some(warning) = self.cpu_quota_warning(u32::from(!own.is_empty())) {
            let names: Vec<_> = own.iter().map(TenantName::as_str).collect();
            tracing::warn!("{warning}; it is set for {:.500}", names.join(", "));
        }
    }

    /// Fails once the core has begun to stop.
    pub fn check_running(&self) -> Result<()> {
        if self.stopping.is_cancelled() {
            Err(Code::Unavailable.because("the server is stopping"))
        } else {
            Ok(())
        }
    }

    /// Records an administrative act that has been done.
    pub(super) fn audit(&self, actor: &str, tenant: &TenantName, action: &str, detail: &serde_json::Value) {
        let text = printable(&detail.to_string());
        let shown = printable(actor);
        tracing::info!(%tenant, actor = %shown, %action, "{text}");
        // Failing the request now would hide that the act took place.
        if let Err(error) = self.server.audit(actor, tenant, action, detail) {
            tracing::error!(%tenant, actor = %shown, %action, "cannot record {text} in the audit log: {error}");
        }
    }

    /// Returns a tenant's stored roots, and refreshes the cached roots of all tenants if they differ. A command always
    /// refreshes them, since other commands may run beside it.
    pub(super) fn roots_of(&self, tenant: &TenantName) -> Result<Vec<PathBuf>> {
        let stored = self.server.roots_of(tenant)?;
        let is_known =
            self.roots.read().iter().filter(|root| root.tenant == *tenant).map(|root| &root.path).eq(&stored);
        if !is_known || !self.is_server() {
            self.reload_roots()?;
        }
        Ok(stored)
    }

    /// Reads every tenant's roots again. The lock comes first, so that an older list never replaces a newer one.
    pub(super) fn reload_roots(&self) -> Result<()> {
        let mut known = self.roots.write();
        *known = self.server.roots()?;
        Ok(())
    }
}

fn claim_cgroups() -> Option<Cgroups> {
    match Cgroups::claim("tenant-") {
        Ok(Some(cgroups)) => {
            tracing::info!("each tenant's workers get a cgroup in {}", cgroups.folder().display());
            Some(cgroups)
        }
        Ok(None) => None,
        Err(error) => {
            tracing::warn!("cannot use the delegated cgroup: {error}");
            None
        }
    }
}
