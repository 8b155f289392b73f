//! Turns a query of the library into a stream of its changing results.

use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{self, BoxStream, StreamExt, TryStreamExt};

use super::Context;
use crate::error::{Error, Result};

/// However busy the library, a stream polls no more often than this.
const PAUSE: Duration = Duration::from_millis(5);
/// How long a stream holds back while the caller's other streams have used up its memory.
const CROWDED_PAUSE: Duration = Duration::from_millis(500);
/// The size that one batch should have, roughly. A batch is held until the client has read it.
pub const BATCH_BYTES: usize = 64 * 1024;

/// A server stream. An error is its last item. Polling it blocks, so it is polled on the caller's threads.
pub type Feed<T> = BoxStream<'static, Result<T>>;

/// Calls `poll` at once, after each commit, and at least every `tick`. It returns a batch, and whether more may follow.
pub fn follow<T, Poll>(context: &Arc<Context>, tick: Duration, poll: Poll) -> Feed<T>
where
    T: prost::Message + 'static,
    Poll: FnMut(&Context) -> Result<(Vec<T>, bool)> + Send + 'static,
{
    let start = (Arc::clone(context), context.library().commits(), poll, true);
    let batches = stream::try_unfold(Some(start), move |state| async move {
        let Some((context, mut commits, mut poll, is_behind)) = state else { return Ok(None) };
        if is_behind {
            // The batch before is sent first, and the next gets a turn of its own.
            tokio::task::yield_now().await;
        } else {
            tokio::time::sleep(PAUSE).await;
            context.tenant.closing.run_until_cancelled(tokio::time::timeout(tick, commits.changed())).await;
        }
        loop {
            context.check_still_valid()?;
            context.core.check_running()?;
            if context.meter().has_room_for(BATCH_BYTES) {
                break;
            }
            tokio::time::sleep(CROWDED_PAUSE).await;
        }
        commits.mark_unchanged();
        let (batch, goes_on) = poll(&context)?;
        let lease = context.meter().lease(batch.iter().map(T::encoded_len).sum());
        // A batch of several may have been cut short.
        let next = goes_on.then_some((context, commits, poll, batch.len() > 1));
        let messages = stream::iter(batch).map(move |message| {
            let _held = &lease;
            Ok(message)
        });
        Ok::<_, Error>(Some((messages, next)))
    });
    batches.try_flatten().boxed()
}
