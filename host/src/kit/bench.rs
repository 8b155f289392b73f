//! One plugin with a tenant of its own, in a scratch folder.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mediacell_contract::Item;
use mediacell_contract::services::kv;
use mediacell_store::{Change, Library, PluginOverride, PluginOverrides, TenantName};
use mediacell_supervisor::{CallMode, InputFile, Interface, Supervisor};
use serde_json::{Map, Value};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::trial::Store;
use super::{Trial, TrialFault, TrialResult, requests};
use crate::broker::{CallContext, ClosedPaths, NetworkOverride, TaskLink};
use crate::config::data_dir::DataDir;
use crate::config::values::Between;
use crate::config::{Config, Quotas};
use crate::error::{Code, Error, Result};
use crate::pipeline::{Pipeline, claim};
use crate::plugins::{
    Build, Call, Discovered, Launcher, Loaded, Loader, Plugin, PluginError, PluginLog, Scope, TenantContext,
    TenantPlugin, interpret, supervisor_options,
};
use crate::service::LibraryServices;
use crate::{files, scan};

/// The bench's tenant. It is not `default`, so that write grants lead into the scratch folder.
const TENANT: &str = "bench";

/// Runs trials of one plugin. Dropping it ends its workers.
pub struct Bench {
    pub build: Build,
    /// How long each call may take.
    pub timeout: Duration,
    /// The running plugin, and the settings that it was started with.
    running: Option<(Map<String, Value>, Arc<Plugin>)>,
    /// The built-in readers, which are started when the first file is imported.
    readers: Option<Pipeline>,
    network: NetworkOverride,
    launcher: Launcher,
    config: Arc<Config>,
    library: Arc<Library>,
    log: Arc<PluginLog>,
    tenant: TenantName,
    data_dir: DataDir,
    runtime: Runtime,
    _scratch: TempDir,
}

impl Bench {
    /// How long a call may take, unless the author passes `--timeout`.
    pub const TIMEOUT_SECS: u32 = 10;

    /// Creates a bench that grants all that the manifest asks for, except that `network` limits the hosts.
    pub fn new(build: Build, network: &NetworkOverride, timeout_secs: u32) -> Result<Self> {
        let scratch = tempfile::tempdir()?;
        let mut config = Config::default();
        let plugins = &mut config.plugins;
        plugins.plugin_dirs = Vec::new();
        plugins.max_consecutive_failures = Between(u32::MAX);
        plugins.security.max_memory_mb = Between(u32::MAX);
        plugins.security.max_cpu_time_secs = Between(u32::MAX);
        plugins.timeouts.processing_secs = Between(timeout_secs);
        let data_dir = DataDir::open(Some(scratch.path()))?;
        let tenant = TENANT.parse().map_err(Error::invalid)?;
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let supervisor =
            runtime.block_on(async { Supervisor::new(supervisor_options(&config, &data_dir)) })?;
        let mut launcher = Launcher::new(supervisor, data_dir.clone());
        launcher.network_override = Some(network.clone());
        Ok(Self {
            launcher,
            library: Arc::new(Library::open(&data_dir.library_database(&tenant))?),
            log: PluginLog::unsaved(TenantPlugin {
                tenant: tenant.clone(),
                plugin: build.package.name().into(),
            }),
            timeout: config.plugins.timeouts.processing_secs.duration(),
            config: Arc::new(config),
            running: None,
            readers: None,
            network: network.clone(),
            build,
            tenant,
            data_dir,
            runtime,
            _scratch: scratch,
        })
    }

    /// Returns what the plugin's module imports and exports. None of its code runs.
    pub fn interface(&self) -> Result<Interface> {
        self.runtime.block_on(self.launcher.inspect(&self.build, &self.config)).map_err(Error::invalid)
    }

    /// Returns the running plugin, after starting it anew if `settings` have changed.
    pub fn plugin(&mut self, settings: &Map<String, Value>) -> Result<Arc<Plugin>> {
        if let Some((_, plugin)) = self.running.as_ref().filter(|(same, _)| same == settings) {
            return Ok(Arc::clone(plugin));
        }
        let chosen = PluginOverride { config: settings.clone(), ..PluginOverride::default() };
        let overrides = [(self.build.package.name().into(), chosen)].into();
        let started = self.with_context(&overrides, |context| {
            self.runtime.block_on(self.launcher.start_alone(&self.build, context))
        });
        let plugin = Arc::new(started.map_err(|why| Code::PluginFailed.because(why))?);
        self.running = Some((settings.clone(), Arc::clone(&plugin)));
        Ok(plugin)
    }

