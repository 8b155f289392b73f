//! What all tenants share.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use tokio::runtime::{Handle, Runtime};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::passwords::Passwords;
use super::tasks::Pace;
use super::{Order, Tenant, Trigger, retry};
use crate::broker::{AllRoots, Closed};
use crate::config::Config;
use crate::data_dir::DataDir;
use crate::error::{Code, Error, Result};
use crate::metrics::Metrics;
use crate::plugins::{self, Launcher, Scope};
use crate::shortage::Lookout;
use crate::store::{Channel, Page, Root, Server};
use crate::supervisor::{Cgroups, Placement, Supervisor};
use crate::tenant::TenantName;
use crate::text::printable;

/// How long a core lives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// For one command. It does only what it is asked.
    Command,
    /// As a server, which also keeps its libraries up to date.
    Server,
}

/// One host. It must be [`Core::close`]d.
pub struct Core {
    mode: Mode,
    pub(super) data_dir: DataDir,
    pub(super) server: Server,
    pub(super) launcher: Launcher,
    /// Held while the installed plugins change.
    pub(super) installing: Mutex<()>,
    /// A task keeps its worker for as long as it runs, so tasks get only half of the slots.
    pub(super) task_room: Semaphore,
    pub(super) pace: Pace,
    pub(super) passwords: Passwords,
    /// The hash of the sign-in link's secret, and when it expires.
    pub(super) link: Mutex<Option<(blake3::Hash, i64)>>,
    pub(super) supervisor: Arc<Supervisor>,
    /// Where workers are talked to, apart from the threads that answer requests.
    pub(super) runtime: Handle,
    pub(super) roots: AllRoots,
    pub(super) tenants: Mutex<HashMap<TenantName, Arc<Tenant>>>,
    stopping: CancellationToken,
    config: RwLock<Arc<Config>>,
    last_private_paths: Mutex<Vec<PathBuf>>,
    owned_runtime: Mutex<Option<Runtime>>,
}

impl Core {
    /// Opens the server's database. No worker starts until one is needed.
    pub fn open(config: Config, data_dir: DataDir, mode: Mode) -> Result<Arc<Self>> {
        let server = Server::open(&data_dir.server_database())?;
        let roots = Arc::new(RwLock::new(server.roots()?));
        let is_server = mode == Mode::Server;
        let placement =
            Placement { in_background: is_server, cgroups: is_server.then(Cgroups::claim).flatten() };
        // Its tasks only pass messages, and few threads spare them hops between cores.
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = builder
            .worker_threads(crate::cores().div_ceil(8))
            .thread_name("supervisor")
            .enable_all()
            .build()?;
        let supervisor = runtime.block_on(async { Supervisor::new(&config, placement) })?;
        Ok(Arc::new(Self {
            mode,
            launcher: Launcher::new(Arc::clone(&supervisor), data_dir.clone()),
            installing: Mutex::default(),
            task_room: Semaphore::new(config.workers.max.get().div_ceil(2)),
            pace: Pace::default(),
            passwords: Passwords::default(),
            link: Mutex::default(),
            data_dir,
            server,
            supervisor,
            runtime: runtime.handle().clone(),
            roots,
            tenants: Mutex::default(),
            stopping: CancellationToken::new(),
            config: RwLock::new(Arc::new(config)),
            last_private_paths: Mutex::default(),
            owned_runtime: Mutex::new(Some(runtime)),
        }))
    }

    /// The configuration in force.
    pub fn config(&self) -> Arc<Config> {
        Arc::clone(&self.config.read())
    }

    /// Whether it runs as a server.
    pub fn is_server(&self) -> bool {
        self.mode == Mode::Server
    }

    /// What is counted.
    pub fn metrics(&self) -> &Metrics {
        &self.supervisor.metrics
    }

    /// What each party may make the host spend.
    pub fn meters(&self) -> &crate::meter::Meters {
        &self.supervisor.meters
    }

    /// Cancelled when the core begins to stop. That pauses jobs and ends streams.
    pub fn stopping(&self) -> &CancellationToken {
        &self.stopping
    }

    /// Every tenant's roots, as last seen.
    pub fn known_roots(&self) -> Vec<Root> {
        self.roots.read().clone()
    }

    /// The live tenant, opened on first use.
    pub fn tenant(self: &Arc<Self>, name: &TenantName) -> Result<Arc<Tenant>> {
        let mut tenants = self.tenants.lock();
        if let Some(tenant) = tenants.get(name) {
            return Ok(Arc::clone(tenant));
        }
        let record = self.server.tenant(name)?.ok_or_else(|| Error::no_such("tenant", name.as_str()))?;
        let tenant = Tenant::open(Arc::clone(self), name.clone(), record.quotas)?;
        tenants.insert(name.clone(), Arc::clone(&tenant));
        Ok(tenant)
    }

