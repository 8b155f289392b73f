//! The pages and widgets that plugins describe.

use mediacell_proto::json;
use mediacell_proto::v1::*;

use super::{Context, page};
use crate::error::Result;
use crate::plugins::Kind;
use crate::ui::{Fault, Ui};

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
            schema: json::pack(page.source.clone()),
            warnings: page.warnings.iter().map(Fault::to_string).collect(),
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
            schema: json::pack(widget.source.clone()),
            warnings: widget.warnings.iter().map(Fault::to_string).collect(),
        },
    )?;
    Ok(UiWidgetList { items, total_count })
}

fn list<Entry, Message>(
    context: &Context,
    request: PageRequest,
    entries: fn(&Ui) -> &Vec<Entry>,
    describe: fn(&str, &Entry) -> Message,
) -> Result<(Vec<Message>, u64)> {
    let (wanted, plugins) = (page(request.limit, request.offset)?, context.tenant.plugins()?);
    let all: Vec<_> = plugins
        .of_kind(Kind::UiPage)
        .flat_map(|plugin| entries(&plugin.package.ui).iter().map(|entry| (plugin.name(), entry)))
        .collect();
    let shown = all.iter().skip(wanted.offset as usize).take(wanted.limit as usize);
    Ok((shown.map(|(plugin, entry)| describe(plugin, entry)).collect(), all.len() as u64))
}
