//! The themes that plugins offer.

use std::collections::HashSet;
use std::sync::Arc;

use mediacell_contract::{self as contract, Id, ThemeStyle};
use mediacell_proto::v1::{GetThemeRequest, ListThemesRequest, Theme, ThemeList};

use super::Context;
use super::plugin_routes::failure;
use crate::broker::CallContext;
use crate::error::{Error, Result};
use crate::plugins::{Call, Kind, Loaded, Plugin, json_call, replies};

pub fn list(context: &Context, _: ListThemesRequest) -> Result<ThemeList> {
    let items: Vec<_> =
        offered(&*context.tenant.plugins()?).map(|(theme, plugin)| describe(theme, plugin)).collect();
    Ok(ThemeList { total_count: items.len() as u64, items })
}

pub async fn get(context: Context, GetThemeRequest { id }: GetThemeRequest) -> Result<Theme> {
    let found = offered(&*context.plugins().await?)
        .find(|(theme, _)| theme.id == id)
        .map(|(theme, plugin)| (describe(theme, plugin), Arc::clone(plugin)));
    let (theme, plugin) = found.ok_or_else(|| Error::no_such("theme", &id))?;
    let call = json_call("load_theme", &Id { id }, plugin.timeouts.capability_query_secs.duration());
    let style = plugin.serve(Call { context: CallContext::read_only(), ..call }, replies::theme).await;
    let ThemeStyle { colors, css } = style.map_err(|error| failure(&plugin, &error))?;
    Ok(Theme { colors, css, ..theme })
}

fn offered(plugins: &Loaded) -> impl Iterator<Item = (&contract::Theme, &Arc<Plugin>)> {
    let mut seen = HashSet::new();
    plugins
        .of_kind(Kind::ThemeProvider)
        .flat_map(|plugin| plugin.exports.themes.iter().map(move |theme| (theme, plugin)))
        .filter(move |(theme, _)| seen.insert(theme.id.as_str()))
}

fn describe(theme: &contract::Theme, plugin: &Plugin) -> Theme {
    let contract::Theme { id, name, description, dark } = theme.clone();
    Theme { id, name, description, dark, plugin: plugin.name().into(), ..Theme::default() }
}
