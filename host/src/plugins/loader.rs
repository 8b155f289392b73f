//! Takes a tenant's plugins through the steps of loading. A failure rejects that plugin and those that depend on it.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use futures_util::future::join_all;
use mediacell_proto::launch::Role;
use mediacell_proto::v1;
use mediacell_proto::worker::Load;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::manifest::Dependency;
use super::modules::Modules;
use super::offers::Offers;
use super::package::{Origin, Package};
use super::plugin::Plugin;
use super::report::{self, State};
use super::{BUILTIN, Loaded, Settings, discovery, policy, signature};
use crate::broker::{Closed, Grants};
use crate::config::{Config, Timeouts};
use crate::data_dir::DataDir;
use crate::error::{Code, Result};
use crate::store::Choice;
use crate::supervisor::{Blueprint, Breaker, Call, Owner, Pool, Supervisor};
use crate::tenant::{Quotas, TenantName};
use crate::text::{nearest, printable};

/// Why one plugin is rejected, in words that say how to mend it.
type Rejection = Box<dyn std::error::Error + Send + Sync>;

/// Loads plugins for any tenant.
pub struct Loader {
    data_dir: DataDir,
    supervisor: Arc<Supervisor>,
    modules: Modules,
}

/// The tenant that plugins are loaded for.
pub struct Customer {
    /// Its name.
    pub tenant: TenantName,
    /// The configuration in force.
    pub config: Arc<Config>,
    /// Its own choices, by plugin.
    pub choices: BTreeMap<String, Choice>,
    /// Its quotas.
    pub quotas: Quotas,
    /// What its plugins may never reach.
    pub closed: Closed,
}

impl Customer {
    /// A bundled plugin is on for everyone, and a found one for the default tenant alone, unless someone chose otherwise.
    fn wants(&self, Package { manifest, origin, .. }: &Package) -> bool {
        let chosen = self.choices.get(manifest.name()).and_then(|choice| choice.enabled);
        let configured =
            self.config.plugins.settings.get(manifest.name()).and_then(|settings| settings.enabled);
        chosen.or(configured).unwrap_or(*origin == Origin::Bundled || self.tenant.is_default())
    }

    fn settings(&self, Package { manifest, .. }: &Package) -> Settings {
        Settings::resolve(manifest, &self.config, self.choices.get(manifest.name()))
    }
}

impl Loaded {
    /// Whether a dependency is met, or `None` while it is neither loaded nor refused.
    fn meets(
        &self,
        Dependency { name, versions }: &Dependency,
        pending: &[Package],
    ) -> Option<Result<(), Rejection>> {
        if pending.iter().any(|package| package.manifest.name() == name) {
            return None;
        }
        let running = self.running.iter().find(|plugin| plugin.name() == name);
        let version = running.and_then(|plugin| plugin.report.version.as_ref()?.parse().ok());
        let fault = match (version, versions) {
            (Some(version), Some(wanted)) if !wanted.matches(&version) => {
                format!("{wanted}, but {version} is installed")
            }
            (Some(_), _) => return Some(Ok(())),
            (None, _) if self.others.iter().any(|other| other.id == *name) => {
                "to be enabled, and it is not".into()
            }
            (None, _) => "to be installed, and it is not".into(),
        };
        Some(Err(format!("the plugin needs its dependency {name} {fault}").into()))
    }

    fn set_aside(&mut self, package: &Package, state: State, reason: Option<Rejection>) {
        let reason = reason.map(|reason| reason.to_string());
        self.others.push(report::describe(&package.manifest, &package.origin, state, reason));
    }
}

impl Loader {
    /// Compiled modules are shared between all tenants.
    pub fn new(supervisor: Arc<Supervisor>, data_dir: DataDir) -> Self {
        Self { modules: Modules::new(Arc::clone(&supervisor), data_dir.module_cache()), data_dir, supervisor }
    }

