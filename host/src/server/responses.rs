//! Finds the clients that have stopped reading.
//!
//! hyper tells nobody that a response is stuck, be it behind a full socket or behind HTTP/2's flow control. So a body
//! hands out one slice at a time, and learns that it was written when hyper drops it. That also keeps hyper from
//! buffering ahead.

use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use bytes::Bytes;
use hyper::body::{Frame, SizeHint};
use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

/// A client must take one slice in this time. Players that pause for longer ask for the rest again.
pub const STALL_TIMEOUT: Duration = Duration::from_secs(30);
const SLICE_BYTES: usize = 64 * 1024;

tokio::task_local! {
    /// Ends the HTTP/2 stream that the current task serves.
    static STREAM: CancellationToken;
}

/// Runs each HTTP/2 stream so that it can be reset alone. A proxy or a browser has others on the same connection.
#[derive(Clone, Copy)]
pub struct StreamExecutor;

impl<Task: Future<Output: Send> + Send + 'static> hyper::rt::Executor<Task> for StreamExecutor {
    fn execute(&self, task: Task) {
        let reset = CancellationToken::new();
        tokio::spawn(STREAM.scope(reset.clone(), reset.run_until_cancelled_owned(task)));
    }
}

/// The unfinished responses of one connection.
#[derive(Default)]
pub struct Responses(Mutex<Vec<Weak<Progress>>>);

/// The state of one response. It lives until the last slice has been written.
struct Progress {
    /// Since when the client has had something to read. It is `None` while the server has nothing to send.
    unread_since: Mutex<Option<Instant>>,
    /// Resets the response's HTTP/2 stream. HTTP/1 has none.
    reset: Option<CancellationToken>,
    _open_request: Option<OwnedSemaphorePermit>,
}

/// A body that reports its progress.
pub struct Watched {
    body: Body,
    /// What is left of the body's last frame.
    rest: Bytes,
    /// Resolves once the slice before has been written.
    written: Option<oneshot::Receiver<()>>,
    progress: Arc<Progress>,
}

struct Slice {
    bytes: Bytes,
    _written: oneshot::Sender<()>,
    _progress: Arc<Progress>,
}

impl Responses {
    /// Wraps a body so that its progress is tracked. `open_request` is held until the body has been sent.
    pub fn watch(&self, body: Body, open_request: Option<OwnedSemaphorePermit>) -> Watched {
        let progress = Arc::new(Progress {
            unread_since: Some(Instant::now()).into(),
            reset: STREAM.try_with(Clone::clone).ok(),
            _open_request: open_request,
        });
        let mut all = self.0.lock();
        all.retain(|earlier| earlier.strong_count() > 0);
        all.push(Arc::downgrade(&progress));
        Watched { body, rest: Bytes::new(), written: None, progress }
    }

    /// Resets the streams that are left unread for `timeout`. Returns once only closing the connection would free one.
    pub async fn stalled(&self, timeout: Duration) {
        loop {
            let now = Instant::now();
            let all: Vec<_> = self.0.lock().iter().filter_map(Weak::upgrade).collect();
            let mut oldest = now;
            for progress in all {
                let mut unread_since = progress.unread_since.lock();
                match (*unread_since, &progress.reset) {
                    (None, _) => {}
                    (Some(since), _) if now < since + timeout => oldest = oldest.min(since),
                    (_, Some(reset)) if !reset.is_cancelled() => {
                        reset.cancel();
                        *unread_since = Some(now);
                    }
                    _ => return,
                }
            }
            tokio::time::sleep_until(oldest + timeout).await;
        }
    }
}

impl HttpBody for Watched {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        if let Some(written) = &mut self.written {
            let _ = ready!(Pin::new(written).poll(context));
            self.written = None;
        }
        *self.progress.unread_since.lock() = None;
        while self.rest.is_empty() {
            match ready!(Pin::new(&mut self.body).poll_frame(context)).map(|it| it.map(Frame::into_data)) {
                Some(Ok(Ok(data))) => self.rest = data,
                Some(Ok(Err(trailers))) => return Poll::Ready(Some(Ok(trailers))),
                Some(Err(error)) => return Poll::Ready(Some(Err(error))),
                None => return Poll::Ready(None),
            }
        }
        // An empty remainder would keep the whole frame in memory.
        let bytes = if self.rest.len() > SLICE_BYTES {
            self.rest.split_to(SLICE_BYTES)
        } else {
            std::mem::take(&mut self.rest)
        };
        let (sender, written) = oneshot::channel();
        self.written = Some(written);
        *self.progress.unread_since.lock() = Some(Instant::now());
        let slice = Slice { bytes, _written: sender, _progress: Arc::clone(&self.progress) };
        Poll::Ready(Some(Ok(Frame::data(Bytes::from_owner(slice)))))
    }

    fn is_end_stream(&self) -> bool {
        self.rest.is_empty() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        let exact = self.body.size_hint().exact();
        exact.map_or_else(SizeHint::default, |bytes| SizeHint::with_exact(bytes + self.rest.len() as u64))
    }
}

impl AsRef<[u8]> for Slice {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use futures_util::{FutureExt, StreamExt, stream};
    use http_body_util::BodyExt;

    use super::*;

    #[test]
    fn a_response_is_stalled_only_while_the_client_leaves_something_unread() {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let _entered = runtime.enter();
        let responses = Responses::default();
        let is_stalled = || responses.stalled(Duration::ZERO).now_or_never().is_some();
        let data = stream::iter([Ok::<_, axum::Error>(vec![0; SLICE_BYTES + 1])]).chain(stream::pending());
        let mut body = responses.watch(Body::from_stream(data), None);
        for _ in 0..2 {
            let slice = body.frame().now_or_never().unwrap();
            assert!(body.frame().now_or_never().is_none() && is_stalled());
            drop(slice);
        }
        assert!(body.frame().now_or_never().is_none() && !is_stalled());
    }
}
