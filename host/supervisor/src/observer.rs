//! How the application learns what a pool's workers do, for its logs and metrics.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use crate::{Fault, StartError};

/// Is told what happens in one pool. Any closure over an [`Event`] is one.
///
/// It is called on the supervisor's runtime, sometimes with the pool's lock held. So it must return quickly, and must
/// not call into the pool.
///
/// ```
/// use std::sync::Arc;
///
/// use mediacell_supervisor::{Code, Event, WorkerSpec};
///
/// let mut spec = WorkerSpec::new("parser", Code::Native("parser".into()));
/// spec.observer = Arc::new(|event: Event<'_>| {
///     if let Event::Log { text, .. } = event {
///         eprintln!("the plugin says {text:?}");
///     }
/// });
/// ```
pub trait Observer: Send + Sync + 'static {
    /// Takes note of one event.
    fn observe(&self, event: Event<'_>);
}

/// Something that happened in a pool. Text from a worker can be anything, so escape it and bound its rate.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The plugin logged a line, or its worker wrote to standard error.
    Log {
        /// How much the line matters.
        level: LogLevel,
        /// The function that was running, or `stderr`.
        function: &'a str,
        /// One line, or a piece of standard error.
        text: &'a str,
    },
    /// The pool has accepted a call.
    CallQueued,
    /// A worker has answered a call, with a result or a fault.
    CallAnswered {
        /// How long the call ran in that worker.
        took: Duration,
    },
    /// An accepted call has ended, other than with `Stopped`.
    CallEnded,
    /// The pool's load has changed. The changes add up to zero once the pool has stopped.
    LoadChanged {
        /// The change in the number of calls that wait or run.
        calls: i64,
        /// The change in the number of workers that run or wait for a slot.
        workers: i64,
    },
    /// A worker's process has started.
    WorkerStarted {
        /// The id of the process.
        pid: u32,
    },
    /// A worker's process is about to be killed and reaped, for whatever reason.
    WorkerEnded {
        /// The id of the process.
        pid: u32,
    },
    /// A worker crashed, passed a limit, broke the protocol or was killed from outside.
    WorkerDied {
        /// The function that was running, if any.
        function: Option<&'a str>,
        /// What the worker did. It is `None` for a kill from outside.
        fault: Option<&'a Fault>,
    },
    /// A worker did not get as far as taking calls.
    StartFailed(&'a StartError),
    /// A worker runs without the named layers of the jail, which [`crate::Options::require_sandbox`] would forbid.
    JailIncomplete(&'a str),
}

/// How much a line of a plugin's log matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogLevel {
    /// The plugin logged at level 0.
    Error,
    /// The plugin logged at level 1, or wrote to WASI's standard error.
    Warn,
    /// The plugin logged at level 2, or wrote to WASI's standard output.
    Info,
    /// The plugin logged at a higher level, or the worker itself wrote to standard error.
    Debug,
}

impl<F: Fn(Event<'_>) + Send + Sync + 'static> Observer for F {
    fn observe(&self, event: Event<'_>) {
        self(event);
    }
}

/// A panic in the application's observer would end a worker's task, whose pool would go on giving it calls.
pub(crate) fn contain_panics(observer: Arc<dyn Observer>) -> Arc<dyn Observer> {
    Arc::new(move |event: Event<'_>| drop(catch_unwind(AssertUnwindSafe(|| observer.observe(event)))))
}