    /// Loads all that is enabled for a tenant. It fails only when the built-in readers cannot run.
    pub async fn load(&self, customer: &Customer) -> Result<Loaded> {
        let (rules, readers) = (&customer.config.plugins, discovery::builtin()?);
        let (packages, others) = discovery::discover(&rules.plugin_dirs)?;
        let settings = packages
            .iter()
            .chain([&readers])
            .map(|it| (it.manifest.name().to_owned(), customer.settings(it)));
        let settings: BTreeMap<_, _> = settings.collect();
        let builtin = self.start(&readers, customer, &settings[BUILTIN]).await;
        let builtin = builtin
            .map_err(|why| Code::Unavailable.because(format!("the built-in readers cannot run: {why}")))?;
        let shutdown_timeout = rules.timeouts.capability_query_secs.duration();
        let mut loaded =
            Loaded { running: vec![Arc::clone(&builtin)], builtin, others, settings, shutdown_timeout };

        let (mut pending, disabled): (Vec<_>, _) = packages.into_iter().partition(|it| customer.wants(it));
        for package in disabled {
            loaded.set_aside(&package, State::Disabled, None);
        }
        while !pending.is_empty() {
            let wave = next_wave(&mut pending, &loaded);
            let settings = &loaded.settings;
            let started = join_all(wave.into_iter().map(|(package, dependencies)| async move {
                let plugin = async {
                    dependencies?;
                    self.start(&package, customer, &settings[package.manifest.name()]).await
                }
                .await;
                (package, plugin)
            }));
            for (package, plugin) in started.await {
                match plugin {
                    Ok(plugin) => loaded.running.push(plugin),
                    Err(reason) => loaded.set_aside(&package, State::Rejected, Some(reason)),
                }
            }
        }
        Self::warn_of_stray_settings(&customer.config, &loaded.reports());
        Ok(loaded)
    }

    fn warn_of_stray_settings(config: &Config, plugins: &[v1::Plugin]) {
        let settings = &config.plugins.settings;
        for name in settings.keys().filter(|name| plugins.iter().all(|plugin| plugin.id != **name)) {
            let right = nearest(name, plugins.iter().map(|plugin| plugin.id.as_str())).unwrap_or(BUILTIN);
            let warning = format!("plugins.settings.{name} names no plugin; did you mean `{right}`?");
            tracing::warn!("{}", printable(&warning));
        }
        if settings.get(BUILTIN).is_some_and(|builtin| builtin.enabled == Some(false)) {
            tracing::warn!("plugins.settings.builtin: the built-in readers cannot be disabled");
        }
    }

    async fn start(
        &self,
        package: &Package,
        customer: &Customer,
        settings: &Settings,
    ) -> Result<Arc<Plugin>, Rejection> {
        let (Package { manifest, origin, .. }, rules) = (package, &customer.config.plugins);
        // Nobody can edit a bundled manifest, so a strict policy cuts its limits down and does not reject it.
        if let Origin::Folder(folder) = origin {
            if !rules.allow_unsigned {
                let verdict = signature::verify(folder, &package.digest, &rules.trusted_keys);
                verdict.map_err(|why| {
                    format!("{why}; get a trusted signature, or set plugins.allow_unsigned")
                })?;
            }
            policy::check(manifest, &rules.security)?;
        }
        if let Some(fault) = &settings.fault {
            return Err(fault.clone().into());
        }
        let (settings, owner) = (
            settings.values(),
            Owner { tenant: customer.tenant.clone(), plugin: manifest.name().to_owned() },
        );
        let blueprint = self.blueprint(package, &owner, &settings, customer).await?;
        let limits = (blueprint.memory_mb, blueprint.load.cpu_secs, rules.timeouts.processing_secs.0);
        let pool = Pool::new(Arc::clone(&self.supervisor), blueprint);
        let offers = match Self::initialize(&pool, package, &rules.timeouts).await {
            Ok(offers) => offers,
            Err(reason) => {
                pool.close().await;
                return Err(reason);
            }
        };
        // The built-in readers are part of the host, and change with it.
        let host = (*origin == Origin::Builtin).then(crate::host_version);
        let identity = json!([package.digest.to_string(), settings, offers, limits, host]);
        Ok(Arc::new(Plugin {
            owner,
            report: report::describe(manifest, origin, State::Enabled, None),
            digest: blake3::hash(identity.to_string().as_bytes()).to_hex()[..16].to_owned(),
            offers,
            pool,
            timeout: rules.timeouts.processing_secs.duration(),
            breaker: Mutex::new(Breaker::new(rules.max_consecutive_failures.get())),
            tripped_by: OnceLock::new(),
        }))
    }

