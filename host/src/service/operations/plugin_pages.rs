//! The pages and widgets that plugins describe.

use mediacell_proto::v1::*;
use mediacell_store::PAGE_BYTES;
use mediacell_ui::Ui;
use serde::Deserialize;

use super::{Context, page};
use crate::error::Result;
use crate::json::Object;
use crate::meter;
use crate::plugins::Kind;

pub fn pages(context: &Context, request: PageRequest) -> Result<UiPageList> {
    let (items, total_count) = list(
        context,
        request,
        |ui| &ui.pages,
        |plugin, page| UiPage {
            plugin: plugin.into(),
            id: page.id.clone(),
            title: page.title.clone(),
            route: page.route.clone(),
            icon: page.icon.clone(),
            schema: Object::deserialize(&page.source).ok(),
            warnings: page.warnings.iter().map(ToString::to_string).collect(),
        },
    )?;
    Ok(UiPageList { items, total_count })
}

pub fn widgets(context: &Context, request: PageRequest) -> Result<UiWidgetList> {
    let (items, total_count) = list(
        context,
        request,
        |ui| &ui.widgets,
        |plugin, widget| UiWidget {
            plugin: plugin.into(),
            id: widget.id.clone(),
            target: widget.target.name().into(),
            schema: Object::deserialize(&widget.source).ok(),
            warnings: widget.warnings.iter().map(ToString::to_string).collect(),
        },
    )?;
    Ok(UiWidgetList { items, total_count })
}

fn list<Entry, Message: prost::Message>(
    context: &Context,
    request: PageRequest,
    entries: fn(&Ui) -> &Vec<Entry>,
    describe: fn(&str, &Entry) -> Message,
) -> Result<(Vec<Message>, u64)> {
    let wanted = page(request.limit, request.offset)?;
    let plugins = context.tenant.plugins()?;
    let all: Vec<_> = plugins
        .of_kind(Kind::UiPage)
        .flat_map(|plugin| entries(&plugin.package.ui).iter().map(|entry| (plugin.name(), entry)))
        .collect();
    let mut items = Vec::new();
    let mut bytes = 0;
    for (plugin, entry) in all.iter().skip(wanted.offset as usize).take(wanted.limit as usize) {
        let item = items.push_mut(describe(plugin, entry));
        // The encoded response is a second copy of the item.
        let size = item.encoded_len() * 2;
        meter::charge(size)?;
        bytes += size;
        if bytes >= PAGE_BYTES {
            break;
        }
    }
    Ok((items, all.len() as u64))
}
