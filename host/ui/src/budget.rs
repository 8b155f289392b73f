//! What it may cost to show one page. The unit is about a byte of memory, or the work of copying one.

use std::cell::Cell;

use serde_json::Value;

use super::limits;

/// The cost of any value, and also of one step of evaluation.
pub(super) const STEP: usize = size_of::<Value>();
/// The extra cost of an object, since a map allocates a whole node for its first key.
pub(super) const OBJECT: usize = 512;

/// Why something on a page has no value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum EvalError {
    /// A data source that it reads has failed.
    #[error("The data source “{name}” failed: {cause}")]
    Source {
        /// The first source to fail, of those that read one another.
        name: String,
        /// The reason, as the viewer sees it.
        cause: String,
    },
    /// A value is past a limit. The message names the value and the limit.
    #[error("{0}")]
    Refused(String),
    /// The budget is used up.
    #[error("it takes too much work to compute")]
    Exhausted,
}

/// Counts a page's memory against whoever views it.
pub trait Meter: Sync + std::fmt::Debug {
    /// Counts `bytes` that are about to be used. The error says why they may not be.
    fn charge(&self, bytes: usize) -> Result<(), String>;

    /// Reads JSON whose tree may take up to `limit` bytes, and counts that tree as it is built.
    fn parse(&self, text: &[u8], limit: usize) -> Result<Value, ParseRefusal>;
}

/// Why a [`Meter`] built no tree.
#[derive(Debug)]
pub enum ParseRefusal {
    /// The text is not JSON.
    Invalid(serde_json::Error),
    /// The tree would pass the limit.
    TooLarge,
    /// The viewer has no memory left, for this reason.
    Exhausted(String),
}

/// The units that one page has left.
#[derive(Debug)]
pub struct Budget {
    left: Cell<usize>,
    meter: &'static dyn Meter,
}

impl Budget {
    /// Makes a budget of so many units. A page gets [`limits::COST`].
    pub fn new(units: usize, meter: &'static dyn Meter) -> Self {
        Self { left: Cell::new(units), meter }
    }

    /// Spends units, and charges them to the meter too. After one failure, every later call fails.
    pub fn spend(&self, units: usize) -> Result<(), EvalError> {
        self.deduct(units)?;
        self.meter.charge(units).map_err(|reason| {
            self.left.set(0);
            EvalError::Refused(reason)
        })
    }

    /// Reads JSON, and pays for its text and its tree.
    pub(super) fn parse(&self, text: &[u8]) -> Result<Value, EvalError> {
        self.deduct(text.len())?;
        match self.meter.parse(text, self.left.get()) {
            Ok(value) => self.deduct(weight(&value)).map(|()| value),
            Err(ParseRefusal::TooLarge) => self.deduct(usize::MAX).map(|()| Value::Null),
            Err(ParseRefusal::Invalid(error)) => {
                Err(EvalError::Refused(format!("the answer is not JSON ({error})")))
            }
            Err(ParseRefusal::Exhausted(reason)) => Err(EvalError::Refused(reason)),
        }
    }

    fn deduct(&self, units: usize) -> Result<(), EvalError> {
        self.left.set(self.left.get().saturating_sub(units));
        if self.is_exhausted() { Err(EvalError::Exhausted) } else { Ok(()) }
    }

    /// Pays for reading or copying all of a value.
    pub fn spend_on(&self, value: &Value) -> Result<(), EvalError> {
        self.spend(weight(value))
    }

    /// Pays for `more` units of a value that is being computed, and adds them to its `size`. Fails if the value
    /// outgrows [`limits::VALUE_BYTES`].
    pub(super) fn grow(&self, size: &mut usize, more: usize) -> Result<(), EvalError> {
        self.spend(more)?;
        *size += more;
        if *size > limits::VALUE_BYTES {
            let limit = limits::VALUE_BYTES >> 20;
            return Err(EvalError::Refused(format!("a computed value is larger than {limit} MiB")));
        }
        Ok(())
    }

    /// Returns whether no units are left.
    pub fn is_exhausted(&self) -> bool {
        self.left.get() == 0
    }
}

/// Estimates the memory that a value takes.
pub fn weight(value: &Value) -> usize {
    STEP + match value {
        Value::String(text) => text.len(),
        Value::Array(list) => list.iter().map(weight).sum(),
        Value::Object(table) => {
            OBJECT + table.iter().map(|(key, value)| key.len() + weight(value)).sum::<usize>()
        }
        _ => 0,
    }
}
