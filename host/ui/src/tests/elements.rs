//! Elements, their defaults and their shorter forms.

use serde_json::{Value, json};

use super::{EVERY_ELEMENT, element, layout_errors, load, path};
use crate::element::ELEMENTS;
use crate::{Element, Expression, Input, Justify, Ui, Variant};

#[test]
fn a_page_with_every_element_loads() {
    let showcase = include_str!("../../../../examples/ui-showcase/pages/showcase.json");
    assert_eq!(ELEMENTS.len(), 25);
    for (name, _) in ELEMENTS {
        let field = format!(r#""type": "{name}""#);
        assert!(EVERY_ELEMENT.contains(&field) && showcase.contains(&field), "{name} is not in the examples");
    }
    let page: Value = serde_json::from_str(EVERY_ELEMENT).unwrap();
    let ui = Ui::parse("demo", std::slice::from_ref(&page), &[]).unwrap();
    assert_eq!(ui.warnings().count(), 0);
    assert_eq!(Some(&ui.pages[0].source), page.as_object());
}

#[test]
fn only_what_gives_an_element_meaning_is_required() {
    let required = |name: &str| match name {
        "container" | "grid" | "flex" | "card" | "divider" | "spacer" => "",
        "heading" | "text" | "code" => "content",
        "split" => "main",
        "tabs" => "tabs",
        "badge" => "text",
        "link" => "href",
        "image" => "src",
        "raw_html" => "html",
        "progress" => "value",
        "button" => "label",
        "form" => "fields",
        "loop" => "data template",
        "conditional" => "condition then",
        _ => "data",
    };
    for (name, _) in ELEMENTS {
        let found = layout_errors(&json!({"type": name}));
        let fields: Vec<_> =
            found.iter().map(|it| &it["layout.".len()..it.find(": is required").unwrap()]).collect();
        assert_eq!(fields.join(" "), required(name), "{name}");
    }
}

#[test]
fn each_mistake_names_its_field_and_cause() {
    let cases = json!({
        "type: is required": {"content": "A"},
        "type: unknown element `haeding`; did you mean `heading`?": {"type": "haeding", "content": "A"},
        "childs: unknown field `childs`; did you mean `children`?": {"type": "grid", "childs": []},
        "columns: 13 is not from 1 to 12": {"type": "grid", "columns": 13},
        "columns: 1.5 is not a whole number": {"type": "grid", "columns": 1.5},
        "gap: -1 is not from 0 to 100000": {"type": "grid", "gap": -1},
        "size: must be a number, not a string": {"type": "spacer", "size": "1px;color:red"},
        "padding: has more than 4 sizes": {"type": "container", "padding": [1, 2, 3, 4, 5]},
        "wrap: must be true or false, not a number": {"type": "flex", "wrap": 1},
        "align: unknown alignment `centre`; did you mean `center`?": {"type": "flex", "align": "centre"},
        "max: must not be negative": {"type": "progress", "value": 1, "max": -1},
        "data: unknown data source `hit`; did you mean `hits`?": {"type": "list", "data": "hit.items"},
        "chart_type: unknown type of chart `bars`; did you mean `bar`?":
            {"type": "chart", "data": "hits", "chart_type": "bars"},
        "item: a name has 1 to 128 characters and no dot":
            {"type": "loop", "data": "hits", "item": "a.b", "template": []},
        "tabs: needs at least one tab": {"type": "tabs", "tabs": []},
        "tabs[1].id: `a` is already taken": {"type": "tabs", "tabs": [{"id": "a"}, {"id": "a"}]},
        "default_tab: 1 is not from 0 to 0": {"type": "tabs", "tabs": [{"id": "a"}], "default_tab": 1},
        "default_tab: unknown tab `b`; did you mean `a`?": {"type": "tabs", "tabs": [{"id": "a"}], "default_tab": "b"},
        "columns[0].key: is required": {"type": "data_table", "data": "hits", "columns": [{"label": "A"}]},
        "fields[0].name: is required": {"type": "form", "fields": [{"label": "A"}]},
        "fields[1]: `a` is already taken": {"type": "form", "fields": ["a", {"id": "a"}]},
    });
    for (error, layout) in cases.as_object().unwrap() {
        assert_eq!(layout_errors(layout), [format!("layout.{error}")]);
    }
}

#[test]
fn an_unknown_variant_is_the_default_with_a_warning() {
    let page = load(&json!({"layout": {"type": "badge", "text": "A", "variant": "sucess"}}));
    assert_eq!(page.layout, [Element::Badge { text: "A".into(), variant: Variant::Default }]);
    assert_eq!(page.warnings[0].cause, "unknown variant `sucess`; did you mean `success`?");
}

#[test]
fn short_forms_mean_the_same_as_long_ones() {
    let text = json!({"type": "text", "content": "A"});
    let card = |content: &Value| element(&json!({"type": "card", "content": content}));
    for short in [&text, &json!("A"), &json!({"literal": "A"})] {
        assert_eq!(card(short), card(&json!([text])));
    }
    let padded = |padding: Value| element(&json!({"type": "container", "padding": padding, "gap": null}));
    assert_eq!(padded(json!([1, 2.0])), padded(json!([1, 2, 1, 2])));
    let flex = element(&json!({"type": "flex", "justify": "space_between", "wrap": "wrap"}));
    assert!(matches!(flex, Element::Flex { justify: Justify::SpaceBetween, wrap: true, .. }));
    for default in [json!("b"), json!(1)] {
        let tabs =
            element(&json!({"type": "tabs", "tabs": [{"label": "A"}, {"id": "b"}], "default_tab": default}));
        assert!(matches!(tabs, Element::Tabs { default_tab: 1, .. }));
    }
}

#[test]
fn a_variable_is_in_scope_only_inside_its_template() {
    let inner = json!({"type": "list", "data": "hit.tags"});
    assert_eq!(
        layout_errors(&json!([{"type": "loop", "data": "hits", "item": "hit", "template": inner}, inner])),
        ["layout[1].data: unknown data source `hit`; did you mean `hits`?"]
    );
}

#[test]
fn a_label_that_is_only_the_name_of_a_source_is_a_word() {
    let title = |title| match element(&json!({"type": "card", "title": title})) {
        Element::Card { title, .. } => title,
        _ => None,
    };
    assert_eq!(title("hits"), Some("hits".into()));
    assert_eq!(title("hits.name"), Some(Expression::Path(path("hits", &["name"]))));
}

#[test]
fn a_row_action_is_a_name_a_button_or_an_action_and_sees_its_row() {
    let action = json!({"path": "/a", "params": {"id": "row.id"}});
    let buttons = json!(["open", {"label": "A", "action": action}, {"label": "B", "path": "/a", "params": {"id": "row.id"}}]);
    let table = json!({"type": "data_table", "data": "hits", "columns": ["title"], "row_actions": buttons});
    let page = load(&json!({"actions": {"open": action}, "layout": table}));
    let params: Vec<_> = page.actions.into_iter().map(|it| it.request.unwrap().params.remove(0).1).collect();
    assert_eq!(params, vec![Expression::Path(path("row", &["id"])); 3]);
}

#[test]
fn form_fields_forgive_other_habits() {
    let fields = json!(["a", {"id": "b", "field_type": "bool"}, {"key": "c", "choices": [1]}, {"name": "d", "type": "dial", "step": 2}]);
    let page = load(&json!({"layout": {"type": "form", "fields": fields}}));
    let Element::Form { fields, .. } = &page.layout[0] else { panic!("not a form") };
    let found: Vec<_> = fields.iter().map(|field| (field.name.as_str(), field.input)).collect();
    assert_eq!(found, [("a", Input::Text), ("b", Input::Checkbox), ("c", Input::Select), ("d", Input::Text)]);
    assert_eq!(page.warnings.len(), 2);
}
