//! A loaded plugin of one tenant: calls go in, and checked answers or problems come out.

use std::sync::OnceLock;
use std::time::Duration;

use bytes::Bytes;
use mediacell_contract::{Failure, FailureKind, MediaType, Metadata};
use mediacell_proto::v1;
use parking_lot::Mutex;
use serde_json::Value;

use super::BUILTIN;
use super::offers::Offers;
use super::report::State;
use crate::problem::{Problem, ProblemKind};
use crate::supervisor::{Breaker, Call, CallError, Owner, Pool, Reply, Subject};
use crate::text::{printable, shorten};

const MESSAGE_CHARACTERS: usize = 1000;

/// A plugin that pipelines can call.
pub struct Plugin {
    pub(super) owner: Owner,
    pub(super) report: v1::Plugin,
    pub(super) digest: String,
    pub(super) offers: Offers,
    pub(super) pool: Pool,
    pub(super) timeout: Duration,
    pub(super) breaker: Mutex<Breaker>,
    pub(super) tripped_by: OnceLock<String>,
}

/// A call about one file.
pub struct Request<'a> {
    /// The function.
    pub function: &'static str,
    /// Its argument.
    pub json: Value,
    /// The file.
    pub subject: &'a Subject,
    /// Where the plugin may write.
    pub output_path: Option<&'a str>,
}

/// What came of a call about one file.
pub struct Answer<T> {
    /// The checked reply, if the call succeeded.
    pub value: Option<T>,
    /// What a failed call could still read. It is not checked yet.
    pub partial: Option<Box<Metadata>>,
    /// What went wrong.
    pub problems: Vec<Problem>,
    /// Whether the failure lay with neither the file nor the plugin.
    pub retry: bool,
}

impl Plugin {
    /// The manifest's name.
    pub fn name(&self) -> &str {
        &self.owner.plugin
    }

    /// Changes whenever the plugin or its settings do.
    pub fn digest(&self) -> &str {
        &self.digest
    }

    /// The media types that it defines.
    pub fn media_types(&self) -> &[MediaType] {
        &self.offers.media_types
    }

    /// Whether it reads metadata from this type.
    pub fn extracts(&self, media_type: &str) -> bool {
        includes(&self.offers.extracts, media_type)
    }

    /// Whether it makes thumbnails of this type.
    pub fn thumbnails(&self, media_type: &str) -> bool {
        includes(&self.offers.thumbnails, media_type)
    }

    /// Its description and present state.
    pub fn report(&self) -> v1::Plugin {
        let reason = self.tripped_by.get().cloned();
        let state = if reason.is_some() { State::Tripped } else { State::Enabled };
        v1::Plugin { state: crate::text::word(&state), reason, ..self.report.clone() }
    }

    /// Makes a call, and has `check` read the reply and the output file. `None` means that the plugin is passed over.
    pub async fn ask<T>(
        &self,
        Request { function, json, subject, output_path }: Request<'_>,
        check: impl FnOnce(Value, Bytes) -> Result<T, String>,
    ) -> Option<Answer<T>> {
        let call = Call {
            request: Some(json.to_string().into()),
            subject: Some(subject.clone()),
            output_path: output_path.map(str::to_owned),
            ..Call::new(function, self.timeout)
        };
        let outcome = self.pool.call(call).await;
        let mut answer = Answer { value: None, partial: None, problems: Vec::new(), retry: false };
        answer.problems.extend(outcome.denied.map(|what| self.problem(ProblemKind::SandboxViolation, what)));
        let bad_reply =
            |why| CallError::Blamed(ProblemKind::BadReply, format!("{function} replied badly: {why}"));
        match outcome.reply.and_then(|reply| read(reply, check).map_err(bad_reply)) {
            Ok(Ok(value)) => {
                self.breaker.lock().record_success();
                answer.value = Some(value);
            }
            Ok(Err(Failure { message, kind, partial, .. })) => {
                let kind = match kind {
                    FailureKind::TooLarge => ProblemKind::TooLarge,
                    FailureKind::Io => ProblemKind::Io,
                    FailureKind::PluginError => ProblemKind::PluginError,
                };
                (answer.partial, answer.retry) = (partial, kind == ProblemKind::Io);
                answer.problems.push(self.problem(kind, message));
            }
            Err(CallError::Blamed(kind, message)) => {
                let problem = self.problem(kind, message);
                self.count_failure(&problem.message);
                answer.problems.push(problem);
            }
            Err(CallError::Unavailable(message)) => {
                answer.retry = true;
                answer.problems.push(self.problem(ProblemKind::Crash, message));
            }
            Err(CallError::Stopped) => return None,
        }
        for Problem { plugin, kind, message } in &answer.problems {
            self.pool.count_failure(*kind);
            let (kind, message) =
                (crate::text::word(kind), printable(&format!("{}: {message}", subject.path)));
            tracing::info!(tenant = %self.owner.tenant, %plugin, call = %function, %kind, "{message}");
        }
        Some(answer)
    }

    /// Calls `shutdown`, and waits until the workers are gone.
    pub async fn shut_down(&self, timeout: Duration) {
        // Calls that nobody waits for any more may still be ahead of it.
        let called = tokio::time::timeout(timeout * 2, self.pool.call(Call::new("shutdown", timeout)));
        if self.name() != BUILTIN
            && let Ok(Err(CallError::Blamed(_, why))) = called.await.map(|outcome| outcome.reply)
        {
            tracing::warn!(tenant = %self.owner.tenant, plugin = %self.name(), "shutdown failed: {}", printable(&why));
        }
        self.pool.close().await;
    }

    fn problem(&self, kind: ProblemKind, message: String) -> Problem {
        Problem { plugin: self.name().to_owned(), kind, message: shorten(message, MESSAGE_CHARACTERS) }
    }

    fn count_failure(&self, message: &str) {
        if self.name() == BUILTIN || !self.breaker.lock().record_failure() {
            return;
        }
        let reason =
            self.tripped_by.get_or_init(|| format!("circuit breaker tripped; the last failure: {message}"));
        tracing::warn!(tenant = %self.owner.tenant, plugin = %self.name(), "{}", printable(reason));
        self.pool.stop();
    }
}

fn includes(types: &[String], media_type: &str) -> bool {
    types.iter().any(|offered| offered == media_type || offered == "*")
}

/// The outer error is a reply that breaks the contract; the inner one is a clean failure.
fn read<T>(
    Reply { result, output }: Reply,
    check: impl FnOnce(Value, Bytes) -> Result<T, String>,
) -> Result<Result<T, Failure>, String> {
    let json: Value = serde_json::from_slice(&result).map_err(|error| format!("it is not JSON: {error}"))?;
    if !json["error"].is_null() {
        return serde_json::from_value(json).map(Err).map_err(|error| error.to_string());
    }
    // serde would also take a list for a struct.
    if !json.is_object() && !json.is_null() {
        return Err("it is not a JSON object".into());
    }
    check(json, output).map(Ok)
}
