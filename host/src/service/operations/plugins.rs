//! A tenant's choice of plugins and their settings.

use mediacell_proto::json;
use mediacell_proto::v1::*;
use serde_json::json;

use super::Context;
use crate::error::{Code, Error, Result};
use crate::plugins::{BUILTIN, Settings};
use crate::tenant::Role;

const SETTING_BYTES: usize = 64 * 1024;

pub fn list(context: &Context, _: ListPluginsRequest) -> Result<PluginList> {
    let mut items = context.tenant.plugins()?.reports();
    hide_paths(context, &mut items);
    Ok(PluginList { total_count: items.len() as u64, items })
}

pub fn get(context: &Context, request: PluginRequest) -> Result<Plugin> {
    let mut all = list(context, ListPluginsRequest {})?.items.into_iter();
    all.find(|plugin| plugin.id == request.id).ok_or_else(|| Error::no_such("plugin", &request.id))
}

pub fn enable(context: &Context, request: PluginRequest) -> Result<Plugin> {
    switch(context, request, true, "EnablePlugin")
}

pub fn disable(context: &Context, request: PluginRequest) -> Result<Plugin> {
    if request.id == BUILTIN {
        return Err(Error::invalid("the built-in readers cannot be disabled"));
    }
    switch(context, request, false, "DisablePlugin")
}

pub fn config(context: &Context, request: PluginRequest) -> Result<PluginConfig> {
    Ok(settings(context, &request.id)?.shown())
}

pub fn set_config(context: &Context, request: SetPluginConfigRequest) -> Result<PluginConfig> {
    let (id, values) = (request.id, json::unpack(&request.config));
    let declared = settings(context, &id)?;
    if id == BUILTIN {
        context.require(Role::Admin, "changing the built-in readers' limits")?;
    }
    for (key, value) in values.iter().filter(|(_, value)| !value.is_null()) {
        declared.check(key, value).map_err(Error::invalid)?;
        if value.to_string().len() > SETTING_BYTES {
            return Err(Error::invalid(format!("{key}: the limit is {SETTING_BYTES} bytes")));
        }
    }
    let keys: Vec<_> = values.keys().map(|key| format!("{key:.100}")).take(100).collect();
    context.library().choose(&id, |choice| {
        choice.config.extend(values);
        choice.config.retain(|_, value| !value.is_null());
    })?;
    context.audit(&context.tenant.name, "SetPluginConfig", &json!({"id": id, "keys": keys}));
    context.tenant.reload_plugins()?;
    config(context, PluginRequest { id })
}

pub(super) fn hide_paths(context: &crate::service::Context, plugins: &mut [Plugin]) {
    if !context.is_admin() {
        for plugin in plugins {
            plugin.path = None;
        }
    }
}

fn switch(context: &Context, request: PluginRequest, enabled: bool, action: &str) -> Result<Plugin> {
    get(context, request.clone())?;
    context.library().choose(&request.id, |choice| choice.enabled = Some(enabled))?;
    context.audit(&context.tenant.name, action, &json!({"id": request.id}));
    context.tenant.reload_plugins()?;
    get(context, request)
}

fn settings(context: &Context, id: &str) -> Result<Settings> {
    let plugin = get(context, PluginRequest { id: id.into() })?;
    let unreadable = || Code::Conflict.because(format!("{id} is rejected: {}", plugin.reason()));
    context.tenant.plugins()?.settings(id).cloned().ok_or_else(unreadable)
}
