//! Installing and removing plugins, for all tenants.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use mediacell_proto::v1::{
    ClearPluginCacheRequest, ClearedCache, Done, InstallPluginRequest, Plugin, PluginRequest,
};
use rustix::fs::{CWD, RenameFlags};
use serde_json::json;

use super::{Context, plugins};
use crate::error::{Code, Error, Result};
use crate::plugins::{Build, Launcher, Loaded, Origin, Scope, State};
use crate::service::Core;
use crate::store::Page;
use crate::tenant::TenantName;
use crate::{clock, files, path_text};

pub fn install(context: &Context, InstallPluginRequest { source }: InstallPluginRequest) -> Result<Plugin> {
    let (core, folder) = (&context.core, path_text::decode(&source)?);
    let _installing = core.installing.lock();
    let build = Build::read(&folder, |name| Origin::Installed(core.data_dir.plugins().join(name)));
    let build = build.map_err(|broken| Error::invalid(broken.reason))?;
    let name = build.package.name().to_owned();
    // A copy would hide what the operator does to that folder later.
    if is_found(core, &folder) {
        return plugins::reload(context, PluginRequest { id: name });
    }
    put(context, &build)?;
    plugins::get(context, PluginRequest { id: name })
}

pub fn uninstall(context: &Context, PluginRequest { id }: PluginRequest) -> Result<Done> {
    let (core, plugin) = (&context.core, plugins::get(context, PluginRequest { id: id.clone() })?);
    let (_installing, package) = (core.installing.lock(), context.tenant.plugins()?.package(&id).cloned());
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
    let scope = Scope::Only(id.clone());
    core.reload_plugins(&scope, None);
    for name in core.server.tenants(Page::ALL)?.0 {
        match core.tenant(&name).and_then(|tenant| tenant.forget_plugin(&id).map(|()| tenant)) {
            // A bundled or found plugin of that name has come forward, and must not keep the other's settings.
            Ok(tenant) if tenant.roster.loaded().is_some_and(|it| it.report(&id).is_some()) => {
                tenant.reload_plugins(&scope)?;
            }
            Ok(_) => {}
            Err(error) => {
                tracing::error!(tenant = %name, plugin = %id, "cannot delete the plugin's data: {error}");
            }
        }
    }
    package.inspect(|package| core.launcher.modules.forget(package));
    Ok(Done {})
}

pub fn clear_cache(context: &Context, _: ClearPluginCacheRequest) -> Result<ClearedCache> {
    context.core.launcher.modules.clear().map_err(Error::on("clear", &context.core.data_dir.module_cache()))
}

/// The build is tried for the default tenant from memory, and reaches the disk only once it has passed.
fn put(context: &Context, build: &Build) -> Result<()> {
    let (core, package, config) = (&context.core, &build.package, context.core.config());
    let (name, default) = (package.name(), core.tenant(&TenantName::default())?);
    let is_new = default.plugins()?.report(name).is_none();
    let refuse = |why: &str| Error::invalid(format!("{name} is not installed: {why}"));
    let accept = |plugins: &Loaded| {
        let plugin = plugins::find(context, plugins, name)?;
        let fault =
            plugin.update_refused.as_deref().or(State::Rejected.holds_for(&plugin).then(|| plugin.reason()));
        fault
            .filter(|_| plugin.awaits_approval.is_empty())
            .map_or_else(|| write(core, build), |why| Err(refuse(why)))
    };
    let vetted = Launcher::admit(package, &config)
        .and_then(|()| core.runtime.block_on(core.launcher.vet(build, &config)));
    let trial = || default.change_plugins(&Scope::Trial(build.clone()), |_| {}, accept);
    if let Err(error) = vetted.map_err(|why| refuse(&why)).and_then(|()| trial()) {
        core.launcher.modules.forget(package);
        if is_new {
            default.forget_plugin(name)?;
        }
        return Err(error);
    }
    let detail =
        json!({"id": name, "version": package.manifest.plugin.version, "digest": package.digest.to_string()});
    context.audit(&context.tenant.name, "InstallPlugin", &detail);
    core.reload_plugins(&Scope::Only(name.into()), Some(&default.name));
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
