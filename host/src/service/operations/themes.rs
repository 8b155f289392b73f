//! The themes that plugins offer.

use std::sync::Arc;

use mediacell_contract::{self as contract, Id, ThemeStyle};
use mediacell_proto::v1::{GetThemeRequest, ListThemesRequest, Theme, ThemeList};

use super::Context;
use super::plugin_routes::failure;
use crate::broker::Errand;
use crate::error::{Error, Result};
use crate::plugins::{Kind, Loaded, Plugin, replies};
use crate::supervisor::Call;

pub fn list(context: &Context, _: ListThemesRequest) -> Result<ThemeList> {
    let items: Vec<_> = offered(&*context.tenant.plugins()?).into_iter().map(|(theme, _)| theme).collect();
    Ok(ThemeList { total_count: items.len() as u64, items })
}

pub async fn get(context: Context, GetThemeRequest { id }: GetThemeRequest) -> Result<Theme> {
    let found = offered(&*context.plugins().await?).into_iter().find(|(theme, _)| theme.id == id);
    let (theme, plugin) = found.ok_or_else(|| Error::no_such("theme", &id))?;
    let call = Call::with("load_theme", &Id { id }, plugin.timeouts.capability_query_secs.duration());
    let style = plugin.serve(Call { errand: Errand::read_only(), ..call }, replies::theme).await;
    let ThemeStyle { colors, css } = style.map_err(|setback| failure(&plugin, &setback))?;
    Ok(Theme { colors, css, ..theme })
}

fn offered(plugins: &Loaded) -> Vec<(Theme, Arc<Plugin>)> {
    let mut all = Vec::<(Theme, _)>::new();
    for plugin in plugins.of_kind(Kind::ThemeProvider) {
        for contract::Theme { id, name, description, dark } in plugin.offers.themes.clone() {
            if all.iter().all(|(known, _)| known.id != id) {
                let theme =
                    Theme { id, name, description, dark, plugin: plugin.name().into(), ..Theme::default() };
                all.push((theme, Arc::clone(plugin)));
            }
        }
    }
    all
}
