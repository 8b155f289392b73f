//! Installing and removing plugins, for all tenants.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use mediacell_proto::v1::{
    ClearPluginCacheRequest, ClearedCache, Done, InstallPluginRequest, Plugin, PluginRequest,
};
use rustix::fs::{CWD, RenameFlags};
use serde_json::json;

use super::{Context, plugins, registries};
use crate::error::{Code, Error, Result};
use crate::plugins::{Build, Loaded, Origin, Scope, State};
use crate::registry::{self, Place};
use crate::service::Core;
use crate::store::Page;
use crate::tenant::TenantName;
use crate::{clock, files, path_text};

pub fn install(context: &Context, InstallPluginRequest { source }: InstallPluginRequest) -> Result<Plugin> {
    let (core, origin) = (&context.core, |name: &str| origin(&context.core, name));
    let _installing = core.installing.lock();
    let builds = if registry::is_url(&source) {
        vec![Place::Url(source).package(&core.runtime, origin)?]
    } else if !source.contains('/') {
        registries::fetch(context, &source)?
    } else {
        match path_text::decode(&source)? {
            file if !file.is_dir() => vec![Place::Path(file).package(&core.runtime, origin)?],
            folder => {
                let build = Build::read(&folder, origin).map_err(|broken| Error::invalid(broken.reason))?;
                // A copy would hide what the operator does to that folder later.
                if is_found(core, &folder) {
                    return plugins::reload(context, PluginRequest { id: build.package.name().into() });
                }
                vec![build]
            }
        }
    };
    plugins::get(context, PluginRequest { id: put_all(context, &builds)?.id })
}

pub fn uninstall(context: &Context, PluginRequest { id }: PluginRequest) -> Result<Done> {
    let _installing = context.core.installing.lock();
    remove(context, &id).map(|()| Done {})
}

pub fn clear_cache(context: &Context, _: ClearPluginCacheRequest) -> Result<ClearedCache> {
    context.core.launcher.modules.clear().map_err(Error::on("clear", &context.core.data_dir.module_cache()))
}

pub(super) fn origin(core: &Core, name: &str) -> Origin {
    Origin::Installed(core.data_dir.plugins().join(name))
}

/// Installs all or none, in order. Returns the last, as the default tenant sees it.
pub(super) fn put_all(context: &Context, builds: &[Build]) -> Result<Plugin> {
    let (core, config) = (&context.core, context.core.config());
    let (mut replaced, mut last) = (Vec::new(), Plugin::default());
    let mut install = || {
        for build in builds {
            core.runtime.block_on(core.launcher.vet(build, &config)).map_err(|why| refusal(build, &why))?;
        }
        for build in builds {
            let name = build.package.name();
            let old = Build::read(&core.data_dir.plugins().join(name), |name| origin(core, name)).ok();
            last = put(context, build)?;
            replaced.push((name, old));
        }
        Ok(())
    };
    let Err(error) = install() else { return Ok(last) };
    for (name, old) in replaced.into_iter().rev() {
        if let Err(error) = old.map_or_else(|| remove(context, name), |old| put(context, &old).map(drop)) {
            tracing::error!(plugin = %name, "cannot undo the installation: {error}");
        }
    }
    for build in builds {
        core.launcher.modules.forget(&build.package);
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

/// The build is tried for the default tenant from memory, and reaches the disk only once it has passed.
fn put(context: &Context, build: &Build) -> Result<Plugin> {
    let (core, package) = (&context.core, &build.package);
    let (name, default) = (package.name(), core.tenant(&TenantName::default())?);
    let is_new = default.plugins()?.report(name).is_none();
    let accept = |plugins: &Loaded| {
        let plugin = plugins::find(context, plugins, name)?;
        let fault =
            plugin.update_refused.as_deref().or(State::Rejected.holds_for(&plugin).then(|| plugin.reason()));
        fault
            .filter(|_| plugin.awaits_approval.is_empty())
            .map_or_else(|| write(core, build), |why| Err(refusal(build, why)))
    };
    let tried = default.change_plugins(&Scope::Trial(build.clone()), |_| {}, accept);
    if tried.is_err() && is_new {
        default.forget_plugin(name)?;
    }
    let plugin = plugins::find(context, &*tried?, name)?;
    let detail =
        json!({"id": name, "version": package.manifest.plugin.version, "digest": package.digest.to_string()});
    context.audit(&context.tenant.name, "InstallPlugin", &detail);
    core.reload_plugins(&Scope::Only(name.into()), Some(&default.name));
    Ok(plugin)
}

fn remove(context: &Context, id: &str) -> Result<()> {
    let (core, plugin) = (&context.core, plugins::get(context, PluginRequest { id: id.into() })?);
    let package = context.tenant.plugins()?.package(id).cloned();
    let inside = || Code::Conflict.because(format!("{id} is part of Mediacell; disable it instead"));
    let folder = package
        .as_ref()
        .and_then(|it| it.origin.folder())
        .or(plugin.path.as_deref().map(Path::new))
        .ok_or_else(inside)?;
    let trash = core.data_dir.scratch()?;
    // The operator's folder may be the only copy, or hold the source, so it is only hidden.
    let aside = if folder.starts_with(core.data_dir.plugins()) {
        trash.path().join("plugin")
    } else {
        folder.with_file_name(format!(
            ".{}.uninstalled-{}",
            folder.file_name().unwrap_or_default().display(),
            clock::now_millis()
        ))
    };
    match fs::rename(folder, aside) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => {
            return Err(Error::on("remove", folder)(error));
        }
        _ => {}
    }
    context.audit(&context.tenant.name, "UninstallPlugin", &json!({"id": id}));
    let scope = Scope::Only(id.into());
    core.reload_plugins(&scope, None);
    for name in core.server.tenants(Page::ALL)?.0 {
        match core.tenant(&name).and_then(|tenant| tenant.forget_plugin(id).map(|()| tenant)) {
            // A bundled or found plugin of that name has come forward, and must not keep the other's settings.
            Ok(tenant) if tenant.roster.loaded().is_some_and(|it| it.report(id).is_some()) => {
                tenant.reload_plugins(&scope)?;
            }
            Ok(_) => {}
            Err(error) => {
                tracing::error!(tenant = %name, plugin = %id, "cannot delete the plugin's data: {error}");
            }
        }
    }
    package.inspect(|package| core.launcher.modules.forget(package));
    Ok(())
}

/// Writes the very bytes that were checked, and swaps the folder in as one step.
fn write(core: &Core, build: &Build) -> Result<()> {
    let (scratch, parent) = (core.data_dir.scratch()?, core.data_dir.plugins());
    let (draft, folder) = (scratch.path().join("plugin"), parent.join(build.package.name()));
    let write = || {
        for (name, bytes) in &build.files {
            let path = draft.join(name);
            path.parent().map(files::create_private_folder).transpose()?;
            let mut file = fs::File::create(path)?;
            file.write_all(bytes).and_then(|()| file.sync_all())?;
        }
        files::create_private_folder(&parent)?;
        if rustix::fs::renameat_with(CWD, &draft, CWD, &folder, RenameFlags::EXCHANGE).is_err() {
            // There is none yet, or the file system cannot exchange.
            let _ = fs::rename(&folder, scratch.path().join("old"));
            fs::rename(&draft, &folder)?;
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
