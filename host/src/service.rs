//! All that Mediacell can do, as blocking calls. The command line is a thin adapter over this.

mod items;
mod roots;
mod scanning;

use std::path::PathBuf;
use std::sync::Arc;

use futures_util::future::join_all;
use tokio::runtime::Runtime;

pub use self::roots::RootReport;
use crate::broker::Closed;
use crate::config::Config;
use crate::data_dir::DataDir;
use crate::error::{Error, Result};
use crate::plugins::{Loaded, Loader, PluginReport};
use crate::store::{Library, Server};
use crate::tenant::TenantName;

/// The core, acting for one tenant.
pub struct Service {
    config: Arc<Config>,
    data_dir: DataDir,
    server: Server,
    tenant: TenantName,
}

impl Service {
    /// Opens the server's database. No worker starts until one is needed.
    pub fn open(config: Config, data_dir: DataDir, tenant: TenantName) -> Result<Self> {
        let server = Server::open(&data_dir.server_database())?;
        Ok(Self { config: Arc::new(config), data_dir, server, tenant })
    }

    /// Loads the tenant's plugins, and reports how each fared.
    pub fn plugins(&self) -> Result<Vec<PluginReport>> {
        self.with_plugins(|plugins, _| Ok(plugins.reports()))
    }

    /// The tenant's library.
    pub fn library(&self) -> Result<Library> {
        if !self.server.has_tenant(&self.tenant)? {
            return Err(Error::NotFound(format!(
                "there is no tenant `{}`; adding a root creates it",
                self.tenant
            )));
        }
        Ok(Library::open(&self.data_dir.library_database(&self.tenant))?)
    }

    /// Runs `work` between the plugins' `initialize` and `shutdown`. No worker outlives this call.
    fn with_plugins<T>(&self, work: impl FnOnce(&Loaded, &Runtime) -> Result<T>) -> Result<T> {
        // Its tasks only pass messages, and one thread spares each of them a hop between cores.
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let closed = self.closed()?;
        let loader =
            runtime.block_on(async { Loader::new(Arc::clone(&self.config), self.data_dir.clone()) })?;
        let plugins = runtime.block_on(loader.load(&self.tenant, &closed))?;
        let outcome = work(&plugins, &runtime);
        let timeout = self.config.plugins.timeouts.capability_query_secs.duration();
        runtime.block_on(join_all(plugins.running.iter().map(|plugin| plugin.shut_down(timeout))));
        // A plugin's read may be stuck on a hung mount.
        runtime.shutdown_background();
        outcome
    }

    /// The server's own files.
    fn private_paths(&self) -> impl Iterator<Item = PathBuf> {
        self.config.private_paths().chain([self.data_dir.path().to_owned()])
    }

    /// What neither this tenant's scans nor its plugins may reach.
    fn closed(&self) -> Result<Closed> {
        let foreign = self.server.roots()?.into_iter().filter(|root| root.tenant != self.tenant.as_str());
        Ok(Closed::new(self.private_paths().chain(foreign.map(|root| root.path))))
    }
}
