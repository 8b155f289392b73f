//! A tenant's choice of plugins and their settings.

use std::cell::Cell;

use mediacell_proto::v1::*;
use mediacell_store::{PluginOverrides, Role};
use mediacell_ui::weight;
use serde_json::{Map, Value, json};

use super::Context;
use crate::error::{Code, Error, Result};
use crate::plugins::{BUILTIN, Loaded, Scope, Settings, State};
use crate::service;

const SETTING_BYTES: usize = 64 * 1024;
/// The most memory that one tenant's settings of one plugin may take as a tree. Each load and each read copies them.
const CONFIG_BYTES: usize = 1024 * 1024;

pub fn list(context: &Context, _: ListPluginsRequest) -> Result<PluginList> {
    let items: Vec<_> =
        context.tenant.plugins()?.reports().into_iter().map(|it| as_seen(context, it.into())).collect();
    Ok(PluginList { total_count: items.len() as u64, items })
}

pub fn get(context: &Context, request: PluginRequest) -> Result<Plugin> {
    find(context, &*context.tenant.plugins()?, &request.id)
}

pub fn enable(context: &Context, PluginRequest { id, build }: PluginRequest) -> Result<Plugin> {
    let Some(build) = build else { return switch(context, &id, true, &Scope::Only(id.clone())) };
    match switch(context, &id, true, &Scope::Approval { plugin: id.clone(), build }) {
        Err(error) if error.code == Code::Conflict => Err(other_build(context, &id)?),
        outcome => outcome,
    }
}

pub fn disable(context: &Context, PluginRequest { id, .. }: PluginRequest) -> Result<Plugin> {
    if id == BUILTIN {
        return Err(Error::invalid("the built-in readers cannot be disabled"));
    }
    switch(context, &id, false, &Scope::Only(id.clone()))
}

pub fn toggle(context: &Context, request: PluginRequest) -> Result<Plugin> {
    if report(&*context.tenant.plugins()?, &request.id)?.state == State::Enabled {
        disable(context, request)
    } else {
        enable(context, request)
    }
}

pub fn reload(context: &Context, PluginRequest { id, .. }: PluginRequest) -> Result<Plugin> {
    let scope = Scope::Only(id.clone());
    let plugins = context.tenant.plugin_manager.change(&scope, |_| {}, |_| Ok(()))?;
    if context.is_admin() {
        context.core.reload_plugins(&scope, Some(&context.tenant.name));
    }
    let plugin = find(context, &plugins, &id)?;
    context.audit(&context.tenant.name, "ReloadPlugin", &json!({"id": id}));
    match (&plugin.update_refused, &plugin.reason) {
        // Nothing is wrong with it, and the answer says what it waits for.
        _ if !plugin.awaits_approval.is_empty() => Ok(plugin),
        (Some(why), _) => {
            Err(Code::Conflict.because(format!("{id} keeps running version {}: {why}", plugin.version())))
        }
        (None, Some(why)) => Err(Code::Conflict.because(format!("{id} is rejected: {why}"))),
        (None, None) => Ok(plugin),
    }
}

pub fn config(context: &Context, PluginRequest { id, .. }: PluginRequest) -> Result<PluginConfig> {
    Ok(settings(context, &*context.tenant.plugins()?, &id)?.shown())
}

pub fn set_config(context: &Context, request: SetPluginConfigRequest) -> Result<PluginConfig> {
    let values = crate::json::unpack(request.config.as_ref()).map_err(|error| error.of("config"))?;
    let id = request.id;
    let before = context.tenant.plugins()?;
    let declared = settings(context, &before, &id)?;
    let was_running = before.running(&id).is_some();
    if id == BUILTIN {
        context.require(Role::Admin, "changing the built-in readers' limits")?;
    }
    for (key, value) in values.iter().filter(|(_, value)| !value.is_null()) {
        declared.check(key, value).map_err(Error::invalid)?;
        if value.to_string().len() > SETTING_BYTES {
            return Err(Error::invalid(format!("{key}: the limit is {SETTING_BYTES} bytes")));
        }
    }
    let mut secrets = declared.shown().secrets;
    secrets.retain(|key| !values.contains_key(key));
    let keys: Vec<_> = values.keys().map(|key| format!("{key:.100}")).take(100).collect();
    let is_over_quota = Cell::new(false);
    let edit = |overrides: &mut PluginOverrides| {
        let entry = overrides.entry(id.clone()).or_default();
        let sets_text = values.keys().any(|key| declared.is_free_text(key));
        let mut config = entry.config.clone();
        config.extend(values);
        config.retain(|_, value| !value.is_null());
        if outgrows_quota(&entry.config, &config) {
            is_over_quota.set(true);
        } else {
            entry.config = config;
            entry.withholds_variables |= sets_text;
        }
    };
    let accept = |after: &Loaded| match find(context, after, &id)? {
        _ if is_over_quota.get() => Err(Code::QuotaExceeded.because(format!(
            "a tenant's settings of one plugin may take {CONFIG_BYTES} bytes of memory together"
        ))),
        plugin if was_running && plugin.state.parse() == Ok(State::Rejected) => {
            Err(Error::invalid(format!("the settings are left as they were: {}", plugin.reason())))
        }
        _ => {
            let left = settings(context, after, &id)?.shown().secrets;
            secrets.iter().find(|key| !left.contains(key)).map_or(Ok(()), |key| {
                Err(Error::invalid(format!(
                    "the settings are left as they were: with them, {id} would no longer get the secret `{key}` from \
                     the configuration, nor any environment variable. Set `{key}` too, or to null to go without"
                )))
            })
        }
    };
    let after = context.tenant.plugin_manager.change(&Scope::Only(id.clone()), edit, accept)?;
    context.audit(&context.tenant.name, "SetPluginConfig", &json!({"id": id, "keys": keys}));
    Ok(settings(context, &after, &id)?.shown())
}

