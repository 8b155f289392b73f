//! Starts one build: checks it, has it compiled, calls `initialize` and asks what it offers.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use mediacell_proto::launch::Role;
use mediacell_proto::worker::Load;
use serde_json::{Value, json};

use super::modules::Modules;
use super::offers::Offers;
use super::package::{Build, Origin, Package};
use super::permissions::Permissions;
use super::plugin::Plugin;
use super::terms::Terms;
use super::{BUILTIN, Customer, Kind, Settings, policy, signature};
use crate::broker::{Broker, Grants, Network, Writes};
use crate::config::{Config, Timeouts};
use crate::data_dir::DataDir;
use crate::supervisor::{Blueprint, Call, Ffmpeg, Journal, Owner, Pool, Supervisor};
use crate::tenant::{Quotas, TenantName};

/// Starts plugins for any tenant.
pub struct Launcher {
    pub(super) data_dir: DataDir,
    supervisor: Arc<Supervisor>,
    /// Shared between all tenants.
    pub modules: Modules,
    /// In place of the policy's, for an author's bench: whether public hosts can be reached, and which others.
    reach: Option<(bool, Vec<String>)>,
    /// What each plugin inside the binary offered last, with its build. Opening a tenant then starts no worker.
    known_offers: parking_lot::Mutex<HashMap<String, (String, Offers)>>,
}

/// What a module imports and exports, by name, and what is wrong with that.
#[derive(Default, serde::Deserialize)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Interface {
    pub faults: Vec<String>,
    pub imports: Vec<String>,
    pub exports: Vec<String>,
}

impl Launcher {
    /// Nothing is compiled until it is needed.
    pub fn new(supervisor: Arc<Supervisor>, data_dir: DataDir) -> Self {
        Self {
            modules: Modules::new(Arc::clone(&supervisor), data_dir.module_cache()),
            data_dir,
            supervisor,
            reach: None,
            known_offers: parking_lot::Mutex::default(),
        }
    }

    /// Lets plugins reach these hosts, and with `public` also those that their manifests allow.
    #[must_use]
    pub fn reaching(self, public: bool, hosts: Vec<String>) -> Self {
        Self { reach: Some((public, hosts)), ..self }
    }

    /// Checks the signature and the policy. Nobody can edit a bundled manifest, so a strict policy cuts its limits
    /// down and does not reject it.
    pub fn admit(package: &Package, config: &Config) -> Result<(), String> {
        if package.origin.folder().is_none() {
            return Ok(());
        }
        package.manifest.check_versions().map_err(|error| error.to_string())?;
        if !config.plugins.allow_unsigned {
            signature::verify(package, &config.plugins.trusted_keys)
                .map_err(|why| format!("{why}; get a trusted signature, or set plugins.allow_unsigned"))?;
        }
        policy::check(&package.manifest, &config.plugins.security).map_err(|error| error.to_string())
    }

    /// Checks all that can be checked without running a plugin's code.
    pub async fn vet(&self, build: &Build, config: &Config) -> Result<(), String> {
        Self::admit(&build.package, config)?;
        let faults = self.inspect(build, config).await?.faults;
        if faults.is_empty() { Ok(()) } else { Err(faults.join("; ")) }
    }

    /// Has a module compiled and looked at. None of its code runs.
    pub async fn inspect(&self, build: &Build, config: &Config) -> Result<Interface, String> {
        if build.package.module_hash.is_none() {
            return Ok(Interface::default());
        }
        let owner = Owner { tenant: TenantName::compiler(), plugin: build.package.name().into() };
        let mut blueprint = self.blueprint(build, owner, &json!({}), config).await?;
        blueprint.load.inspect = true;
        let pool = Pool::new(Arc::clone(&self.supervisor), blueprint);
        let outcome =
            pool.call(Call::new("inspect", config.plugins.timeouts.processing_secs.duration())).await;
        pool.close().await;
        crate::json::parse(&outcome.reply.map_err(|error| error.to_string())?.result)
            .map_err(|error| error.to_string())
    }

