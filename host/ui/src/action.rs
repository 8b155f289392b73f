//! Requests, and the actions that send them when the viewer asks.

use std::collections::BTreeMap;

use serde_json::Value;

use super::error::unknown;
use super::expression::Expression;
use super::fields::Fields;
use super::form::Field;
use super::keywords::keywords;
use super::node::Node;
use super::scope::Scope;
use super::{address, limits};

keywords! {
    /// An HTTP method.
    Method, "method":
    Get = "GET",
    Post = "POST",
    Put = "PUT",
    Patch = "PATCH",
    Delete = "DELETE",
}

/// A request to this server.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    /// The method, which defaults to GET.
    pub method: Method,
    /// The path, which starts with one slash and has no dot segments. It may have a query, and characters that a URI
    /// must encode.
    pub path: String,
    /// The query of a GET, and otherwise the body.
    pub params: Vec<(String, Expression)>,
}

/// What a button, a form or a row's button does.
#[derive(Clone, Debug, PartialEq)]
pub struct Action {
    /// The request to send, or `None` if the action only navigates.
    pub request: Option<Request>,
    /// The message to show after success.
    pub success_message: Option<String>,
    /// The message to show after failure.
    pub error_message: Option<String>,
    /// A path on this server to open after success.
    pub navigate_to: Option<String>,
    /// The fields of the action's form, whose values join the parameters.
    pub fields: Vec<Field>,
}

/// An index into the `actions` of the element's page or widget, by which a browser can name the action.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ActionId(pub usize);

impl Action {
    pub(super) fn read(it: &Fields, scope: &Scope) -> Self {
        let [path, navigate_to] = it.need_either("path", "navigate_to");
        let method = it.get("method").keyword().unwrap_or(Method::Get);
        let params = scope.params(&it.get("params"));
        Self {
            request: address::read(&path, address::local).map(|path| Request { method, path, params }),
            success_message: it.get("success_message").string(),
            error_message: it.get("error_message").string(),
            navigate_to: address::read(&navigate_to, address::local),
            fields: Vec::new(),
        }
    }
}

/// Collects the actions of one page or widget.
pub(super) struct Actions<'a> {
    named: BTreeMap<&'a str, Node<'a>>,
    /// The page's size so far. It bounds the copies of named actions, which could otherwise square that size.
    bytes: usize,
    pub used: Vec<Action>,
}

impl<'a> Actions<'a> {
    pub fn new(entry: &Node, named: Vec<(&'a str, Node<'a>)>, scope: &Scope) -> Self {
        for (name, node) in &named {
            if name.chars().count() > limits::NAME {
                node.error(format_args!("a name has at most {} characters", limits::NAME));
            }
            // Actions that nothing uses are checked too.
            node.fields(|it| Action::read(it, scope));
        }
        Self { named: named.into_iter().collect(), bytes: size(entry), used: Vec::new() }
    }

    /// Reads an action that is named or written in place.
    pub fn read(&mut self, node: &Node<'a>, scope: &Scope) -> Option<ActionId> {
        let definition = match node.value()? {
            Value::String(name) => self.look_up(node, name)?,
            Value::Object(_) => node.clone(),
            _ => {
                node.expected("an action or the name of one");
                return None;
            }
        };
        // A named action is read anew, so that it sees the loop variables around each use.
        definition.fields(|it| Action::read(it, scope)).map(|action| self.add(action))
    }

    pub fn add(&mut self, action: Action) -> ActionId {
        self.used.push(action);
        ActionId(self.used.len() - 1)
    }

    fn look_up(&mut self, node: &Node, name: &str) -> Option<Node<'a>> {
        let Some(definition) = self.named.get(name) else {
            node.error(unknown("action", name, self.named.keys().copied()));
            return None;
        };
        if self.bytes > limits::BYTES || !node.may_copy(definition) {
            return None;
        }
        self.bytes += size(definition);
        if self.bytes > limits::BYTES {
            node.error(format_args!(
                "the uses of named actions make the page larger than {} MiB",
                limits::BYTES >> 20
            ));
        }
        Some(definition.clone())
    }
}

fn size(node: &Node) -> usize {
    node.value().and_then(limits::size).unwrap_or_default()
}
