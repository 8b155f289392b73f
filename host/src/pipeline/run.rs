//! One run of the pipeline over one file. It reuses the earlier contributions that still hold, and calls plugins for
//! the rest.

use bytes::Bytes;
use mediacell_store::library::{Basis, Contribution, Finding, Metadata, Stage};
use mediacell_supervisor::InputFile;
use serde::Serialize;

use super::{Processed, replies};
use crate::plugins::{Call, CallResult, Failure, Plugin, PluginError};

/// The request of one plugin call about a file.
pub struct FileRequest<'a> {
    function: &'static str,
    json: Vec<u8>,
    input: &'a InputFile,
    output_path: Option<&'a str>,
}

impl<'a> FileRequest<'a> {
    pub fn new(function: &'static str, request: &impl Serialize, input: &'a InputFile) -> Self {
        Self { function, json: serde_json::to_vec(request).unwrap_or_default(), input, output_path: None }
    }

    pub fn writing_to(self, output_path: &'a str) -> Self {
        Self { output_path: Some(output_path), ..self }
    }
}

pub struct Run {
    /// The stored contributions that this run has not used yet. Those left at the end are dropped.
    earlier: Vec<Contribution>,
    /// The contributions that the item will have, in order.
    done: Vec<Contribution>,
    needs_retry: bool,
    is_on_demand: bool,
}

impl Run {
    pub fn new(earlier: Vec<Contribution>, is_on_demand: bool) -> Self {
        Self { earlier, done: Vec::new(), needs_retry: false, is_on_demand }
    }

    /// Returns the metadata that the extractors have found so far, in order.
    pub fn extracted(&self) -> impl Iterator<Item = &Metadata> {
        self.done.iter().filter_map(Contribution::metadata)
    }

    /// Carries over the earlier contributions of stages that this run does not repeat.
    pub fn keep_stages(&mut self, stages: impl Fn(Stage) -> bool) {
        self.done.extend(self.earlier.extract_if(.., |contribution| stages(contribution.stage)));
    }

    pub fn has_earlier(&self, stage: Stage, plugin: &str) -> bool {
        self.earlier.iter().any(|it| it.stage == stage && it.plugin == plugin)
    }

    /// Carries over a plugin's earlier contribution without calling the plugin, and returns its finding.
    pub fn reuse(&mut self, stage: Stage, plugin: &str) -> Option<&Finding> {
        let earlier = self.take_earlier(stage, plugin)?;
        self.done.push_mut(earlier).finding.as_ref()
    }

    fn take_earlier(&mut self, stage: Stage, plugin: &str) -> Option<Contribution> {
        self.earlier.extract_if(.., |it| it.stage == stage && it.plugin == plugin).next()
    }

    /// Returns the plugin's finding, and calls the plugin only if its earlier contribution no longer holds.
    ///
    /// `relevant_part` is the part of the request that the finding depends on, or `None` for the whole request. `check`
    /// validates the reply and turns it into a finding.
    pub async fn call_or_reuse(
        &mut self,
        stage: Stage,
        plugin: &Plugin,
        relevant_part: Option<&str>,
        request: FileRequest<'_>,
        check: impl FnOnce(&str, Bytes) -> Result<Option<Finding>, String>,
    ) -> Option<&Finding> {
        let FileRequest { function, json, input, output_path } = request;
        let request_hash = mediacell_store::short_hash(relevant_part.map_or(&json, str::as_bytes));
        let earlier = self.take_earlier(stage, plugin.name());
        let still_holds = |earlier: &Contribution| match &earlier.basis {
            Basis::Call { digest, request_hash: earlier_hash } => {
                digest == plugin.digest() && (*earlier_hash == request_hash || was_fault(earlier))
            }
            Basis::Lookup { .. } | Basis::Retry { .. } => false,
        };
        let contribution = if earlier.as_ref().is_some_and(still_holds) {
            earlier
        } else {
            let mut call = Call::new(function, plugin.timeouts.processing_secs.duration()).with_request(json);
            call.input = Some(input.clone());
            call.output_path = output_path.map(str::to_owned);
            call.context.is_on_demand = self.is_on_demand;
            let result = plugin.ask(call, check).await;
            let is_transient = result.value.as_ref().is_err_and(PluginError::is_transient);
            self.needs_retry |= is_transient;
            if matches!(result.value, Err(PluginError::Stopped)) {
                // The plugin is stopped, so the item keeps the plugin's earlier contribution.
                earlier
            } else {
                let basis = if is_transient {
                    Basis::Retry { failed_at: None }
                } else {
                    Basis::Call { digest: plugin.digest().to_owned(), request_hash }
                };
                let bytes = result.value.as_ref().err().and_then(partial).map_or(0, Metadata::size);
                Some(plugin.compute(bytes, || contribution(stage, plugin, basis, result, earlier)).await)
            }
        };
        self.done.push_mut(contribution?).finding.as_ref()
    }

    pub fn finish(self) -> Processed {
        Processed { contributions: self.done, needs_retry: self.needs_retry, ..Processed::default() }
    }
}

/// Turns a call's result into the contribution that is stored. After a transient error, the earlier finding stays.
pub fn contribution(
    stage: Stage,
    plugin: &Plugin,
    basis: Basis,
    CallResult { value, denied }: CallResult<Option<Finding>>,
    earlier: Option<Contribution>,
) -> Contribution {
    let retry = matches!(basis, Basis::Retry { .. });
    let problems = denied.into_iter().chain(value.as_ref().err().map(|it| plugin.problem(it))).collect();
    let found = match value {
        Ok(found) => found,
        Err(PluginError::Refused(Failure { partial: Some(partial), .. })) if stage == Stage::Extract => {
            replies::metadata(*partial).ok().map(|it| Finding::Metadata(Box::new(it)))
        }
        Err(_) => None,
    };
    Contribution {
        stage,
        plugin: plugin.name().to_owned(),
        basis,
        finding: found.or(earlier.filter(|_| retry).and_then(|it| it.finding)),
        problems,
    }
}

/// Returns the metadata that a plugin sent along with its failure, if any.
fn partial(error: &PluginError) -> Option<&Metadata> {
    let PluginError::Refused(failure) = error else { return None };
    failure.partial.as_deref()
}

/// Returns whether the plugin trapped, crashed, passed a limit or replied badly.
/// Such a call is not repeated until the file or the plugin changes.
fn was_fault(contribution: &Contribution) -> bool {
    use mediacell_store::library::ProblemKind::{Io, PluginError, SandboxViolation, TooLarge};
    let mut kinds = contribution.problems.iter().map(|problem| problem.kind);
    kinds.any(|kind| !matches!(kind, PluginError | TooLarge | Io | SandboxViolation))
}
