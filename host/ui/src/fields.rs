//! Reads a table with fixed keys. Asking for a field is what makes it known, so no list of fields is kept.

use std::cell::{Cell, RefCell};

use serde_json::{Map, Value};

use super::error::unknown;
use super::node::Node;

pub(super) struct Fields<'a> {
    pub node: Node<'a>,
    pub table: &'a Map<String, Value>,
    asked: RefCell<Vec<&'static str>>,
    others: Cell<Others>,
}

/// What becomes of the fields that nobody asked for.
#[derive(Clone, Copy)]
pub(super) enum Others {
    Refuse,
    Warn,
    Ignore,
}

impl<'a> Fields<'a> {
    pub fn read<T>(node: &Node<'a>, table: &'a Map<String, Value>, read: impl FnOnce(&Self) -> T) -> T {
        let fields =
            Self { node: node.clone(), table, asked: RefCell::default(), others: Others::Refuse.into() };
        let result = read(&fields);
        let asked = fields.asked.take();
        for key in table.keys().filter(|key| !asked.contains(&key.as_str())) {
            let cause = unknown("field", key, asked.iter().copied());
            match fields.others.get() {
                Others::Refuse => node.child(key).error(cause),
                Others::Warn => node.child(key).warn(cause),
                Others::Ignore => break,
            }
        }
        result
    }

    pub fn treat_others(&self, others: Others) {
        self.others.set(others);
    }

    pub fn get(&self, name: &'static str) -> Node<'a> {
        self.asked.borrow_mut().push(name);
        self.node.child(name)
    }

    /// Returns the field under the first of several spellings that is given.
    pub fn any(&self, names: &[&'static str]) -> Node<'a> {
        self.asked.borrow_mut().extend(names);
        let given = names.iter().map(|name| self.node.child(name)).find(Node::is_given);
        given.unwrap_or_else(|| self.node.child(names[0]))
    }

    pub fn need(&self, name: &'static str) -> Node<'a> {
        let node = self.get(name);
        if !node.is_given() {
            node.error("is required");
        }
        node
    }

    /// Returns a required field for which null is a value like any other.
    pub fn need_or_null(&self, name: &'static str) -> Node<'a> {
        let node = self.get(name);
        if node.is_null() { node } else { self.need(name) }
    }

    pub fn need_either(&self, first: &'static str, second: &'static str) -> [Node<'a>; 2] {
        let nodes = [self.get(first), self.get(second)];
        if !nodes.iter().any(Node::is_given) {
            nodes[0].error(format_args!("is required unless there is `{second}`"));
        }
        nodes
    }

    /// Returns the reader that the field `type` names.
    pub fn by_type<R: Copy>(&self, what: &str, readers: &[(&'static str, R)]) -> Option<R> {
        let node = self.need("type");
        let reader = node.str().and_then(|name| {
            let row = readers.iter().find(|row| row.0 == name);
            if row.is_none() {
                node.error(unknown(what, name, readers.iter().map(|row| row.0)));
            }
            row.map(|row| row.1)
        });
        if reader.is_none() {
            // Without a type there is no telling which fields are wrong.
            self.treat_others(Others::Ignore);
        }
        reader
    }
}
