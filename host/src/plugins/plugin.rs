//! A loaded plugin of one tenant: calls go in, and checked replies or errors come out.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use mediacell_proto::v1;
use mediacell_store::library::{Problem, ProblemKind};
use mediacell_supervisor::{Breaker, CallError, CallOutcome, Reply};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::exports::Exports;
use super::launch_key::LaunchKey;
use super::observer::PluginObserver;
use super::report::{Report, State};
use super::workers::Workers;
use super::{
    BUILTIN, Call, CallResult, Kind, Package, PluginError, PluginLog, crash_request, interpret, parse_reply,
};
use crate::broker::LibraryAccess;
use crate::config::{self, LogLevel, Timeouts};
use crate::json::{self, Object};
use crate::meter::{self, Lease, Meter};
use crate::text::printable;

/// How many calls users may wait for at once.
const MAX_WAITING: usize = 256;
/// This many calls for each core keep the workers busy. Their replies may overdraw their callers' memory.
const SERVED_PER_CORE: usize = 8;

/// A plugin that can be called. Its workers end when the last handle is dropped, so a reload cuts no call short.
pub struct Plugin {
    pub package: Arc<Package>,
    /// What the plugin said at load that it can do.
    pub exports: Exports,
    /// The timeouts as they were configured when the plugin started.
    pub timeouts: Timeouts,
    pub(super) launch_key: LaunchKey,
    digest: String,
    workers: Workers,
    observer: Arc<PluginObserver>,
    /// The host's work for the plugin counts against this.
    meter: Arc<Meter>,
    breaker: Mutex<Breaker>,
    tripped_by: OnceLock<String>,
    tripping: CancellationToken,
    waiting: Arc<Semaphore>,
    /// This bounds how many of the waiting calls the pool is given at once.
    serving: Semaphore,
}

/// What the launcher has made of a build.
pub(super) struct PluginParts {
    pub package: Arc<Package>,
    pub launch_key: LaunchKey,
    pub digest: String,
    pub exports: Exports,
    pub workers: Workers,
    pub observer: Arc<PluginObserver>,
    pub meter: Arc<Meter>,
}

impl Plugin {
    pub(super) fn new(parts: PluginParts, rules: &config::Plugins) -> Self {
        let PluginParts { package, launch_key, digest, exports, workers, observer, meter } = parts;
        Self {
            package,
            exports,
            timeouts: rules.timeouts.clone(),
            launch_key,
            digest,
            workers,
            observer,
            meter,
            breaker: Breaker::new(rules.max_consecutive_failures.get()).into(),
            tripped_by: OnceLock::new(),
            tripping: CancellationToken::new(),
            waiting: Arc::new(Semaphore::new(MAX_WAITING)),
            serving: Semaphore::new(SERVED_PER_CORE * crate::cores().max(2)),
        }
    }

    pub fn name(&self) -> &str {
        self.package.name()
    }

    /// Returns a hash that changes whenever the plugin or its settings do.
    pub fn digest(&self) -> &str {
        &self.digest
    }

    /// Returns whether its manifest declares this kind. No other kind's function may be called.
    pub fn is(&self, kind: Kind) -> bool {
        self.package.manifest.kinds().contains(&kind)
    }

    /// Returns whether it has been granted the library, to read or to write.
    pub fn may_read_library(&self) -> bool {
        self.package.manifest.capabilities.library >= LibraryAccess::Read
    }

    /// Returns whether it has a module to call.
    pub fn has_module(&self) -> bool {
        self.package.module_hash.is_some()
    }

    /// Returns whether its circuit breaker has stopped it.
    pub fn is_tripped(&self) -> bool {
        self.tripped_by.get().is_some()
    }

    /// Returns once its circuit breaker has stopped it.
    pub async fn tripped(&self) {
        self.tripping.cancelled().await;
    }

    /// Runs `work` on so many bytes of JSON for or from the plugin, without holding up the runtime.
    pub async fn compute<T>(&self, bytes: usize, work: impl FnOnce() -> T) -> T {
        self.meter.compute(bytes, work).await
    }

    pub fn log(&self) -> &PluginLog {
        &self.observer.log
    }

    /// Returns the plugin's description and present state.
    pub fn report(&self) -> Report {
        let state = if self.is_tripped() { State::Tripped } else { State::Enabled };
        Report::of(&self.package, state, self.tripped_by.get().cloned())
    }