    /// Starts a build for an author, whatever its signature and its dependencies.
    pub async fn start_alone(&self, build: &Build, customer: &Customer<'_>) -> Result<Plugin, String> {
        let (package, mut settings) = (&build.package, customer.settings(&build.package));
        // Both the settings and the environment are the author's own.
        settings.withheld_variables.clear();
        package.manifest.check_versions().map_err(|error| error.to_string())?;
        let chosen = customer.choices.get(package.name()).into_iter().flat_map(|choice| &choice.config);
        chosen.into_iter().try_for_each(|(key, value)| settings.check(key, value))?;
        self.start(build, &settings, Terms::new(package, &settings, customer), customer).await
    }

    pub(super) async fn start(
        &self,
        build: &Build,
        settings: &Settings,
        terms: Terms,
        customer: &Customer<'_>,
    ) -> Result<Plugin, String> {
        let withheld = &settings.withheld_variables;
        let (package, config, settings) = (&build.package, &customer.config, settings.values());
        let owner = Owner { tenant: customer.tenant.clone(), plugin: package.name().into() };
        let mut blueprint = self.blueprint(build, owner.clone(), &settings, config).await?;
        let is_native = package.origin == Origin::Builtin;
        if is_native && package.name() != BUILTIN {
            Ffmpeg::find(&config.video.ffmpeg)
                .map_err(|why| format!("the plugin needs ffmpeg, and {why}"))?;
        }
        // The readers get ffmpeg even while it is not installed, so that installing it changes only videos.
        let ffmpeg =
            Some(config.video.ffmpeg.clone()).filter(|name| is_native && !name.as_os_str().is_empty());
        self.grant(&mut blueprint, Permissions::of(&package.manifest), ffmpeg, customer);
        blueprint.load.environment.retain(|name, _| !withheld.contains(name));
        let limits =
            (blueprint.memory_mb, blueprint.load.cpu_secs, config.plugins.timeouts.processing_secs.0);
        let pool = Pool::new(Arc::clone(&self.supervisor), blueprint);
        let offers = match self.offers(&pool, package, &terms, &config.plugins.timeouts).await {
            Ok(offers) => offers,
            Err(reason) => {
                pool.close().await;
                return Err(reason);
            }
        };
        // The built-in readers are part of the host, and change with it.
        let host = is_native.then(crate::host_version);
        let identity = json!([terms.build, offers, limits, host]);
        let digest = blake3::hash(identity.to_string().as_bytes()).to_hex()[..16].to_owned();
        Ok(Plugin::new(owner, Arc::clone(package), terms, digest, offers, pool, &config.plugins))
    }

    async fn offers(
        &self,
        pool: &Pool,
        package: &Package,
        terms: &Terms,
        timeouts: &Timeouts,
    ) -> Result<Offers, String> {
        if package.origin.folder().is_some() {
            return initialize(pool, package, timeouts).await;
        }
        let known = self.known_offers.lock().get(package.name()).cloned();
        if let Some((_, offers)) = known.filter(|(build, _)| *build == terms.build) {
            return Ok(offers);
        }
        let offers = initialize(pool, package, timeouts).await?;
        self.known_offers.lock().insert(package.name().into(), (terms.build.clone(), offers.clone()));
        Ok(offers)
    }

