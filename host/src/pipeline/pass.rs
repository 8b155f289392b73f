//! One run over one file: which earlier answers still hold, and which calls must be made.

use bytes::Bytes;
use serde::Serialize;

use super::{Processed, replies};
use crate::library::{Contribution, Finding, Metadata, Stage};
use crate::plugins::{Answer, Failure, Plugin, Setback};
use crate::supervisor::{Call, Subject};

/// A call about one file.
pub struct Request<'a> {
    function: &'static str,
    json: Vec<u8>,
    subject: &'a Subject,
    output_path: Option<&'a str>,
}

impl<'a> Request<'a> {
    pub fn new(function: &'static str, request: &impl Serialize, subject: &'a Subject) -> Self {
        Self { function, json: serde_json::to_vec(request).unwrap_or_default(), subject, output_path: None }
    }

    pub fn writing_to(self, output_path: &'a str) -> Self {
        Self { output_path: Some(output_path), ..self }
    }
}

pub struct Pass {
    earlier: Vec<Contribution>,
    done: Vec<Contribution>,
    unfinished: bool,
    is_on_demand: bool,
}

impl Pass {
    pub fn new(earlier: Vec<Contribution>, is_on_demand: bool) -> Self {
        Self { earlier, done: Vec::new(), unfinished: false, is_on_demand }
    }

    /// What the extractors have found so far, in order.
    pub fn extracted(&self) -> impl Iterator<Item = &Metadata> {
        self.done.iter().filter_map(Contribution::metadata)
    }

    /// Carries over the earlier contributions of stages that this run does not repeat.
    pub fn keep(&mut self, stages: impl Fn(Stage) -> bool) {
        self.done.extend(self.earlier.extract_if(.., |contribution| stages(contribution.stage)));
    }

    pub fn remembers(&self, stage: Stage, plugin: &str) -> bool {
        self.earlier.iter().any(|it| it.stage == stage && it.plugin == plugin)
    }

    /// Carries over what a plugin said earlier, without asking it.
    pub fn recall(&mut self, stage: Stage, plugin: &str) -> Option<&Finding> {
        let earlier = self.take_earlier(stage, plugin)?;
        self.done.push_mut(earlier).finding.as_ref()
    }

    fn take_earlier(&mut self, stage: Stage, plugin: &str) -> Option<Contribution> {
        self.earlier.extract_if(.., |it| it.stage == stage && it.plugin == plugin).next()
    }

    /// The plugin's finding, from an earlier run if it still holds. `input` is the part of the request that the answer
    /// depends on, if that is not all of it.
    pub async fn consult(
        &mut self,
        stage: Stage,
        plugin: &Plugin,
        input: Option<&str>,
        request: Request<'_>,
        check: impl FnOnce(&str, Bytes) -> Result<Option<Finding>, String>,
    ) -> Option<&Finding> {
        let Request { function, json, subject, output_path } = request;
        let input = crate::hash(input.map_or(&json, str::as_bytes));
        let earlier = self.take_earlier(stage, plugin.name());
        let holds = |it: &Contribution| it.digest == plugin.digest() && (it.input == input || was_fatal(it));
        let contribution = if earlier.as_ref().is_some_and(holds) {
            earlier
        } else {
            let call = Call {
                subject: Some(subject.clone()),
                output_path: output_path.map(str::to_owned),
                request: Some(json.into()),
                is_on_demand: self.is_on_demand,
                ..Call::new(function, plugin.timeouts.processing_secs.duration())
            };
            let answer = plugin.ask(call, check).await;
            self.unfinished |= answer.value.as_ref().is_err_and(Setback::is_passing);
            if matches!(answer.value, Err(Setback::Stopped)) {
                // The plugin is passed over. What it said before is better than nothing.
                earlier
            } else {
                let bytes = answer.value.as_ref().err().and_then(partial).map_or(0, Metadata::size);
                let kept = plugin.compute(bytes, || contribution(stage, plugin, answer, earlier)).await;
                Some(Contribution { input, ..kept })
            }
        };
        self.done.push(contribution?);
        self.done.last()?.finding.as_ref()
    }

    pub fn finish(self) -> Processed {
        Processed { contributions: self.done, unfinished: self.unfinished, ..Processed::default() }
    }
}

/// What an item keeps of an answer. A passing failure does not erase what was known, and is tried again.
pub fn contribution(
    stage: Stage,
    plugin: &Plugin,
    Answer { value, denied }: Answer<Option<Finding>>,
    earlier: Option<Contribution>,
) -> Contribution {
    let retry = value.as_ref().is_err_and(Setback::is_passing);
    let problems = denied.into_iter().chain(value.as_ref().err().map(|it| plugin.problem(it))).collect();
    let found = match value {
        Ok(found) => found,
        Err(Setback::Refused(Failure { partial: Some(partial), .. })) if stage == Stage::Extract => {
            replies::metadata(*partial).ok().map(|it| Finding::Metadata(Box::new(it)))
        }
        Err(_) => None,
    };
    Contribution {
        stage,
        plugin: plugin.name().to_owned(),
        digest: if retry { String::new() } else { plugin.digest().to_owned() },
        input: 0,
        finding: found.or(earlier.filter(|_| retry).and_then(|it| it.finding)),
        problems,
    }
}

fn partial(setback: &Setback) -> Option<&Metadata> {
    let Setback::Refused(failure) = setback else { return None };
    failure.partial.as_deref()
}

/// A file that brought a plugin down is not tried again until the file or the plugin changes.
fn was_fatal(contribution: &Contribution) -> bool {
    use crate::problem::ProblemKind::{Io, PluginError, SandboxViolation, TooLarge};
    let mut kinds = contribution.problems.iter().map(|problem| problem.kind);
    kinds.any(|kind| !matches!(kind, PluginError | TooLarge | Io | SandboxViolation))
}