    /// Describes an error as a problem of this plugin's.
    pub fn problem(&self, error: &PluginError) -> Problem {
        Problem { plugin: self.name().into(), kind: error.kind(), message: error.to_string() }
    }

    /// Makes a call, and has `check` read the reply and the output file. Whatever goes wrong is logged and counted.
    pub async fn ask<T>(
        &self,
        call: Call,
        check: impl FnOnce(&str, Bytes) -> Result<T, String>,
    ) -> CallResult<T> {
        let function = call.function.clone();
        let path = call.input.as_ref().map(|input| input.path.clone());
        let request = call.request.clone().unwrap_or_default();
        let concerns_breaker = !call.context.is_on_demand && self.name() != BUILTIN;
        let outcome = self.workers.call(call).await;
        let value = self.interpret(&function, outcome.reply, check).await;
        let denied = outcome.denied.map(|message| Problem {
            plugin: self.name().into(),
            kind: ProblemKind::SandboxViolation,
            message,
        });
        let failed =
            value.as_ref().err().filter(|it| !matches!(it, PluginError::Stopped)).map(|it| self.problem(it));
        for problem in denied.iter().chain(&failed) {
            self.log_problem(&function, path.as_deref(), problem);
        }
        match &value {
            Ok(_) if concerns_breaker => self.count_success(),
            Err(error @ PluginError::Fault(_)) => {
                let crash = v1::Crash {
                    time: mediacell_store::clock::format(mediacell_store::clock::now()),
                    function,
                    kind: error.kind().to_string(),
                    message: error.to_string(),
                    file: path,
                };
                let request = self.compute(request.len(), || crash_request::abridge(&request)).await;
                self.log().report(self.crash_report(crash.clone(), request, outcome.usage.backtrace));
                self.count_failure(crash, concerns_breaker);
            }
            _ => {}
        }
        CallResult { value, denied }
    }

    /// Makes a call whose reply is a `T` that `check` accepts.
    pub async fn request<T: DeserializeOwned, Checked>(
        &self,
        call: Call,
        check: impl FnOnce(T) -> Result<Checked, String>,
    ) -> Result<Checked, PluginError> {
        self.ask(call, |reply, _| check(parse_reply(reply)?)).await.value
    }

    /// Does what [`Self::request`] does, for a user who waits, so the time in the queue is bounded too. The call is
    /// finished and logged even if that user leaves.
    pub async fn serve<T: DeserializeOwned + 'static, Checked: Send + 'static>(
        self: &Arc<Self>,
        mut call: Call,
        check: fn(T) -> Result<Checked, String>,
    ) -> Result<Checked, PluginError> {
        let busy =
            || PluginError::Unavailable(format!("it has reached its limit of {MAX_WAITING} waiting calls"));
        let late = || PluginError::Unavailable("the call has reached its time limit behind others".into());
        call.context.is_on_demand = true;
        // The request may outlast its caller, and counts against that caller until the end.
        let lease = meter::lease(call.request.as_ref().map_or(0, Bytes::len));
        let permit = Arc::clone(&self.waiting).try_acquire_owned().map_err(|_| busy())?;
        let plugin = Arc::clone(self);
        meter::commit();
        let served = tokio::spawn(async move {
            let _permit = permit;
            let mut lease = lease;
            if let Err(error) = plugin.workers.prepare().await {
                return (Ok(Err(error.into())), lease);
            }
            // A call may wait as long as it may run, and its worker needs a moment to start and to be killed.
            let timeout = call.timeout * 2 + Duration::from_secs(2);
            (tokio::time::timeout(timeout, plugin.request_within(&mut lease, call, check)).await, lease)
        });
        served.await.ok().and_then(|(answer, _lease)| answer.ok()).unwrap_or_else(|| Err(late()))
    }

    /// Makes a call once its caller has room for the reply, which `lease` then counts.
    async fn request_within<T: DeserializeOwned, Checked>(
        &self,
        lease: &mut Option<Lease>,
        call: Call,
        check: fn(T) -> Result<Checked, String>,
    ) -> Result<Checked, PluginError> {
        let _serving = self.serving.acquire().await.map_err(|_| PluginError::Stopped)?;
        if let Some(lease) = &*lease {
            // The waiting requests are freed only by being served.
            let waiting_bytes = (MAX_WAITING - self.waiting.available_permits()) * lease.bytes();
            let room = lease.wait_for_room(waiting_bytes).await;
            room.map_err(|exhausted| PluginError::Unavailable(exhausted.to_string()))?;
        }
        let read = |reply: &str, _| {
            if let Some(lease) = lease {
                lease.resize(reply.len());
            }
            check(parse_reply(reply)?)
        };
        self.ask(call, read).await.value
    }

