//! Resolves a page's data sources in order. This module makes no request itself, but says which ones are due.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::bindings::{Bindings, SourceValue};
use super::budget::{Budget, EvalError, weight};
use super::{DataSource, Expression, Origin, Path, Request, limits};

/// The evaluated `params` of a request.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Params {
    /// The values, by parameter name.
    pub values: Map<String, Value>,
    /// Whether any value may hold library data.
    pub is_library: bool,
}

/// The state of a page's sources during one rendering.
pub struct SourceResolver {
    /// The sources that have a value or have failed.
    pub settled: BTreeMap<String, SourceValue>,
    begun: BTreeSet<usize>,
    budget: Budget,
}

impl Bindings<'_> {
    /// Evaluates a request's parameters.
    pub fn params(&self, request: &Request) -> Result<Params, EvalError> {
        let mut is_library = false;
        for (_, expression) in &request.params {
            is_library |= self.is_library(expression)?;
        }
        Ok(Params { values: self.table(&request.params)?, is_library })
    }
}

impl SourceResolver {
    /// Starts with no source settled. Computing the sources is charged to `budget`.
    pub fn new(budget: Budget) -> Self {
        Self { settled: BTreeMap::new(), begun: BTreeSet::new(), budget }
    }

    /// Settles every source that can be computed. Returns the index and parameters of each endpoint that can now be
    /// requested.
    pub fn advance(&mut self, sources: &[DataSource]) -> Vec<(usize, Params)> {
        let mut due = Vec::new();
        for (index, source) in sources.iter().enumerate() {
            if self.begun.contains(&index) || !source.needs.iter().all(|it| self.settled.contains_key(it)) {
                continue;
            }
            self.begun.insert(index);
            let bindings = Bindings::new(&self.settled, &self.budget);
            let is_library = source.needs.iter().any(|name| self.settled[name].is_library);
            let value = match &source.origin {
                Origin::Static(value) => self.budget.spend_on(value).map(|()| value.clone()),
                Origin::Transform { source, expression } => transform(&bindings, source, expression),
                Origin::Endpoint { request, .. } => match bindings.params(request) {
                    Ok(params) => {
                        due.push((index, params));
                        continue;
                    }
                    Err(failure) => Err(failure),
                },
            };
            self.settle(source, value, is_library);
        }
        due
    }

    /// Records an endpoint's response, or the cause of its failure. `is_library` says whether the endpoint can return
    /// library data.
    pub fn receive(&mut self, source: &DataSource, answer: Result<&[u8], &str>, is_library: bool) {
        let json = answer.map_err(|cause| EvalError::Refused(cause.into()));
        let value = json.and_then(|json| self.budget.parse(if json.is_empty() { b"null" } else { json }));
        let echoes_library = source.needs.iter().any(|name| self.settled[name].is_library);
        self.settle(source, value, is_library || echoes_library);
    }

    fn settle(&mut self, source: &DataSource, value: Result<Value, EvalError>, is_library: bool) {
        let value = value.map_err(|failure| match failure {
            earlier @ EvalError::Source { .. } => earlier,
            own => EvalError::Source { name: source.name.clone(), cause: own.to_string() },
        });
        self.settled.insert(source.name.clone(), SourceValue { value, is_library });
    }
}

fn transform(bindings: &Bindings, source: &Path, expression: &Expression) -> Result<Value, EvalError> {
    bindings.look_up(source)?;
    let value = bindings.evaluate(expression)?;
    bindings.budget.grow(&mut 0, weight(&value))?;
    // Each transform could wrap the one before, until copying the result overflowed the stack.
    let too_deep = || EvalError::Refused(format!("its value nests more than {} deep", limits::JSON_DEPTH));
    limits::size(&value).map(|_| value.into_owned()).ok_or_else(too_deep)
}
