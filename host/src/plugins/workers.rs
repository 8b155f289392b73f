//! One plugin's pool of workers, which may not exist until its first call.

use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use mediacell_supervisor::{CallError, CallOutcome, CompileError, Pool, Reply, StartError, Unavailable};
use parking_lot::Mutex;
use tokio::sync::OnceCell;
use tokio_util::sync::CancellationToken;

use super::Call;
use crate::broker::MeteredBroker;

/// After the compiler has failed, calls share its error for this long, so that not each starts another.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

/// Compiles a module, and makes a pool for it.
type MakePool = Box<dyn Fn() -> BoxFuture<'static, Result<Pool<MeteredBroker>, CompileError>> + Send + Sync>;

pub struct Workers {
    source: PoolSource,
    stopped: CancellationToken,
}

enum PoolSource {
    Ready(Pool<MeteredBroker>),
    /// A bundled plugin with its default settings is compiled when it is first called, since most libraries never need some of them.
    Deferred {
        pool: OnceCell<Pool<MeteredBroker>>,
        make: MakePool,
        /// When making the pool last failed, and why.
        failure: Mutex<Option<(Instant, Unavailable)>>,
    },
}

impl Workers {
    pub fn new(pool: Pool<MeteredBroker>) -> Self {
        Self { source: PoolSource::Ready(pool), stopped: CancellationToken::new() }
    }

    pub fn deferred(make: MakePool) -> Self {
        Self {
            source: PoolSource::Deferred { pool: OnceCell::new(), make, failure: Mutex::default() },
            stopped: CancellationToken::new(),
        }
    }

    /// Has the module compiled if it is not yet. A caller does this before it starts a timeout of its own.
    pub async fn prepare(&self) -> Result<&Pool<MeteredBroker>, CallError> {
        let (pool, make, failure) = match &self.source {
            PoolSource::Ready(pool) => return Ok(pool),
            PoolSource::Deferred { pool, make, failure } => (pool, make, failure),
        };
        let make_unless_just_failed = async || {
            let recent = failure.lock().clone().filter(|(when, _)| when.elapsed() < RETRY_PAUSE);
            if let Some((_, error)) = recent {
                return Err(error);
            }
            make().await.map_err(|error| {
                // A bundled module is sound, so the fault is the host's, such as a shortage.
                let error = Unavailable::from(StartError::Refused(error.to_string()));
                *failure.lock() = Some((Instant::now(), error.clone()));
                error
            })
        };
        let outcome = self.stopped.run_until_cancelled(pool.get_or_try_init(make_unless_just_failed)).await;
        let pool = outcome.ok_or(CallError::Stopped)??;
        // `stop` may have looked for the pool just before it was there.
        if self.stopped.is_cancelled() {
            pool.stop();
        }
        Ok(pool)
    }

    /// Makes a call. The ABI lets a module leave some functions out, and such a function replies `null`.
    pub async fn call(&self, call: Call) -> CallOutcome {
        let mut outcome = match self.prepare().await {
            Ok(pool) => pool.call(call).await,
            Err(error) => error.into(),
        };
        if matches!(outcome.reply, Err(CallError::NoSuchFunction(_))) {
            outcome.reply = Ok(Reply { result: "null".into(), ..Reply::default() });
        }
        outcome
    }

    /// Ends the calls that no worker has been given yet.
    pub fn cancel_queued(&self) {
        if let Some(pool) = self.pool() {
            pool.cancel_queued();
        }
    }

    /// Kills the workers, and ends every unfinished and later call.
    pub fn stop(&self) {
        self.stopped.cancel();
        if let Some(pool) = self.pool() {
            pool.stop();
        }
    }

    /// Stops the workers, and waits until they are gone.
    pub async fn close(&self) {
        self.stop();
        if let Some(pool) = self.pool() {
            pool.close().await;
        }
    }

    fn pool(&self) -> Option<&Pool<MeteredBroker>> {
        match &self.source {
            PoolSource::Ready(pool) => Some(pool),
            PoolSource::Deferred { pool, .. } => pool.get(),
        }
    }
}
