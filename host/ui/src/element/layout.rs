//! Walks a tree of elements, keeping track of its scope, size and actions.

use serde_json::Value;

use super::Element;
use super::readers::ELEMENTS;
use crate::action::{Action, ActionId, Actions};
use crate::node::Node;
use crate::scope::{Scope, check_name};
use crate::{Variant, limits};

pub(crate) struct Layout<'a> {
    pub scope: Scope<'a>,
    pub actions: Actions<'a>,
    depth: usize,
    count: usize,
}

impl<'a> Layout<'a> {
    pub fn read(node: &Node<'a>, scope: Scope<'a>, actions: Actions<'a>) -> (Vec<Element>, Vec<Action>) {
        let mut layout = Self { scope, actions, depth: 0, count: 0 };
        let elements = layout.elements(node);
        if layout.count > limits::ELEMENTS {
            node.error(format_args!("more than {} elements", limits::ELEMENTS));
        }
        (elements, layout.actions.used)
    }

    /// Reads one element or a list of them.
    pub fn elements(&mut self, node: &Node<'a>) -> Vec<Element> {
        let nodes = node.list();
        if self.depth == limits::ELEMENT_DEPTH && !nodes.is_empty() {
            node.error(format_args!("elements nest more than {} deep", limits::ELEMENT_DEPTH));
            return Vec::new();
        }
        self.depth += 1;
        let elements = nodes.iter().filter_map(|node| self.element(node)).collect();
        self.depth -= 1;
        elements
    }

    fn element(&mut self, node: &Node<'a>) -> Option<Element> {
        self.count += 1;
        if self.count > limits::ELEMENTS {
            return None;
        }
        if node.value().is_some_and(is_bare_text) {
            let content = self.scope.expression(node);
            return Some(Element::Text { content, variant: Variant::Default, allow_html: false });
        }
        node.fields(|it| it.by_type("element", ELEMENTS).map(|read| read(self, it)))?
    }

    pub fn action(&mut self, node: &Node<'a>) -> Option<ActionId> {
        self.actions.read(node, &self.scope)
    }

    /// Runs `read` with more variables in scope.
    pub fn binding<T>(&mut self, variables: &[&'a str], read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.variables.len();
        self.scope.variables.extend(variables);
        let result = read(self);
        self.scope.variables.truncate(outer);
        result
    }

    /// Reads the name of a row's variable, and the elements that see it.
    pub fn template(&mut self, variable: &Node<'a>, template: &Node<'a>) -> (String, Vec<Element>) {
        let name = variable.str().unwrap_or("item");
        check_name(variable, name);
        (name.to_owned(), self.binding(&[name], |layout| layout.elements(template)))
    }
}

/// Returns whether a value is an expression in an element's place. Authors write those because a card's `content` looks
/// like a text's.
fn is_bare_text(value: &Value) -> bool {
    let has = |key| value.get(key).is_some();
    value.is_string() || (!has("type") && (has("function") || has("op") || has("literal")))
}
