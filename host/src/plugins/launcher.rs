//! Starts one build of a plugin: checks it, has it compiled, calls `initialize` and asks what it exports.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use mediacell_store::TenantName;
use mediacell_supervisor::{
    CallMode, Code, CompileError, CompileOptions, GroupId, Interface, Module, ModuleHash, Options,
    Supervisor, WorkerBinary, WorkerSpec,
};
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::exports::{Exports, Source};
use super::launch_key::LaunchKey;
use super::observer::PluginObserver;
use super::package::{Build, Origin, Package};
use super::permissions::Permissions;
use super::plugin::{Plugin, PluginParts};
use super::workers::Workers;
use super::{BUILTIN, Call, Kind, PluginLog, Settings, TenantContext, TenantPlugin, policy, signature};
use crate::broker::{Broker, Ffmpeg, Grants, MeteredBroker, Network, NetworkOverride, Writes};
use crate::config::data_dir::DataDir;
use crate::config::{Config, Timeouts};
use crate::meter::{Meters, shortage};
use crate::metrics::Metrics;

/// Starts plugins for any tenant.
pub struct Launcher {
    pub(super) data_dir: DataDir,
    pub supervisor: Supervisor,
    pub metrics: Arc<Metrics>,
    pub meters: Meters,
    /// Takes the place of the policy's rules for the network, on an author's test bench.
    pub network_override: Option<NetworkOverride>,
    /// What each plugin inside the binary exported last, with the hash of its build and settings. Opening another tenant
    /// then starts no worker.
    known_exports: Mutex<HashMap<String, (String, Exports)>>,
}

/// Why a plugin was not started. The text is what its report gives as the reason.
#[derive(Debug, thiserror::Error)]
pub enum LaunchError {
    #[error(transparent)]
    Compile(#[from] CompileError),
    #[error("{0}")]
    Rejected(String),
}

impl From<String> for LaunchError {
    fn from(reason: String) -> Self {
        Self::Rejected(reason)
    }
}

/// Returns the program that becomes a worker, which is this one.
pub fn worker_binary() -> WorkerBinary {
    WorkerBinary { name: "mediacell".into(), ..WorkerBinary::default() }
}

/// Returns the supervisor's options as the configuration sets them.
pub fn supervisor_options(config: &Config, data_dir: &DataDir) -> Options {
    let mut options = Options::default();
    options.max_workers = config.workers.max.get().try_into().unwrap_or(options.max_workers);
    options.idle_timeout = config.workers.idle_secs.duration();
    options.require_sandbox = config.sandbox.require;
    options.module_cache = Some(data_dir.module_cache());
    options.raise_descriptor_limit = true;
    options.binary = worker_binary();
    options
}

impl Launcher {
    pub fn new(supervisor: Supervisor, data_dir: DataDir) -> Self {
        Self {
            data_dir,
            supervisor,
            metrics: Arc::default(),
            meters: Meters::default(),
            network_override: None,
            known_exports: Mutex::default(),
        }
    }

    /// Checks the signature and the policy. Nobody can edit a bundled manifest, so a strict policy cuts its limits
    /// down and does not reject it.
    pub fn admit(package: &Package, config: &Config) -> Result<(), LaunchError> {
        if package.origin.folder().is_none() {
            return Ok(());
        }
        package.manifest.check_versions().map_err(|error| error.to_string())?;
        if !config.plugins.allow_unsigned {
            signature::verify(package, &config.plugins.trusted_keys)
                .map_err(|why| format!("{why}; get a trusted signature, or set plugins.allow_unsigned"))?;
        }
        Ok(policy::check(&package.manifest, &config.plugins.security).map_err(|error| error.to_string())?)
    }

    /// Checks all that can be checked without running a plugin's code.
    pub async fn check(&self, build: &Build, config: &Config) -> Result<(), LaunchError> {
        Self::admit(&build.package, config)?;
        let errors = self.inspect(build, config).await?.errors;
        if errors.is_empty() { Ok(()) } else { Err(errors.join("; ").into()) }
    }

