//! Turns a question to the library into a stream of its changing answers.

use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{self, BoxStream, StreamExt, TryStreamExt};

use super::Context;
use crate::error::Result;

/// However busy the library, a stream looks no more often than this.
const PAUSE: Duration = Duration::from_millis(5);

/// A server stream. An error is its last item.
pub type Feed<T> = BoxStream<'static, Result<T>>;

/// Calls `look` at once, after each commit, and at least every `tick`, until it says that nothing will follow.
pub fn follow<T, Look>(context: &Arc<Context>, tick: Duration, look: Look) -> Feed<T>
where
    T: Send + 'static,
    Look: FnMut(&Context) -> Result<(Vec<T>, bool)> + Send + 'static,
{
    let start = (Arc::clone(context), context.library().commits(), look, true);
    let batches = stream::try_unfold(Some(start), move |state| async move {
        let Some((context, mut commits, mut look, is_behind)) = state else { return Ok(None) };
        if !is_behind {
            tokio::time::sleep(PAUSE).await;
            context.tenant.closing.run_until_cancelled(tokio::time::timeout(tick, commits.changed())).await;
        }
        commits.mark_unchanged();
        let looked = context.run(move |context| {
            context.check_still_valid()?;
            context.core.check_running()?;
            Ok((look(context)?, look))
        });
        let ((batch, goes_on), look) = looked.await?;
        // A batch of several may have been cut short.
        let next = goes_on.then_some((context, commits, look, batch.len() > 1));
        Ok::<_, crate::error::Error>(Some((stream::iter(batch).map(Ok), next)))
    });
    batches.try_flatten().boxed()
}
