//! Evaluates expressions. There are no type errors: only a failed source or a limit stops evaluation.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde_json::{Map, Value};

use super::{Expression, Function, Operator, functions};
use crate::bindings::Bindings;
use crate::budget::{EvalError, STEP, weight};
use crate::value::{are_equal, is_true, number, of_number, text};

type EvalResult<'a> = Result<Cow<'a, Value>, EvalError>;

impl<'a> Bindings<'a> {
    /// Evaluates an expression. A caller that goes on to read or copy the whole value must pay for that.
    pub fn evaluate(&self, expression: &'a Expression) -> EvalResult<'a> {
        self.budget.spend(STEP)?;
        Ok(match expression {
            Expression::Literal(value) => Cow::Borrowed(value),
            Expression::Path(path) => Cow::Borrowed(self.look_up(path)?),
            Expression::Operation(left, operator, right) => Cow::Owned(self.operate(left, *operator, right)?),
            Expression::Call(function, args) => self.call(*function, args)?,
            Expression::List(parts) => Cow::Owned(self.gather(parts)?.into()),
            Expression::Table(entries) => Cow::Owned(self.table(entries)?.into()),
        })
    }

    /// Evaluates an expression as text.
    pub fn text(&self, expression: &'a Expression) -> Result<String, EvalError> {
        Ok(text(&*self.read(expression)?).into_owned())
    }

    /// Evaluates an expression as a number, or returns `None` if it is not one.
    pub fn number(&self, expression: &'a Expression) -> Result<Option<f64>, EvalError> {
        Ok(number(&*self.read(expression)?))
    }

    /// Evaluates an expression as a condition.
    pub fn holds(&self, expression: &'a Expression) -> Result<bool, EvalError> {
        Ok(is_true(&*self.evaluate(expression)?))
    }

    /// Returns whether an expression may read library data.
    pub fn is_library(&self, expression: &Expression) -> Result<bool, EvalError> {
        // This check has its own cost, since it visits the branches that evaluation skips.
        let parts = expression.parts();
        self.budget.spend(parts.len() * STEP)?;
        Ok(self.reads_library(parts.into_iter().filter_map(Expression::as_path)))
    }

    pub(crate) fn table(&self, entries: &'a [(String, Expression)]) -> Result<Map<String, Value>, EvalError> {
        self.budget.spend(entries.iter().map(|(key, _)| key.len()).sum())?;
        let values = self.gather(entries.iter().map(|(_, part)| part))?;
        Ok(entries.iter().map(|(key, _)| key.clone()).zip(values).collect())
    }

    fn read(&self, expression: &'a Expression) -> EvalResult<'a> {
        let value = self.evaluate(expression)?;
        self.budget.spend_on(&value)?;
        Ok(value)
    }

    fn gather(&self, parts: impl IntoIterator<Item = &'a Expression>) -> Result<Vec<Value>, EvalError> {
        let mut size = 0;
        let copy = |part| {
            let value = self.evaluate(part)?;
            self.budget.grow(&mut size, weight(&value))?;
            Ok(value.into_owned())
        };
        parts.into_iter().map(copy).collect()
    }

    fn operate(
        &self,
        left: &'a Expression,
        operator: Operator,
        right: &'a Expression,
    ) -> Result<Value, EvalError> {
        let order = |holds: fn(Ordering) -> bool| {
            Ok(compare(&*self.read(left)?, &*self.read(right)?).is_some_and(holds).into())
        };
        let arithmetic = |apply: fn(f64, f64) -> f64| {
            Ok(of_number(apply(self.number(left)?.unwrap_or(0.0), self.number(right)?.unwrap_or(0.0))))
        };
        let equal = || Ok::<_, EvalError>(are_equal(&*self.read(left)?, &*self.read(right)?));
        match operator {
            Operator::Eq => Ok(equal()?.into()),
            Operator::Ne => Ok((!equal()?).into()),
            Operator::Gt => order(Ordering::is_gt),
            Operator::Gte => order(Ordering::is_ge),
            Operator::Lt => order(Ordering::is_lt),
            Operator::Lte => order(Ordering::is_le),
            Operator::And => Ok((self.holds(left)? && self.holds(right)?).into()),
            Operator::Or => Ok((self.holds(left)? || self.holds(right)?).into()),
            Operator::Concat => functions::chain([self.text(left)?, self.text(right)?], self.budget),
            Operator::Add => arithmetic(|a, b| a + b),
            Operator::Sub => arithmetic(|a, b| a - b),
            Operator::Mul => arithmetic(|a, b| a * b),
            Operator::Div => arithmetic(|a, b| if b == 0.0 { 0.0 } else { a / b }),
        }
    }

    fn call(&self, function: Function, args: &'a [Expression]) -> EvalResult<'a> {
        let computed = match (function, args) {
            (Function::If, [condition, then, otherwise]) => {
                return self.evaluate(if self.holds(condition)? { then } else { otherwise });
            }
            (Function::Coalesce, _) => {
                let mut outcomes = args.iter().map(|arg| self.evaluate(arg));
                let first = outcomes.find(|outcome| !outcome.as_ref().is_ok_and(|value| value.is_null()));
                return first.unwrap_or(Ok(Cow::Owned(Value::Null)));
            }
            (Function::Not, [arg]) => (!self.holds(arg)?).into(),
            // `len` does not pay for reading the rows, since a loop may call it for each row.
            (Function::Len, [arg]) => functions::len(&*self.evaluate(arg)?, self.budget)?.into(),
            _ => {
                let args = args.iter().map(|arg| self.read(arg)).collect::<Result<Vec<_>, _>>()?;
                functions::apply(function, &args, self.budget)?
            }
        };
        Ok(Cow::Owned(computed))
    }
}

/// Compares two values as numbers if both convert, and otherwise as strings. Other values have no order.
fn compare(left: &Value, right: &Value) -> Option<Ordering> {
    match number(left).zip(number(right)) {
        Some((left, right)) => left.partial_cmp(&right),
        None => Some(left.as_str()?.cmp(right.as_str()?)),
    }
}
