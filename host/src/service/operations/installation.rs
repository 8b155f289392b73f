//! Installing and removing plugins, for all tenants.

use std::fs;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use mediacell_proto::v1::{
    ClearPluginCacheRequest, ClearedCache, Done, InstallPluginRequest, Plugin, PluginRequest,
};
use mediacell_store::{Page, TenantName, clock};
use rustix::fs::{CWD, RenameFlags};
use serde_json::json;

use super::{Context, plugins, registries};
use crate::config::values::{Location, is_url};
use crate::error::{Code, Error, Result};
use crate::files;
use crate::files::path_text;
use crate::plugins::{Build, Loaded, Origin, Scope, Setting, State};
use crate::service::open_tenants::Demand;
use crate::service::{Core, Tenant};

/// What it takes to undo the installation of one plugin.
struct Replaced<'a> {
    name: &'a str,
    /// The build that was installed before, if any.
    old: Option<Build>,
    /// Whether the default tenant had a plugin of this name, of any origin.
    was_known: bool,
}

pub fn install(context: &Context, InstallPluginRequest { source }: InstallPluginRequest) -> Result<Plugin> {
    let core = &context.core;
    let origin = |name: &str| origin(&context.core, name);
    let _installing = core.installing.lock();
    let builds = if is_url(&source) {
        vec![Location::Url(source).package(&core.runtime, origin)?]
    } else if !source.contains('/') {
        registries::fetch(context, &source)?
    } else {
        match path_text::decode(&source)? {
            file if !file.is_dir() => vec![Location::Path(file).package(&core.runtime, origin)?],
            folder => {
                let build = Build::read(&folder, origin).map_err(|broken| Error::invalid(broken.reason))?;
                // A copy would hide what the operator does to that folder later.
                if is_found(core, &folder) {
                    return plugins::reload(
                        context,
                        PluginRequest { id: build.package.name().into(), build: None },
                    );
                }
                vec![build]
            }
        }
    };
    plugins::get(context, PluginRequest { id: put_all(context, &builds)?.id, build: None })
}

pub fn uninstall(context: &Context, PluginRequest { id, .. }: PluginRequest) -> Result<Done> {
    let _installing = context.core.installing.lock();
    remove(context, &id).map(|()| Done {})
}

pub fn clear_cache(context: &Context, _: ClearPluginCacheRequest) -> Result<ClearedCache> {
    let core = &context.core;
    let cleared = core
        .launcher
        .supervisor
        .modules()
        .clear_cache()
        .map_err(Error::on("clear", &core.data_dir.module_cache()))?;
    Ok(ClearedCache { modules: cleared.modules.into(), bytes: cleared.bytes })
}

pub(super) fn origin(core: &Core, name: &str) -> Origin {
    Origin::Installed(core.data_dir.plugins().join(name))
}

/// Installs all or none, in order. Returns the last, as the default tenant sees it.
pub(super) fn put_all(context: &Context, builds: &[Build]) -> Result<Plugin> {
    let core = &context.core;
    let config = context.core.config();
    crate::plugins::check_room(&core.data_dir, builds)?;
    let mut replaced = Vec::new();
    let mut last = Plugin::default();
    let mut install = || {
        for build in builds {
            keeps_secrets(core, build)?;
            core.runtime
                .block_on(core.launcher.check(build, &config))
                .map_err(|why| refusal(build, &why.to_string()))?;
        }
        for build in builds {
            let name = build.package.name();
            let old = Build::read(&core.data_dir.plugins().join(name), |name| origin(core, name)).ok();
            let was_known = core.tenant(&TenantName::default())?.plugins()?.report(name).is_some();
            last = put(context, build)?;
            replaced.push(Replaced { name, old, was_known });
        }
        Ok(())
    };
    let Err(error) = install() else { return Ok(last) };
    for Replaced { name, old, was_known } in replaced.into_iter().rev() {
        let undone = match old {
            Some(old) => put(context, &old).map(drop),
            // The data that tenants have stored belongs to the bundled or found plugin which this one hid.
            None if was_known => {
                discard(core, name).map(|()| core.reload_plugins(&Scope::Only(name.into()), None))
            }
            None => remove(context, name),
        };
        if let Err(error) = undone {
            tracing::error!(plugin = %name, "cannot undo the installation: {error}");
        }
    }
    for build in builds {
        core.launcher.forget_module(&build.package);
    }
    Err(error)
}

fn refusal(build: &Build, why: &str) -> Error {
    Error::invalid(format!(
        "{} {} is not installed: {why}",
        build.package.name(),
        build.package.manifest.plugin.version
    ))
}

/// Fails if a build would make a secret setting readable, since its stored values would then be shown.
fn keeps_secrets(core: &Arc<Core>, build: &Build) -> Result<()> {
    let plugins = core.tenant(&TenantName::default())?.plugins()?;
    let Some(old) = plugins.package(build.package.name()) else { return Ok(()) };
    let was_secret = |key: &String| old.manifest.config.get(key).is_some_and(Setting::is_secret);
    match build.package.manifest.config.iter().find(|(key, it)| was_secret(key) && !it.is_secret()) {
        Some((key, _)) => Err(refusal(
            build,
            &format!(
                "its setting `{key}` is no longer secret, so stored values would be shown. Take it out of the \
                 configuration, and uninstall the old version first"
            ),
        )),
        None => Ok(()),
    }
}