    /// Has a module compiled, and lists its imports and exports. None of its code runs.
    pub async fn inspect(&self, build: &Build, config: &Config) -> Result<Interface, LaunchError> {
        let Some(hash) = build.package.module_hash else { return Ok(Interface::default()) };
        let module = self.compile(hash, build).await?;
        let mut spec = describe_workers(&build.package, Code::Wasm(module), config);
        spec.group = GroupId::compiler();
        spec.observer = self.compiler_observer(&build.package);
        let inspected =
            self.supervisor.inspect(spec, config.plugins.timeouts.processing_secs.duration()).await;
        Ok(inspected.map_err(|error| error.to_string())?)
    }

    /// Deletes a package's compiled module from the cache, unless some plugin runs it.
    pub fn forget_module(&self, package: &Package) {
        if let Some(hash) = package.module_hash {
            self.supervisor.modules().forget(hash);
        }
    }

    /// Drops what is kept for the workers of a tenant that is closed or deleted.
    pub fn forget_tenant(&self, tenant: &TenantName) {
        self.meters.forget(tenant);
        self.supervisor.remove_group(&GroupId::new(tenant.as_str()));
    }

    /// Starts a build for an author, whatever its signature and its dependencies.
    pub async fn start_alone(
        &self,
        build: &Build,
        context: &TenantContext<'_>,
    ) -> Result<Plugin, LaunchError> {
        let package = &build.package;
        let mut settings = context.settings(package);
        // Both the settings and the environment are the author's own.
        settings.withheld_variables.clear();
        package.manifest.check_versions().map_err(|error| error.to_string())?;
        for (key, value) in context.overrides.get(package.name()).into_iter().flat_map(|it| &it.config) {
            settings.check(key, value)?;
        }
        self.start(build, &settings, LaunchKey::new(package, &settings, context), context).await
    }

    pub(super) async fn start(
        &self,
        build: &Build,
        settings: &Settings,
        launch_key: LaunchKey,
        context: &TenantContext<'_>,
    ) -> Result<Plugin, LaunchError> {
        let package = &build.package;
        let config = &context.config;
        let is_native = package.origin == Origin::Builtin;
        if is_native && package.name() != BUILTIN {
            Ffmpeg::find(&config.video.ffmpeg)
                .map_err(|why| format!("the plugin needs ffmpeg, and {why}"))?;
        }
        let observer = PluginObserver::new((context.log)(package.name()), &self.metrics);
        let mut spec = describe_tenants_workers(package, settings, context);
        spec.observer = observer.clone();
        let broker = self.broker(package, &spec, context);
        let meter = Arc::clone(&broker.meter);
        let limits = (spec.memory_mb, spec.cpu_time.as_secs(), config.plugins.timeouts.processing_secs.0);

        // What a bundled plugin exports is on record, unless settings that it has yet to check may change that.
        let is_deferred = package.origin == Origin::Bundled && settings.are_defaults();
        let workers = self.workers(build, spec, broker, is_deferred).await?;
        let source = if is_deferred {
            Source::Recorded { plugin: package.name() }
        } else {
            let timeout = config.plugins.timeouts.capability_query_secs.duration();
            Source::Running { workers: &workers, meter: &meter, timeout }
        };
        let exports = match self.exports(package, &source, &launch_key, &config.plugins.timeouts).await {
            Ok(exports) => exports,
            Err(reason) => {
                workers.close().await;
                return Err(reason.into());
            }
        };

        // The built-in readers are part of the host, and change with it.
        let host = is_native.then(crate::host_version);
        let identity = json!([launch_key.build, exports, limits, host]);
        let digest = blake3::hash(identity.to_string().as_bytes()).to_hex()[..16].to_owned();
        let package = Arc::clone(package);
        Ok(Plugin::new(
            PluginParts { package, launch_key, digest, exports, workers, observer, meter },
            &config.plugins,
        ))
    }

