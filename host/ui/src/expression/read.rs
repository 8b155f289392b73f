//! Reads expressions from their JSON form, which "Expressions" in `docs/ui-schema.md` specifies.

use serde_json::Value;

use super::{Expression, Function};
use crate::fields::Fields;
use crate::limits;
use crate::node::Node;
use crate::scope::Scope;

impl Scope<'_> {
    pub fn expression(&self, node: &Node) -> Expression {
        Reader { scope: self, depth: 0, takes_tables: false }.read(node)
    }

    /// Reads a title or a label. A string that is just the name of a source stays text, which is far more likely meant.
    pub fn label(&self, node: &Node) -> Option<Expression> {
        Some(match node.value()? {
            Value::String(text) if self.is_source(text) => text.as_str().into(),
            _ => self.expression(node),
        })
    }

    /// Reads a request's parameters, which may nest as a JSON body does.
    pub fn params(&self, node: &Node) -> Vec<(String, Expression)> {
        Reader { scope: self, depth: 0, takes_tables: true }.table(node)
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    scope: &'a Scope<'a>,
    depth: usize,
    takes_tables: bool,
}

impl Reader<'_> {
    fn read(self, node: &Node) -> Expression {
        if self.depth == limits::EXPRESSION_DEPTH {
            node.error(format_args!("expressions nest more than {} deep", limits::EXPRESSION_DEPTH));
            return Expression::default();
        }
        let inner = Self { depth: self.depth + 1, ..self };
        match node.value() {
            Some(Value::String(text)) => {
                self.scope.path(text).map_or_else(|| text.as_str().into(), Expression::Path)
            }
            Some(Value::Array(_)) => Expression::List(inner.list(node)),
            Some(Value::Object(_)) => inner.compound(node).unwrap_or_default(),
            scalar => Expression::Literal(scalar.cloned().unwrap_or_default()),
        }
    }

    fn compound(self, node: &Node) -> Option<Expression> {
        let has = |key| node.value().is_some_and(|table| table.get(key).is_some());
        if has("literal") {
            node.fields(|it| Expression::Literal(it.get("literal").value().cloned().unwrap_or_default()))
        } else if has("function") || (has("args") && !self.takes_tables) {
            node.fields(|it| self.call(it))?
        } else if has("op") || ((has("left") || has("right")) && !self.takes_tables) {
            node.fields(|it| self.operation(it))?
        } else if self.takes_tables {
            Some(Expression::Table(self.table(node)))
        } else {
            node.error(
                "an expression needs `function` and `args`, or `left`, `op` and `right`, or `literal`",
            );
            None
        }
    }

    fn operation(self, it: &Fields) -> Option<Expression> {
        let side = |name| Box::new(self.read(&it.need_or_null(name)));
        let left = side("left");
        let operator = it.need("op").keyword();
        let right = side("right");
        Some(Expression::Operation(left, operator?, right))
    }

    fn call(self, it: &Fields) -> Option<Expression> {
        let function = it.need("function").keyword::<Function>();
        let node = it.get("args");
        let args = self.list(&node);
        let function = function?;
        if !function.arity().contains(&args.len()) {
            let wanted = match function.arity().into_inner() {
                (1, 1) => "1 argument".to_owned(),
                (least, usize::MAX) => format!("{least} or more arguments"),
                (least, most) if least == most => format!("{least} arguments"),
                (least, most) => format!("{least} to {most} arguments"),
            };
            node.error(format_args!("`{}` takes {wanted}, not {}", function.name(), args.len()));
        }
        Some(Expression::Call(function, args))
    }

    fn list(self, node: &Node) -> Vec<Expression> {
        node.list().iter().map(|item| self.read(item)).collect()
    }

    fn table(self, node: &Node) -> Vec<(String, Expression)> {
        node.entries(limits::LIST).iter().map(|(key, value)| ((*key).to_owned(), self.read(value))).collect()
    }
}
