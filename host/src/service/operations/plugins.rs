//! A tenant's choice of plugins and their settings.

use mediacell_proto::json;
use mediacell_proto::v1::*;
use serde_json::json;

use super::Context;
use crate::error::{Code, Error, Result};
use crate::plugins::{BUILTIN, Loaded, Scope, State};
use crate::service;
use crate::store::Choices;
use crate::tenant::Role;

const SETTING_BYTES: usize = 64 * 1024;

pub fn list(context: &Context, _: ListPluginsRequest) -> Result<PluginList> {
    let items: Vec<_> =
        context.tenant.plugins()?.reports().into_iter().map(|it| as_seen(context, it)).collect();
    Ok(PluginList { total_count: items.len() as u64, items })
}

pub fn get(context: &Context, request: PluginRequest) -> Result<Plugin> {
    find(context, &*context.tenant.plugins()?, &request.id)
}

pub fn enable(context: &Context, request: PluginRequest) -> Result<Plugin> {
    switch(context, &request.id, true)
}

pub fn disable(context: &Context, request: PluginRequest) -> Result<Plugin> {
    switch(context, &request.id, false)
}

pub fn toggle(context: &Context, request: PluginRequest) -> Result<Plugin> {
    switch(context, &request.id, !State::Enabled.holds_for(&get(context, request.clone())?))
}

pub fn reload(context: &Context, PluginRequest { id }: PluginRequest) -> Result<Plugin> {
    let scope = Scope::Only(id.clone());
    let plugins = context.tenant.change_plugins(&scope, |_| {}, |_| Ok(()))?;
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

pub fn config(context: &Context, PluginRequest { id }: PluginRequest) -> Result<PluginConfig> {
    Ok(settings(context, &*context.tenant.plugins()?, &id)?.shown())
}

pub fn set_config(context: &Context, request: SetPluginConfigRequest) -> Result<PluginConfig> {
    let (id, values, before) = (request.id, json::unpack(&request.config), context.tenant.plugins()?);
    let (declared, was_running) = (settings(context, &before, &id)?, before.running(&id).is_some());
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
    let choose = |choices: &mut Choices| {
        let config = &mut choices.entry(id.clone()).or_default().config;
        config.extend(values);
        config.retain(|_, value| !value.is_null());
    };
    let accept = |after: &Loaded| match find(context, after, &id)? {
        plugin if was_running && State::Rejected.holds_for(&plugin) => {
            Err(Error::invalid(format!("the settings are left as they were: {}", plugin.reason())))
        }
        _ => {
            let left = settings(context, after, &id)?.shown().secrets;
            secrets.iter().find(|key| !left.contains(key)).map_or(Ok(()), |key| {
                Err(Error::invalid(format!(
                    "the settings are left as they were: with them, {id} would no longer get the secret `{key}` from \
                     the configuration. Set `{key}` too, or to null to go without"
                )))
            })
        }
    };
    let after = context.tenant.change_plugins(&Scope::Only(id.clone()), choose, accept)?;
    context.audit(&context.tenant.name, "SetPluginConfig", &json!({"id": id, "keys": keys}));
    Ok(settings(context, &after, &id)?.shown())
}

/// Only an admin learns where a plugin lies.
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
    plugins.report(id).map(|plugin| as_seen(context, plugin)).ok_or_else(|| Error::no_such("plugin", id))
}

fn switch(context: &Context, id: &str, enabled: bool) -> Result<Plugin> {
    if id == BUILTIN && !enabled {
        return Err(Error::invalid("the built-in readers cannot be disabled"));
    }
    let choose = |choices: &mut Choices| {
        let choice = choices.entry(id.into()).or_default();
        choice.enabled = Some(enabled);
        choice.approved.take_if(|_| enabled);
    };
    let exists = |plugins: &Loaded| find(context, plugins, id).map(drop);
    let plugins = context.tenant.change_plugins(&Scope::Only(id.into()), choose, exists)?;
    context.audit(
        &context.tenant.name,
        if enabled { "EnablePlugin" } else { "DisablePlugin" },
        &json!({"id": id}),
    );
    find(context, &plugins, id)
}

fn settings(context: &Context, plugins: &Loaded, id: &str) -> Result<crate::plugins::Settings> {
    let plugin = find(context, plugins, id)?;
    let unreadable = || Code::Conflict.because(format!("{id} is rejected: {}", plugin.reason()));
    plugins.settings(id).cloned().ok_or_else(unreadable)
}
