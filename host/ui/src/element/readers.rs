//! The table of elements: each one's name, fields and defaults.

use serde_json::Value;

use super::{ChartType, Element, Layout};
use crate::fields::Fields;
use crate::{
    ActionId, Align, Direction, Expression, Justify, Path, Variant, address, form, limits, style, table, tabs,
};

type Read = for<'a> fn(&mut Layout<'a>, &Fields<'a>) -> Element;

pub(crate) const ELEMENTS: &[(&str, Read)] = &[
    ("container", |layout, it| Element::Container {
        children: layout.elements(&it.get("children")),
        gap: it.get("gap").pixels(),
        padding: style::padding(&it.get("padding")),
    }),
    ("grid", |layout, it| Element::Grid {
        children: layout.elements(&it.get("children")),
        columns: it.get("columns").whole(1..=12),
        gap: it.get("gap").pixels(),
    }),
    ("flex", |layout, it| Element::Flex {
        children: layout.elements(&it.get("children")),
        direction: it.get("direction").keyword().unwrap_or(Direction::Row),
        justify: it.get("justify").keyword().unwrap_or(Justify::Normal),
        align: it.get("align").keyword().unwrap_or(Align::Normal),
        gap: it.get("gap").pixels(),
        wrap: style::wrap(&it.get("wrap")),
    }),
    ("split", |layout, it| {
        let [main, sidebar] = it.need_either("main", "sidebar");
        Element::Split {
            sidebar: layout.elements(&sidebar),
            sidebar_width: it.get("sidebar_width").pixels(),
            main: layout.elements(&main),
        }
    }),
    ("tabs", tabs::read),
    ("card", |layout, it| Element::Card {
        title: layout.scope.label(&it.get("title")),
        content: layout.elements(&it.get("content")),
        footer: layout.elements(&it.get("footer")),
    }),
    ("divider", |_, it| {
        // `size` is accepted as on a spacer, though a divider has no use for it.
        it.get("size").pixels();
        Element::Divider
    }),
    ("spacer", |_, it| Element::Spacer { size: it.get("size").pixels() }),
    ("heading", |layout, it| Element::Heading {
        level: it.get("level").whole(1..=6).unwrap_or(2),
        content: expression(layout, it, "content"),
    }),
    ("text", |layout, it| Element::Text {
        content: expression(layout, it, "content"),
        variant: variant(it),
        allow_html: it.get("allow_html").flag(),
    }),
    ("code", |layout, it| Element::Code {
        content: expression(layout, it, "content"),
        language: it.get("language").string(),
        show_line_numbers: it.get("show_line_numbers").flag(),
    }),
    ("badge", |layout, it| Element::Badge { text: expression(layout, it, "text"), variant: variant(it) }),
    ("link", |layout, it| {
        let href = address::read(&it.need("href"), address::link).unwrap_or_default();
        Element::Link {
            text: layout.scope.label(&it.get("text")).unwrap_or_else(|| href.as_str().into()),
            external: it.get("external").flag() || address::is_external(&href),
            href,
        }
    }),
    ("image", |layout, it| Element::Image {
        src: address::read(&it.need("src"), address::image).unwrap_or_default(),
        alt: layout.scope.label(&it.get("alt")),
        width: it.get("width").pixels(),
        height: it.get("height").pixels(),
        object_fit: it.get("object_fit").keyword(),
    }),
    ("raw_html", |_, it| Element::RawHtml { html: it.need("html").string().unwrap_or_default() }),
    ("progress", |layout, it| {
        let max = it.get("max");
        if max.value().and_then(Value::as_f64).is_some_and(|max| max < 0.0) {
            max.error("must not be negative");
        }
        Element::Progress {
            value: expression(layout, it, "value"),
            max: if max.is_given() { layout.scope.expression(&max) } else { Expression::Literal(100.into()) },
            show_percentage: it.get("show_percentage").flag(),
        }
    }),
    ("data_table", |layout, it| Element::DataTable {
        columns: table::columns(&it.get("columns")),
        data: data(layout, it),
        sortable: it.get("sortable").flag(),
        filterable: it.get("filterable").flag(),
        page_size: it.get("page_size").whole(0..=limits::PAGE_SIZE).filter(|size| *size > 0),
        row_actions: table::row_actions(layout, &it.get("row_actions")),
    }),
    ("media_grid", |layout, it| Element::MediaGrid {
        data: data(layout, it),
        columns: it.get("columns").whole(1..=limits::MEDIA_COLUMNS),
        gap: it.get("gap").pixels(),
    }),
    ("list", |layout, it| {
        let template = it.get("item_template");
        let (item, mut item_template) = layout.template(&it.get("item"), &template);
        if !template.is_given() {
            let content = Expression::Path(Path { root: item.clone(), steps: Vec::new() });
            item_template.push(Element::Text { content, variant: Variant::Default, allow_html: false });
        }
        Element::List { data: data(layout, it), item, item_template, dividers: it.get("dividers").flag() }
    }),
    ("description_list", |layout, it| Element::DescriptionList {
        data: data(layout, it),
        horizontal: it.get("horizontal").flag(),
    }),
    ("chart", |layout, it| Element::Chart {
        chart_type: it.get("chart_type").keyword().unwrap_or(ChartType::Bar),
        data: data(layout, it),
        x_key: it.get("x_key").string(),
        y_key: it.get("y_key").string(),
        title: layout.scope.label(&it.get("title")),
    }),
    ("button", |layout, it| Element::Button {
        label: layout.scope.label(&it.need("label")).unwrap_or_default(),
        variant: variant(it),
        action: layout.action(&it.get("action")),
        disabled: it.get("disabled").flag(),
    }),
    ("form", |layout, it| {
        let [fields, action] = it.need_either("fields", "submit_action");
        let fields = form::fields(&fields);
        let submit_action = layout.action(&action);
        if let Some(ActionId(index)) = submit_action {
            layout.actions.used[index].fields.clone_from(&fields);
        }
        Element::Form {
            fields,
            submit_label: layout.scope.label(&it.get("submit_label")),
            submit_action,
            cancel_label: layout.scope.label(&it.get("cancel_label")),
        }
    }),
    ("loop", |layout, it| {
        let data = data(layout, it);
        let (item, template) = layout.template(&it.get("item"), &it.need("template"));
        Element::Loop { data, item, template }
    }),
    ("conditional", |layout, it| {
        let condition = expression(layout, it, "condition");
        let [then, otherwise] = it.need_either("then", "else").map(|branch| layout.elements(&branch));
        Element::Conditional { condition, then, otherwise }
    }),
];

fn expression(layout: &Layout, it: &Fields, name: &'static str) -> Expression {
    layout.scope.expression(&it.need_or_null(name))
}

fn data(layout: &Layout, it: &Fields) -> Path {
    layout.scope.reference(&it.need("data"))
}

fn variant(it: &Fields) -> Variant {
    it.get("variant").keyword_or(Variant::Default)
}
