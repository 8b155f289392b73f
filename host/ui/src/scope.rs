//! The names that have a meaning at one place in a page.

use super::error::unknown;
use super::expression::Path;
use super::limits;
use super::node::Node;

#[derive(Default)]
pub(super) struct Scope<'a> {
    sources: Vec<&'a str>,
    pub variables: Vec<&'a str>,
}

impl<'a> Scope<'a> {
    pub fn of(sources: impl IntoIterator<Item = &'a str>) -> Self {
        Self { sources: sources.into_iter().collect(), variables: Vec::new() }
    }

    fn names(&self) -> impl Iterator<Item = &'a str> + Clone {
        self.sources.iter().chain(&self.variables).copied()
    }

    pub fn is_source(&self, name: &str) -> bool {
        self.sources.contains(&name) && !self.variables.contains(&name)
    }

    /// Parses `text` as a path, if it starts with a name in scope.
    pub fn path(&self, text: &str) -> Option<Path> {
        // No value is deeper, so the rest would lead nowhere anyway.
        let mut segments = text.splitn(limits::JSON_DEPTH + 2, '.');
        let root = segments.next().filter(|root| self.names().any(|name| name == *root))?;
        Some(Path { root: root.to_owned(), steps: segments.map(str::to_owned).collect() })
    }

    /// Reads a field that has to be a path.
    pub fn reference(&self, node: &Node) -> Path {
        let Some(text) = node.str() else { return Path::default() };
        self.path(text).unwrap_or_else(|| {
            let root = text.split('.').next().unwrap_or_default();
            node.error(unknown("data source", root, self.names()));
            Path::default()
        })
    }
}

/// Reports a name with which no path could start.
pub(super) fn check_name(node: &Node, name: &str) {
    if name.contains('.') || !(1..=limits::NAME).contains(&name.chars().count()) {
        node.error(format_args!("a name has 1 to {} characters and no dot", limits::NAME));
    }
}