    /// A worker that is granted nothing.
    async fn blueprint(
        &self,
        build: &Build,
        owner: Owner,
        settings: &Value,
        config: &Config,
    ) -> Result<Blueprint, String> {
        let (package, policy, timeouts) =
            (&build.package, &config.plugins.security, &config.plugins.timeouts);
        let (asked, kinds) = (Permissions::of(&package.manifest), package.manifest.kinds());
        let memory_mb = asked.memory_mb.min(policy.max_memory_mb.0).into();
        let (role, memory_mb) = match package.origin {
            Origin::Builtin => (Role::Builtin, settings["max_memory_mb"].as_u64().unwrap_or(memory_mb)),
            _ => (Role::Wasm, memory_mb),
        };
        let artifact = match &package.module_hash {
            Some(hash) => Some(self.modules.artifact(&owner, hash, build).await?),
            None => None,
        };
        let functions: std::collections::BTreeSet<_> =
            kinds.iter().flat_map(|kind| kind.functions()).collect();
        let has_background =
            kinds.iter().any(|kind| matches!(kind, Kind::ScheduledTask | Kind::MetadataProvider));
        let longest = [timeouts.processing_secs, timeouts.event_handler_secs]
            .into_iter()
            .chain(has_background.then_some(timeouts.background_secs));
        Ok(Blueprint {
            role,
            memory_mb,
            quotas: Quotas::default(),
            longest_call: longest.map(crate::config::values::Seconds::duration).max().unwrap_or_default(),
            load: Load {
                settings: settings.to_string(),
                functions: functions.into_iter().map(ToString::to_string).collect(),
                cpu_secs: asked.cpu_secs.min(policy.max_cpu_time_secs.0).into(),
                ..Load::default()
            },
            artifact,
            broker: Arc::default(),
            journal: Journal::unsaved(&owner),
            owner,
        })
    }

    fn grant(
        &self,
        blueprint: &mut Blueprint,
        asked: Permissions,
        ffmpeg: Option<PathBuf>,
        customer: &Customer<'_>,
    ) {
        let Owner { tenant, plugin } = &blueprint.owner;
        blueprint.journal = (customer.journal)(plugin);
        (blueprint.quotas, blueprint.memory_mb) =
            (customer.quotas, customer.quotas.memory_for(blueprint.memory_mb));
        let folder = self.data_dir.stand_in(tenant, plugin);
        let quota = customer.config.plugins.security.max_written_mb.0;
        let writes = if tenant.is_default() {
            Writes::in_place(&folder, quota)
        } else {
            Writes::into_stand_in(folder, quota)
        };
        blueprint.broker = Arc::new(Broker {
            files: Grants::new(&asked.read, &asked.write, writes, customer.closed.clone()),
            network: asked.domains.map(|domains| match &self.reach {
                None => Network::new(domains, customer.private_hosts(plugin)),
                Some((true, hosts)) => Network::new(domains, hosts.clone()),
                // No host has an empty name, and an empty list would allow all.
                Some((false, hosts)) => Network::new([hosts, &[String::new()][..]].concat(), hosts.clone()),
            }),
            library: asked.library,
            desk: Some((customer.desk)(plugin)),
            ffmpeg: ffmpeg.map(|name| Ffmpeg::new(name, Arc::clone(&self.supervisor), blueprint)),
        });
        blueprint.load.has_ffmpeg = blueprint.broker.ffmpeg.is_some();
        let set = asked.environment.iter().filter_map(|name| Some((name.clone(), std::env::var(name).ok()?)));
        blueprint.load.environment = set.collect();
        blueprint.load.granted_variables = asked.environment;
    }
}

async fn initialize(pool: &Pool, package: &Package, timeouts: &Timeouts) -> Result<Offers, String> {
    let (query_timeout, timeout) =
        (timeouts.capability_query_secs.duration(), timeouts.processing_secs.duration());
    if package.name() == BUILTIN {
        return Offers::of_builtin(pool, query_timeout).await;
    }
    let binary = package.manifest.plugin.binary.as_ref();
    let entrypoint = binary
        .and_then(|it| it.entrypoint.as_deref())
        .map(|name| Call { has_side_effects: true, ..Call::new(name, timeout) });
    for call in entrypoint.into_iter().chain(binary.map(|_| Call::new("initialize", timeout))) {
        pool.call(call).await.reply.map_err(|error| format!("the plugin did not start: {error}"))?;
    }
    Offers::of_module(pool, package.manifest.kinds(), query_timeout).await
}