    /// Resumes every tenant's unfinished jobs, and scans its roots. One whose library cannot be opened stops no other.
    pub fn start_jobs(self: &Arc<Self>) -> Result<()> {
        for name in self.server.tenants(Page::ALL)?.0 {
            let Err(error) = self.start_jobs_of(&name) else { continue };
            tracing::error!(tenant = %name, "cannot start the tenant's jobs: {error}");
            let core = Arc::clone(self);
            let again = retry::until_done(move || match core.start_jobs_of(&name) {
                Err(deleted) if deleted.code == Code::NotFound => Ok(()),
                outcome => outcome,
            });
            self.runtime.spawn(self.stopping.clone().run_until_cancelled_owned(again));
        }
        Ok(())
    }

    fn start_jobs_of(self: &Arc<Self>, name: &TenantName) -> Result<()> {
        let tenant = self.tenant(name)?;
        tenant.resume_jobs()?;
        if !tenant.roots()?.is_empty() {
            tenant.queue_scan(Order::everything(), Trigger::Start)?;
        }
        Ok(())
    }

    /// Takes on a new configuration, and loads every tenant's plugins again.
    pub fn reload(&self, config: Config) {
        *self.config.write() = Arc::new(config);
        self.reload_plugins(&Scope::All, None);
    }

    /// Loads the plugins of every tenant that uses them again, but for one.
    pub fn reload_plugins(&self, scope: &Scope, except: Option<&TenantName>) {
        self.each_tenant(|tenant| {
            if except != Some(&tenant.name)
                && let Err(error) = tenant.reload_plugins(scope)
            {
                tracing::error!(tenant = %tenant.name, "cannot reload the plugins: {error}");
            }
        });
    }

    /// Whether a tenant runs an earlier version of a plugin than the one on disk.
    pub(super) fn is_passed_over(&self, plugin: &str) -> bool {
        let report = |tenant: &Arc<Tenant>| tenant.roster.loaded()?.report(plugin);
        self.tenants.lock().values().filter_map(report).any(|it| it.update_refused.is_some())
    }

    /// Changes whenever a plugin's files do.
    pub fn plugin_fingerprint(&self) -> i64 {
        plugins::fingerprint(&self.config(), &self.data_dir)
    }

    /// For a command: delivers the waiting events of the tenants whose plugins it has used. This blocks.
    pub fn deliver_events(&self) -> Result<()> {
        let tenants: Vec<_> = self.tenants.lock().values().cloned().collect();
        for tenant in tenants.iter().filter(|tenant| tenant.roster.loaded().is_some()) {
            // Two commands at once would each deliver all.
            let _alone = tenant.lock_scans(&tenant.closing)?;
            self.runtime.block_on(tenant.deliver(&[Channel::Events, Channel::Index]))?;
        }
        Ok(())
    }

    /// Empties the caches of libraries that were in use, and have not been since the last call. Returns whether any was.
    pub fn rest_idle_tenants(&self) -> bool {
        let tenants: Vec<_> = self.tenants.lock().values().cloned().collect();
        tenants.iter().filter(|tenant| tenant.library.rest_if_idle()).count() > 0
    }

    /// Stops the jobs, shuts the plugins down and waits for their workers. This blocks.
    pub fn close(&self) {
        self.stopping.cancel();
        self.each_tenant(|tenant| tenant.close());
        self.tenants.lock().clear();
        // A plugin's read may be stuck on a hung mount.
        if let Some(runtime) = self.owned_runtime.lock().take() {
            runtime.shutdown_background();
        }
    }

    /// The server's own files, which are closed to scans and plugins.
    pub fn private_paths(&self) -> Closed {
        let lookout = Lookout::post();
        let mut paths: Vec<_> =
            self.config().private_paths().chain([self.data_dir.path().to_owned()]).collect();
        // A folder that cannot be listed for want of a descriptor must not open what lies in it.
        if lookout.saw_any() {
            paths.extend(self.last_private_paths.lock().iter().cloned());
        } else {
            self.last_private_paths.lock().clone_from(&paths);
        }
        Closed::new(paths)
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
        let (text, shown) = (printable(&detail.to_string()), printable(actor));
        tracing::info!(%tenant, actor = %shown, %action, "{text}");
        // Failing the request now would hide that the act took place.
        if let Err(error) = self.server.audit(actor, tenant, action, detail) {
            tracing::error!(%tenant, actor = %shown, %action, "cannot record {text} in the audit log: {error}");
        }
    }

    /// Reads the roots again, since a command in another process may have changed them.
    pub(super) fn roots_of(&self, tenant: &TenantName) -> Result<Vec<PathBuf>> {
        let mut known = self.roots.write();
        *known = self.server.roots()?;
        Ok(known.iter().filter(|root| root.tenant == *tenant).map(|root| root.path.clone()).collect())
    }

    /// Side by side, so that one tenant's slow plugin holds up no other.
    fn each_tenant(&self, work: impl Fn(&Arc<Tenant>) + Sync) {
        let tenants: Vec<_> = self.tenants.lock().values().cloned().collect();
        std::thread::scope(|scope| {
            for tenant in &tenants {
                scope.spawn(|| work(tenant));
            }
        });
    }
}
