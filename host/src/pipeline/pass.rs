//! One run over one file: which earlier answers still hold, and which calls must be made.

use bytes::Bytes;
use serde_json::Value;

use super::{Processed, replies};
use crate::library::{Contribution, Finding, Stage};
use crate::plugins::{Plugin, Request};

pub struct Pass {
    earlier: Vec<Contribution>,
    done: Vec<Contribution>,
    unfinished: bool,
}

impl Pass {
    pub fn new(earlier: Vec<Contribution>) -> Self {
        Self { earlier, done: Vec::new(), unfinished: false }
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
        input: Option<&Value>,
        request: Request<'_>,
        check: impl FnOnce(Value, Bytes) -> Result<Option<Finding>, String>,
    ) -> Option<&Finding> {
        let input = crate::hash(input.unwrap_or(&request.json).to_string().as_bytes());
        let earlier = self.take_earlier(stage, plugin.name());
        let holds = |it: &Contribution| it.digest == plugin.digest() && (it.input == input || was_fatal(it));
        let contribution = if earlier.as_ref().is_some_and(holds) {
            earlier
        } else if let Some(answer) = plugin.ask(request, check).await {
            self.unfinished |= answer.retry;
            let partial =
                answer.partial.filter(|_| stage == Stage::Extract).and_then(|it| replies::metadata(*it).ok());
            let found = answer.value.flatten().or(partial.map(|it| Finding::Metadata(Box::new(it))));
            Some(Contribution {
                stage,
                plugin: plugin.name().to_owned(),
                digest: if answer.retry { String::new() } else { plugin.digest().to_owned() },
                input,
                // A passing failure does not erase what was known.
                finding: found.or(earlier.filter(|_| answer.retry).and_then(|it| it.finding)),
                problems: answer.problems,
            })
        } else {
            // The plugin is passed over. What it said before is better than nothing.
            self.unfinished = true;
            earlier
        };
        self.done.push(contribution?);
        self.done.last()?.finding.as_ref()
    }

    pub fn finish(self) -> Processed {
        Processed { contributions: self.done, unfinished: self.unfinished, ..Processed::default() }
    }
}

/// A file that brought a plugin down is not tried again until the file or the plugin changes.
fn was_fatal(contribution: &Contribution) -> bool {
    use crate::problem::ProblemKind::{Io, PluginError, SandboxViolation, TooLarge};
    let mut kinds = contribution.problems.iter().map(|problem| problem.kind);
    kinds.any(|kind| !matches!(kind, PluginError | TooLarge | Io | SandboxViolation))
}