    /// Adds a file to the library as the built-in readers see it, under the plugin's own type if it defines one.
    pub fn import(&mut self, path: &Path, plugin: &Plugin) -> Result<Item> {
        let path = files::resolve(path).map_err(Error::on("find", path))?;
        let readers = self.readers.take().map_or_else(|| self.start_readers(), Ok)?;
        let record = self.runtime.block_on(scan::describe_new(self.readers.insert(readers), &[], &path))?;
        let id = format!("{:016x}", mediacell_store::short_hash(path.as_os_str().as_encoded_bytes()));
        self.library.apply(&[Change::Add(id.clone(), record)])?;
        let stored = self.library.item_for_plugins(&id)?.ok_or_else(|| Error::no_such("item", &id))?;
        let mut item: Item = as_plugins_read(&stored)?;
        if let Some(own) = claim(&plugin.exports.media_types, &item.path.to_lowercase(), &item.mime_type) {
            item.media_type = own.media_type;
            item.mime_type = own.mime_type;
            item.category = own.category;
        }
        Ok(item)
    }

    /// Points a trial at `file`, and fills in the fields that its request lacks as a host would.
    pub fn complete(&mut self, trial: &mut Trial, file: Option<&Path>) -> Result<()> {
        let Some(file) = file else { return Ok(()) };
        let plugin = self.plugin(&trial.config)?;
        if let Some(Value::Object(mut request)) =
            requests::about(&trial.function, &self.import(file, &plugin)?)
        {
            request.extend(trial.request.as_object().cloned().unwrap_or_default());
            trial.request = request.into();
        }
        let is_readable = requests::reads_file(&trial.function)
            || requests::about(&trial.function, &Item::default()).is_none();
        trial.file = is_readable.then(|| file.into());
        Ok(())
    }

    /// Returns the command-line flags that give another bench the same network access and timeout.
    pub(super) fn flags(&self) -> String {
        let hosts = self.network.hosts.iter().map(|host| format!(" --allow-host '{host}'"));
        let timeout = (self.timeout.as_secs() != u64::from(Self::TIMEOUT_SECS))
            .then(|| format!(" --timeout {}", self.timeout.as_secs()));
        hosts.chain(self.network.public.then(|| " --network".into())).chain(timeout).collect()
    }

    /// Returns all of the plugin's key-value store.
    pub(super) fn store(&self) -> Result<Store> {
        let mut all = Store::new();
        loop {
            let last = all.keys().next_back().map_or("", String::as_str);
            let page = self.library.stored_values(self.build.package.name(), "", last, usize::MAX)?;
            let page: kv::Page = as_plugins_read(&page)?;
            all.extend(page.entries);
            if !page.has_more {
                return Ok(all);
            }
        }
    }

    /// Replaces the plugin's key-value store with `store`.
    pub(super) fn restore(&self, store: &Store) -> Result<()> {
        let now = self.store()?;
        if now != *store {
            let delete: Vec<_> = now.into_keys().collect();
            let set: Vec<_> = store.iter().map(|(key, value)| (key.clone(), value.to_string())).collect();
            self.library.store_values(self.build.package.name(), &delete, &set, u64::MAX)?;
        }
        Ok(())
    }

    /// Returns a folder for the files that the kit generates.
    pub(super) fn scratch(&self) -> &Path {
        self.data_dir.path()
    }