    async fn blueprint(
        &self,
        package: &Package,
        owner: &Owner,
        settings: &Value,
        customer: &Customer,
    ) -> Result<Blueprint, Rejection> {
        let allowed = policy::allowance(&package.manifest, &customer.config.plugins.security);
        let stand_in =
            (!owner.tenant.is_default()).then(|| self.data_dir.stand_in(&owner.tenant, &owner.plugin));
        let mut functions: Vec<_> =
            package.manifest.kinds().iter().flat_map(|kind| kind.functions()).collect();
        functions.sort_unstable();
        functions.dedup();
        let (role, memory_mb, artifact) = if package.origin == Origin::Builtin {
            (Role::Builtin, settings["max_memory_mb"].as_u64().unwrap_or(allowed.memory_mb), None)
        } else {
            (Role::Wasm, allowed.memory_mb, Some(self.modules.artifact(owner, &package.module).await?))
        };
        Ok(Blueprint {
            owner: owner.clone(),
            role,
            memory_mb: customer.quotas.memory_for(memory_mb),
            quotas: customer.quotas,
            longest_call: customer.config.plugins.timeouts.processing_secs.duration(),
            load: Load {
                settings: settings.to_string(),
                artifact: None,
                functions: functions.into_iter().map(ToString::to_string).collect(),
                cpu_secs: allowed.cpu_secs,
            },
            artifact,
            grants: Arc::new(Grants::new(&allowed.read, &allowed.write, stand_in, customer.closed.clone())),
        })
    }

    async fn initialize(
        pool: &Pool,
        Package { manifest, origin, .. }: &Package,
        timeouts: &Timeouts,
    ) -> Result<Offers, Rejection> {
        let (query_timeout, timeout) =
            (timeouts.capability_query_secs.duration(), timeouts.processing_secs.duration());
        if *origin == Origin::Builtin {
            return Ok(Offers::of_builtin(pool, query_timeout).await?);
        }
        let entrypoint = manifest.plugin.binary.as_ref().and_then(|binary| binary.entrypoint.as_deref());
        let entrypoint = entrypoint.map(|name| Call { has_side_effects: true, ..Call::new(name, timeout) });
        for call in entrypoint.into_iter().chain([Call::new("initialize", timeout)]) {
            pool.call(call).await.reply.map_err(|error| format!("the plugin did not start: {error}"))?;
        }
        Ok(Offers::of_module(pool, manifest.kinds(), query_timeout).await?)
    }
}

/// Removes the packages whose dependencies are all decided, each with that decision. If there are none, the rest wait
/// for each other, and are all refused.
fn next_wave(pending: &mut Vec<Package>, loaded: &Loaded) -> Vec<(Package, Result<(), Rejection>)> {
    let decide = |package: &Package| {
        let each =
            package.manifest.plugin.dependencies.iter().map(|dependency| loaded.meets(dependency, pending));
        each.collect::<Option<Result<(), Rejection>>>()
    };
    let decisions: Vec<_> = pending.iter().map(decide).collect();
    let stuck = decisions.iter().all(Option::is_none);
    let mut wave = Vec::new();
    for (package, decision) in std::mem::take(pending).into_iter().zip(decisions) {
        match decision {
            Some(decision) => wave.push((package, decision)),
            None if stuck => {
                wave.push((package, Err("the plugin's dependencies form a cycle; break it".into())));
            }
            None => pending.push(package),
        }
    }
    wave
}