    async fn workers(
        &self,
        build: &Build,
        mut spec: WorkerSpec,
        broker: MeteredBroker,
        is_deferred: bool,
    ) -> Result<Workers, LaunchError> {
        let Some(hash) = build.package.module_hash else {
            return Ok(Workers::new(self.supervisor.pool(spec, broker)));
        };
        if !is_deferred {
            spec.code = Code::Wasm(self.compile(hash, build).await?);
            return Ok(Workers::new(self.supervisor.pool(spec, broker)));
        }
        let wasm = build.read_module()?;
        let supervisor = self.supervisor.clone();
        let options = self.compile_options(&build.package);
        let compile_and_make_pool = async move || {
            spec.code = Code::Wasm(
                supervisor.modules().find_or_compile(hash, &options, || Ok::<_, CompileError>(wasm)).await?,
            );
            Ok(supervisor.pool(spec, broker))
        };
        Ok(Workers::deferred(Box::new(move || Box::pin(compile_and_make_pool.clone()()))))
    }

    async fn exports(
        &self,
        package: &Package,
        source: &Source<'_>,
        launch_key: &LaunchKey,
        timeouts: &Timeouts,
    ) -> Result<Exports, String> {
        let known = self.known_exports.lock().get(package.name()).cloned();
        let is_in_binary = package.origin.folder().is_none();
        if let Some((_, exports)) = known.filter(|(build, _)| is_in_binary && *build == launch_key.build) {
            return Ok(exports);
        }
        if let Source::Running { workers, .. } = source {
            initialize(workers, package, timeouts).await?;
        }
        let exports = if package.name() == BUILTIN {
            Exports::of_builtin(source).await?
        } else {
            Exports::of_module(source, package.manifest.kinds()).await?
        };
        if is_in_binary {
            self.known_exports
                .lock()
                .insert(package.name().into(), (launch_key.build.clone(), exports.clone()));
        }
        Ok(exports)
    }

    async fn compile(&self, hash: ModuleHash, build: &Build) -> Result<Module, LaunchError> {
        let options = self.compile_options(&build.package);
        let read = || build.read_module().map_err(LaunchError::Rejected);
        let compiled = self.supervisor.modules().find_or_compile(hash, &options, read).await;
        if let Err(LaunchError::Compile(CompileError::Io(error))) = &compiled {
            shortage::note(error);
        }
        compiled
    }

    fn compile_options(&self, package: &Package) -> CompileOptions {
        let mut options = CompileOptions::default();
        options.plugin = package.name().into();
        options.observer = self.compiler_observer(package);
        // A user waits while a bundled plugin is compiled. Only those that draw run long enough to repay the optimiser.
        let draws = package.manifest.kinds().contains(&Kind::ThumbnailGenerator);
        options.optimize = package.origin != Origin::Bundled || draws;
        options
    }

    fn compiler_observer(&self, package: &Package) -> Arc<PluginObserver> {
        let id = TenantPlugin { tenant: TenantName::compiler(), plugin: package.name().into() };
        PluginObserver::new(PluginLog::unsaved(id), &self.metrics)
    }

