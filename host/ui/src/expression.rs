//! Values that are computed when a page is shown.

mod evaluate;
mod functions;
mod read;
mod vocabulary;

use serde_json::Value;

pub use self::vocabulary::{Function, Operator};

/// An expression in which paths and literals are already told apart.
#[derive(Clone, Debug, PartialEq)]
pub enum Expression {
    /// A value as it stands.
    Literal(Value),
    /// A look-up, which gives null if it leads nowhere.
    Path(Path),
    /// The left side, the operator and the right side.
    Operation(Box<Self>, Operator, Box<Self>),
    /// A function, and as many arguments as its [`Function::arity`] allows.
    Call(Function, Vec<Self>),
    /// An array of results.
    List(Vec<Self>),
    /// An object of results, which occurs only in `params`.
    Table(Vec<(String, Self)>),
}

/// A path into a data source or a loop variable.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Path {
    /// The name of a loop variable or a source. The innermost variable of that name wins.
    pub root: String,
    /// Keys of objects and indexes of arrays.
    pub steps: Vec<String>,
}

impl Default for Expression {
    fn default() -> Self {
        Self::Literal(Value::Null)
    }
}

impl From<&str> for Expression {
    fn from(text: &str) -> Self {
        Self::Literal(text.into())
    }
}

impl Expression {
    /// Returns every path that the expression reads. These tell what it depends on and where its data comes from.
    pub fn paths(&self) -> Vec<&Path> {
        self.parts().into_iter().filter_map(Self::as_path).collect()
    }

    fn as_path(&self) -> Option<&Path> {
        if let Self::Path(path) = self { Some(path) } else { None }
    }

    /// Returns this expression and all of its subexpressions.
    fn parts(&self) -> Vec<&Self> {
        let mut all = Vec::new();
        let mut pending = vec![self];
        while let Some(expression) = pending.pop() {
            all.push(expression);
            match expression {
                Self::Literal(_) | Self::Path(_) => {}
                Self::Operation(left, _, right) => pending.extend([&**left, &**right]),
                Self::Call(_, parts) | Self::List(parts) => pending.extend(parts),
                Self::Table(entries) => pending.extend(entries.iter().map(|(_, part)| part)),
            }
        }
        all
    }
}