    /// Makes a call for an author's test bench, and returns its whole outcome unchecked.
    pub async fn call_unchecked(&self, call: Call) -> CallOutcome {
        self.workers.call(call).await
    }

    /// Makes a call that asks about the plugin itself. The call is kept out of the log and the breaker's count.
    pub async fn probe<T: DeserializeOwned>(&self, call: Call) -> Result<T, PluginError> {
        let function = call.function.clone();
        let timeout = call.timeout * 2;
        self.workers.prepare().await?;
        let outcome = tokio::time::timeout(timeout, self.workers.call(call)).await;
        let busy = |_| PluginError::Unavailable("all of the plugin's workers are busy".into());
        self.interpret(&function, outcome.map_err(busy)?.reply, |reply, _| parse_reply(reply)).await
    }

    /// Calls `shutdown`, and waits until the workers are gone.
    pub(super) async fn shut_down(&self) {
        let timeout = self.timeouts.capability_query_secs.duration();
        // Once the queued calls are cancelled, only those that have begun are ahead of `shutdown`.
        self.serving.close();
        self.workers.cancel_queued();
        // The bundled plugins have nothing to shut down, and a worker would have to start for each.
        if self.has_module() && self.package.origin.folder().is_some() {
            let call = self.workers.call(Call::new("shutdown", timeout));
            if let Ok(CallOutcome { reply: Err(CallError::Fault(why)), .. }) =
                tokio::time::timeout(timeout * 2, call).await
            {
                self.log().write(LogLevel::Warn, "shutdown", &format!("shutdown failed: {why}"));
            }
        }
        self.workers.close().await;
    }

    async fn interpret<T>(
        &self,
        function: &str,
        reply: Result<Reply, CallError>,
        check: impl FnOnce(&str, Bytes) -> Result<T, String>,
    ) -> Result<T, PluginError> {
        let bytes = reply.as_ref().map_or(0, |reply| reply.result.len());
        self.compute(bytes, || interpret(function, reply, check)).await
    }

    /// Logs and counts a problem. A file's problem is on its item and in the scan's report, so the server's log need
    /// not warn of it.
    fn log_problem(&self, function: &str, path: Option<&str>, Problem { plugin, kind, message }: &Problem) {
        self.observer.count_problem(*kind);
        let kind = kind.to_string();
        let Some(path) = path else {
            return self.log().write(LogLevel::Warn, function, &format!("{kind}: {message}"));
        };
        self.log().write_quietly(LogLevel::Warn, function, &format!("{kind}: {path}: {message}"));
        let message = printable(&format!("{path}: {message}"));
        tracing::info!(tenant = %self.log().id().tenant, %plugin, call = %function, %kind, "{message}");
    }

    /// Returns a report with all that it takes to repeat the call, except the file itself, secrets and very large
    /// values.
    fn crash_report(
        &self,
        crash: v1::Crash,
        request: Option<Object>,
        backtrace: Vec<String>,
    ) -> v1::CrashReport {
        let v1::Crash { time, function, kind, message, file } = crash;
        let version = self.package.manifest.plugin.version.to_string();
        let config = self.launch_key.open_settings.clone();
        v1::CrashReport {
            id: 0,
            time,
            version,
            function,
            kind,
            message,
            backtrace,
            request,
            file,
            config: json::pack(config),
        }
    }

    fn count_success(&self) {
        self.breaker.lock().record_success();
        if !self.is_tripped() {
            self.log().update(|stats| stats.trips = 0);
        }
    }

    fn count_failure(&self, crash: v1::Crash, concerns_breaker: bool) {
        let trips = concerns_breaker && self.breaker.lock().record_failure();
        let reason = format!("circuit breaker tripped; the last failure: {}", crash.message);
        let function = crash.function.clone();
        self.log().update(|stats| {
            stats.failures += 1;
            stats.last_crash = Some(crash);
            if trips {
                stats.trip(self.launch_key.build.clone(), reason.clone());
            }
        });
        if trips {
            self.log().announce(&function, self.tripped_by.get_or_init(|| reason));
            self.workers.stop();
            self.tripping.cancel();
        }
    }
}
