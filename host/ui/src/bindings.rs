//! What the names in a page stand for while it is shown, and which of them hold library data.

use std::collections::BTreeMap;

use serde_json::Value;

use super::budget::{Budget, EvalError, STEP};
use super::expression::Path;
use super::value;

/// The result of one data source.
#[derive(Debug)]
pub struct SourceValue {
    /// The value, or the reason why the source failed.
    pub value: Result<Value, EvalError>,
    /// Whether the value came from the library, or was computed from one that did.
    pub is_library: bool,
}

/// The sources, and the variables of the loops around one element.
#[derive(Clone, Copy)]
pub struct Bindings<'a> {
    /// The budget that evaluation is charged to.
    pub budget: &'a Budget,
    sources: &'a BTreeMap<String, SourceValue>,
    variable: Option<Variable<'a>>,
}

#[derive(Clone, Copy)]
struct Variable<'a> {
    name: &'a str,
    value: &'a Value,
    is_library: bool,
    outer: &'a Bindings<'a>,
}

impl<'a> Bindings<'a> {
    /// Returns the bindings outside any loop.
    pub fn new(sources: &'a BTreeMap<String, SourceValue>, budget: &'a Budget) -> Self {
        Self { budget, sources, variable: None }
    }

    /// Returns these bindings plus a variable that holds one of the rows at `data`.
    #[must_use]
    pub fn with(&'a self, name: &'a str, row: &'a Value, data: &Path) -> Self {
        let variable = Variable { name, value: row, is_library: self.reads_library([data]), outer: self };
        Self { variable: Some(variable), ..*self }
    }

    /// Returns these bindings plus a second name for the innermost variable.
    #[must_use]
    pub fn with_alias(&'a self, name: &'a str) -> Self {
        Self { variable: self.variable.map(|it| Variable { name, outer: self, ..it }), ..*self }
    }

    /// Returns the value at a path, or null if the path leads nowhere.
    pub fn look_up(&self, path: &Path) -> Result<&'a Value, EvalError> {
        self.budget.spend(path.steps.iter().map(|step| STEP + step.len()).sum::<usize>() + STEP)?;
        let root = match (self.variable(&path.root), self.sources.get(&path.root)) {
            (Some(variable), _) => variable.value,
            (None, Some(source)) => source.value.as_ref().map_err(Clone::clone)?,
            (None, None) => &Value::Null,
        };
        Ok(value::follow(root, path.steps.iter().map(String::as_str)))
    }

    /// Returns whether any of the paths leads into library data. A branch that is not taken counts too, since the
    /// choice of a branch can reveal as much as a value.
    pub fn reads_library<'p>(&self, paths: impl IntoIterator<Item = &'p Path>) -> bool {
        paths.into_iter().any(|Path { root, .. }| match self.variable(root) {
            Some(variable) => variable.is_library,
            None => self.sources.get(root).is_some_and(|source| source.is_library),
        })
    }

    fn variable(&self, name: &str) -> Option<Variable<'a>> {
        std::iter::successors(self.variable, |it| it.outer.variable).find(|it| it.name == name)
    }
}