    /// Grants a plugin what its manifest asks for.
    fn broker(&self, package: &Package, spec: &WorkerSpec, context: &TenantContext<'_>) -> MeteredBroker {
        let asked = Permissions::of(&package.manifest);
        let plugin = package.name();
        let folder = self.data_dir.stand_in(&context.tenant, plugin);
        let quota = context.config.plugins.security.max_written_mb.0;
        let writes = if context.tenant.is_default() {
            Writes::in_place(&folder, quota)
        } else {
            Writes::into_stand_in(folder, quota)
        };
        let network = asked.domains.map(|domains| match &self.network_override {
            None => Network::new(domains, context.private_hosts(plugin)),
            Some(network) => network.apply(domains),
        });
        let ffmpeg = gets_ffmpeg(package, &context.config)
            .then(|| Ffmpeg::for_worker(context.config.video.ffmpeg.clone(), self.supervisor.clone(), spec));
        let broker = Broker {
            files: Grants::new(&asked.read, &asked.write, writes, context.closed.clone()),
            network,
            library: asked.library,
            services: (context.services)(plugin),
            ffmpeg,
        };
        MeteredBroker { broker: Arc::new(broker), meter: self.meters.of_plugins(&context.tenant) }
    }
}

/// Returns whether a plugin may run ffmpeg. The readers get ffmpeg even while it is not installed, so that installing
/// it changes only videos.
fn gets_ffmpeg(package: &Package, config: &Config) -> bool {
    package.origin == Origin::Builtin && !config.video.ffmpeg.as_os_str().is_empty()
}

/// Describes a package's workers as its manifest and the policy have them, for no tenant.
fn describe_workers(package: &Package, code: Code, config: &Config) -> WorkerSpec {
    let asked = Permissions::of(&package.manifest);
    let kinds = package.manifest.kinds();
    let policy = &config.plugins.security;
    let timeouts = &config.plugins.timeouts;
    let mut spec = WorkerSpec::new(package.name(), code);
    spec.memory_mb = asked.memory_mb.min(policy.max_memory_mb.0).into();
    spec.cpu_time = std::time::Duration::from_secs(asked.cpu_secs.min(policy.max_cpu_time_secs.0).into());
    spec.longest_call = timeouts.processing_secs.duration().max(timeouts.event_handler_secs.duration());
    if kinds.iter().any(|kind| matches!(kind, Kind::ScheduledTask | Kind::MetadataProvider)) {
        spec.longest_call = spec.longest_call.max(timeouts.background_secs.duration());
    }
    let functions: BTreeSet<_> = kinds.iter().flat_map(|kind| kind.functions()).collect();
    spec.required_functions = functions.into_iter().map(ToString::to_string).collect();
    spec.required_lifecycle_functions = vec!["initialize".into(), "shutdown".into()];
    spec
}

/// Adds a tenant's settings and quotas. The workers run the built-in readers until they are given a module.
fn describe_tenants_workers(
    package: &Package,
    settings: &Settings,
    context: &TenantContext<'_>,
) -> WorkerSpec {
    let mut spec =
        describe_workers(package, Code::Native(mediacell_builtin::PLUGIN.name.into()), &context.config);
    if let Value::Object(values) = settings.values() {
        spec.settings = values;
    }
    if package.origin == Origin::Builtin {
        spec.memory_mb = spec.settings.get("max_memory_mb").and_then(Value::as_u64).unwrap_or(spec.memory_mb);
        let has_ffmpeg = gets_ffmpeg(package, &context.config);
        spec.settings.insert(mediacell_builtin::ffmpeg::SETTING.into(), has_ffmpeg.into());
    }
    spec.group = GroupId::new(context.tenant.as_str());
    spec.group_limits = context.quotas.into();
    spec.memory_mb = context.quotas.memory_for(spec.memory_mb);
    for name in Permissions::of(&package.manifest).environment {
        let value = std::env::var(&name).ok().filter(|_| !settings.withheld_variables.contains(&name));
        spec.environment.insert(name, value);
    }
    spec
}

/// Runs a module's entry point, if its manifest names one, and then its `initialize`.
async fn initialize(workers: &Workers, package: &Package, timeouts: &Timeouts) -> Result<(), String> {
    let Some(binary) = &package.manifest.plugin.binary else { return Ok(()) };
    let timeout = timeouts.processing_secs.duration();
    let entrypoint =
        binary.entrypoint.as_deref().map(|name| Call { mode: CallMode::Once, ..Call::new(name, timeout) });
    for call in entrypoint.into_iter().chain([Call::new("initialize", timeout)]) {
        workers.call(call).await.reply.map_err(|error| format!("the plugin did not start: {error}"))?;
    }
    Ok(())
}