/// Returns whether `new` is too large. Settings that are past the quota already may still shrink.
fn outgrows_quota(old: &Map<String, Value>, new: &Map<String, Value>) -> bool {
    let bytes = |config: &Map<_, _>| config.values().map(weight).sum::<usize>();
    bytes(new) > CONFIG_BYTES.max(bytes(old))
}

/// Returns a plugin as the caller may see it. Only an admin learns where its files are.
pub(super) fn as_seen(context: &service::Context, mut plugin: Plugin) -> Plugin {
    if let Some(folder) = plugin.path.take_if(|_| !context.is_admin()) {
        let parent = folder.rsplit_once('/').map_or_else(String::new, |(parent, _)| format!("{parent}/"));
        for text in [&mut plugin.reason, &mut plugin.update_refused].into_iter().flatten() {
            *text = text.replace(&parent, "");
        }
    }
    plugin
}

pub(super) fn find(context: &service::Context, plugins: &Loaded, id: &str) -> Result<Plugin> {
    Ok(as_seen(context, report(plugins, id)?.into()))
}

pub(super) fn report(plugins: &Loaded, id: &str) -> Result<crate::plugins::Report> {
    plugins.report(id).ok_or_else(|| Error::no_such("plugin", id))
}

fn switch(context: &Context, id: &str, enabled: bool, scope: &Scope) -> Result<Plugin> {
    let edit = |overrides: &mut PluginOverrides| {
        let entry = overrides.entry(id.into()).or_default();
        entry.enabled = Some(enabled);
        if enabled {
            entry.approved = None;
        }
    };
    let exists = |plugins: &Loaded| find(context, plugins, id).map(drop);
    let plugin = find(context, &*context.tenant.plugin_manager.change(scope, edit, exists)?, id)?;
    if enabled {
        context.audit(&context.tenant.name, "EnablePlugin", &json!({"id": id, "build": plugin.build}));
    } else {
        context.audit(&context.tenant.name, "DisablePlugin", &json!({"id": id}));
    }
    Ok(plugin)
}

/// Returns the error for an approval whose build is not on disk. This reads the files again, since the tenant's list
/// does not follow a change in one of `plugin_dirs` by itself, and would go on offering the build that is gone.
fn other_build(context: &Context, id: &str) -> Result<Error> {
    let is_rejected = context.tenant.plugins()?.report(id).is_some_and(|it| it.state == State::Rejected);
    // A plugin that is enabled by default and has never run would otherwise start now, with whatever it asks for.
    let approve_nothing = |overrides: &mut PluginOverrides| {
        if is_rejected {
            overrides.entry(id.into()).or_default().approved.get_or_insert(json!({}));
        }
    };
    let plugins =
        context.tenant.plugin_manager.change(&Scope::Only(id.into()), approve_nothing, |_| Ok(()))?;
    let plugin = find(context, &plugins, id)?;
    let instead = match &plugin.build {
        Some(build) => format!(
            "Version {} has the build {build}, and asks to {}",
            plugin.build_version(),
            plugin.build_permissions.join("; ")
        ),
        None => format!("Its files cannot be used: {}", plugin.reason()),
    };
    Ok(Code::Conflict
        .because(format!("nothing is approved, since {id} is not the build that was named. {instead}")))
}

fn settings<'a>(context: &Context, plugins: &'a Loaded, id: &str) -> Result<&'a Settings> {
    let plugin = find(context, plugins, id)?;
    let unreadable = || Code::Conflict.because(format!("{id} is rejected: {}", plugin.reason()));
    plugins.settings(id).ok_or_else(unreadable)
}