/// Installs one build. The build is tried for the default tenant from memory, and reaches the disk only once it has
/// passed.
fn put(context: &Context, build: &Build) -> Result<Plugin> {
    let core = &context.core;
    let package = &build.package;
    let name = package.name();
    let default = core.tenant(&TenantName::default())?;
    let is_new = default.plugins()?.report(name).is_none();
    let has_refused_update = core.has_refused_update(name)?;
    let accept = |plugins: &Loaded| {
        let plugin = plugins::report(plugins, name)?;
        let rejection = plugin.reason.as_deref().filter(|_| plugin.state == State::Rejected);
        let fault = plugin.update_refused.as_deref().or(rejection);
        fault
            .filter(|_| plugin.awaits_approval.is_empty())
            .map_or_else(|| write(core, build, !has_refused_update), |why| Err(refusal(build, why)))
    };
    let tried = default.plugin_manager.change(&Scope::Trial(build.clone()), |_| {}, accept);
    if tried.is_err() && is_new {
        default.plugin_manager.forget_plugin(name)?;
    }
    let plugin = plugins::find(context, &*tried?, name)?;
    let detail =
        json!({"id": name, "version": package.manifest.plugin.version, "digest": package.digest.to_string()});
    context.audit(&context.tenant.name, "InstallPlugin", &detail);
    core.reload_plugins(&Scope::Only(name.into()), Some(&default.name));
    Ok(plugin)
}

fn remove(context: &Context, id: &str) -> Result<()> {
    let core = &context.core;
    let plugin = plugins::get(context, PluginRequest { id: id.into(), build: None })?;
    let package = context.tenant.plugins()?.package(id).cloned();
    let inside = || Code::Conflict.because(format!("{id} is part of Mediacell; disable it instead"));
    let folder = package
        .as_ref()
        .and_then(|it| it.origin.folder())
        .or(plugin.path.as_deref().map(Path::new))
        .ok_or_else(inside)?;
    if folder.starts_with(core.data_dir.plugins()) {
        discard(core, &folder.file_name().unwrap_or_default().to_string_lossy())?;
    } else {
        // The operator's folder may be the only copy, or hold the source, so it is only hidden.
        let name = folder.file_name().unwrap_or_default().display();
        move_away(folder, &folder.with_file_name(format!(".{name}.uninstalled-{}", clock::now_millis())))?;
    }
    context.audit(&context.tenant.name, "UninstallPlugin", &json!({"id": id}));
    let scope = Scope::Only(id.into());
    for name in core.server.tenants(Page::ALL)?.0 {
        let drop_plugin = |tenant: Arc<Tenant>| {
            tenant.plugin_manager.drop_plugin(id)?;
            if tenant.plugin_manager.loaded().is_some() {
                Ok(())
            } else {
                tenant.background_work.follow_reload(&scope)
            }
        };
        if let Err(error) = core.tenant_for(&name, Demand::Background).and_then(drop_plugin) {
            tracing::error!(tenant = %name, plugin = %id, "cannot delete the plugin's data: {error}");
        }
    }
    if let Some(package) = &package {
        core.launcher.forget_module(package);
    }
    Ok(())
}

/// Deletes an installed plugin's files.
fn discard(core: &Core, name: &str) -> Result<()> {
    let trash = core.data_dir.scratch()?;
    let previous = core.data_dir.previous_plugin(name);
    move_away(&previous, &trash.path().join("previous"))?;
    // This removes the parent folder only if it is empty now.
    if let Some(parent) = previous.parent() {
        let _ = fs::remove_dir(parent);
    }
    move_away(&core.data_dir.plugins().join(name), &trash.path().join("plugin"))
}

fn move_away(folder: &Path, aside: &Path) -> Result<()> {
    match fs::rename(folder, aside) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::on("remove", folder)(error)),
        _ => Ok(()),
    }
}

/// Writes the very bytes that were checked, and swaps the folder in as one step. With `keeps_old`, the version that
/// was there stays for tenants that cannot run the new one.
fn write(core: &Core, build: &Build, keeps_old: bool) -> Result<()> {
    let scratch = core.data_dir.scratch()?;
    let parent = core.data_dir.plugins();
    let draft = scratch.path().join("plugin");
    let folder = parent.join(build.package.name());
    let write = || {
        for (name, bytes) in &build.files {
            let path = draft.join(name);
            if let Some(parent) = path.parent() {
                files::create_private_folder(parent)?;
            }
            let mut file = fs::File::create(path)?;
            file.write_all(bytes).and_then(|()| file.sync_all())?;
        }
        files::create_private_folder(&parent)?;
        let mut old = draft.clone();
        if rustix::fs::renameat_with(CWD, &draft, CWD, &folder, RenameFlags::EXCHANGE).is_err() {
            // No version is installed yet, or the file system cannot exchange.
            old = scratch.path().join("old");
            let _ = fs::rename(&folder, &old);
            fs::rename(&draft, &folder)?;
        }
        if keeps_old && old.exists() {
            let kept = core.data_dir.previous_plugin(build.package.name());
            if let Some(parent) = kept.parent() {
                files::create_private_folder(parent)?;
            }
            let _ = fs::rename(&kept, scratch.path().join("older"));
            fs::rename(old, kept)?;
        }
        fs::File::open(&parent)?.sync_all()
    };
    write().map_err(Error::on("write", &folder))
}

fn is_found(core: &Core, folder: &Path) -> bool {
    let parent = folder.parent().and_then(|parent| parent.canonicalize().ok());
    parent.is_some()
        && core.config().plugins.plugin_dirs.iter().any(|dir| dir.0.canonicalize().ok() == parent)
}
