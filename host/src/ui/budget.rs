//! What it may cost to show one page. The unit is about a byte of memory, or the work of copying one.

use std::cell::Cell;

use serde_json::Value;

use super::limits;
use crate::json::{self, ParseError};
use crate::meter;

/// Any value takes this much, and any step of evaluation is counted as the same.
pub(super) const STEP: usize = size_of::<Value>();
/// A map allocates a whole node for its first key.
pub(super) const OBJECT: usize = 512;

/// Why something on a page has no value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// A data source that it reads has failed.
    #[error("The data source “{name}” failed: {cause}")]
    Source {
        /// The first source to fail, of those that read one another.
        name: String,
        /// For people.
        cause: String,
    },
    /// One value is past a limit. The text names both.
    #[error("{0}")]
    Refused(String),
    /// The budget is used up.
    #[error("it takes too much work to compute")]
    Exhausted,
}

/// The units that are left.
#[derive(Debug)]
pub struct Budget(Cell<usize>);

impl Default for Budget {
    fn default() -> Self {
        Self::new(limits::COST)
    }
}

impl Budget {
    /// With this many units.
    pub fn new(units: usize) -> Self {
        Self(Cell::new(units))
    }

    /// Once this has failed, it always does. The units also count against the viewer's memory.
    pub fn spend(&self, units: usize) -> Result<(), Failure> {
        self.deduct(units)?;
        meter::charge(units).map_err(|exhausted| {
            self.0.set(0);
            Failure::Refused(exhausted.to_string())
        })
    }

    /// Reads JSON, and pays for its text and its tree.
    pub(super) fn parse(&self, text: &[u8]) -> Result<Value, Failure> {
        self.deduct(text.len())?;
        match json::parse_within(text, self.0.get()) {
            Ok(value) => self.deduct(weight(&value)).map(|()| value),
            Err(ParseError::TooLarge(_)) => self.deduct(usize::MAX).map(|()| Value::Null),
            Err(ParseError::Invalid(error)) => {
                Err(Failure::Refused(format!("the answer is not JSON ({error})")))
            }
            Err(ParseError::Exhausted(exhausted)) => Err(Failure::Refused(exhausted.to_string())),
        }
    }

    fn deduct(&self, units: usize) -> Result<(), Failure> {
        self.0.set(self.0.get().saturating_sub(units));
        if self.is_exhausted() { Err(Failure::Exhausted) } else { Ok(()) }
    }

    /// Pays for reading or copying all of a value.
    pub fn spend_on(&self, value: &Value) -> Result<(), Failure> {
        self.spend(weight(value))
    }

    /// Pays for a value that is being computed, and has come to `size` by `more`.
    pub(super) fn grow(&self, size: &mut usize, more: usize) -> Result<(), Failure> {
        self.spend(more)?;
        *size += more;
        if *size > limits::VALUE_BYTES {
            let limit = limits::VALUE_BYTES >> 20;
            return Err(Failure::Refused(format!("a computed value is larger than {limit} MiB")));
        }
        Ok(())
    }

    /// Whether nothing is left.
    pub fn is_exhausted(&self) -> bool {
        self.0.get() == 0
    }
}

pub(super) fn weight(value: &Value) -> usize {
    STEP + match value {
        Value::String(text) => text.len(),
        Value::Array(list) => list.iter().map(weight).sum(),
        Value::Object(table) => {
            OBJECT + table.iter().map(|(key, value)| key.len() + weight(value)).sum::<usize>()
        }
        _ => 0,
    }
}