    /// Makes one call in a real worker, and checks its reply against the contract.
    pub fn run(&mut self, trial: &Trial) -> Result<TrialResult> {
        let plugin = self.plugin(&trial.config)?;
        if let Some(store) = &trial.store {
            self.restore(store)?;
        }
        if trial.after.is_some() {
            self.run(&Trial { fault_injection: trial.after, after: None, store: None, ..trial.clone() })?;
        }
        let link = TaskLink::default();
        let timeout = self.timeout;
        let is_lifecycle = ["initialize", "shutdown"].contains(&trial.function.as_str());
        let call = Call {
            request: (!is_lifecycle).then(|| trial.request.to_string().into()),
            input: input(trial)?,
            output_path: trial.request["output_path"].as_str().map(Into::into),
            // A retry would hide the failure that the trial looks for.
            mode: CallMode::OnceUninterrupted,
            context: CallContext { task: Some(link.clone()), ..CallContext::default() },
            fault_injection: trial.fault_injection,
            ..Call::new(&trial.function, timeout)
        };
        self.log.take_unsaved();
        let start = Instant::now();
        let outcome = self.runtime.block_on(async {
            // A task may run for long, but must stop soon once it is cancelled.
            let cancel = async {
                tokio::time::sleep(timeout / 2).await;
                link.cancelled.cancel();
                std::future::pending().await
            };
            tokio::select! {
                outcome = plugin.call_unchecked(call) => outcome,
                never = cancel => never,
            }
        });
        let time = start.elapsed();
        let usage = outcome.usage;
        let raw = outcome.reply.as_ref().ok();
        let (reply, output) =
            raw.map(|it| (serde_json::from_slice(&it.result).ok(), it.output.clone())).unwrap_or_default();
        let is_list = reply.as_ref().is_some_and(Value::is_array) && requests::is_query(&trial.function);
        let verdict = match outcome.reply {
            Ok(_) if is_list || is_lifecycle => Ok(()),
            reply => interpret(&trial.function, reply, |reply, bytes| requests::check(trial, reply, &bytes)),
        };
        let error = verdict.err().filter(|error| !matches!(error, PluginError::Refused(_)));
        let backtrace = usage.backtrace.clone();
        let fault = error.map(|it| TrialFault { kind: it.kind(), message: it.to_string(), backtrace });
        let logs = self.log.take_unsaved().map(|unsaved| unsaved.lines).unwrap_or_default();
        Ok(TrialResult {
            reply,
            fault,
            denied: outcome.denied,
            logs,
            fuel: usage.fuel,
            peak_memory: usage.peak_memory,
            host_calls: usage.host_calls,
            time,
            output,
        })
    }

    fn start_readers(&self) -> Result<Pipeline> {
        let off = |build: Build| {
            (
                build.package.name().into(),
                PluginOverride { enabled: Some(false), ..PluginOverride::default() },
            )
        };
        let overrides = Discovered::read(&self.config, &self.data_dir)?.builds.into_iter().map(off).collect();
        let loaded = self.with_context(&overrides, |context| {
            let loader = Loader { launcher: &self.launcher, context, scope: &Scope::Changed };
            self.runtime.block_on(loader.load(&Loaded::default()))
        })?;
        Ok(Pipeline::new(&loaded, self.config.thumbnails.clone()))
    }

    fn with_context<T>(&self, overrides: &PluginOverrides, work: impl FnOnce(&TenantContext<'_>) -> T) -> T {
        work(&TenantContext {
            tenant: self.tenant.clone(),
            config: Arc::clone(&self.config),
            overrides,
            quotas: Quotas::default(),
            closed: ClosedPaths::new([]),
            log: &|_| Arc::clone(&self.log),
            services: &|plugin| {
                Arc::new(LibraryServices::new(plugin, Arc::clone(&self.library), &self.config))
            },
        })
    }
}

fn input(trial: &Trial) -> Result<Option<InputFile>> {
    let Some(path) = &trial.file else { return Ok(None) };
    let file = match &trial.content {
        Some(bytes) => mediacell_supervisor::sealed_file(bytes),
        None => files::resolve(path).and_then(|real| files::open_file(&real)),
    };
    let known_as = trial.path_in_request().map_or_else(|| path.to_string_lossy().into(), Into::into);
    Ok(Some(InputFile { path: known_as, file: Arc::new(file.map_err(Error::on("read", path))?) }))
}

/// Converts one of the host's types to the contract's type that has the same JSON.
fn as_plugins_read<T: serde::de::DeserializeOwned>(value: &impl serde::Serialize) -> Result<T> {
    serde_json::from_value(serde_json::json!(value)).map_err(|error| Code::Internal.because(error))
}
