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

/// A client must take one slice in this time. Players that pause for longer ask for the rest again.
pub const STALL_TIMEOUT: Duration = Duration::from_secs(30);
const SLICE_BYTES: usize = 64 * 1024;

/// The unfinished responses of one connection.
#[derive(Default)]
pub struct Responses(Mutex<Vec<Weak<Progress>>>);

/// It lasts until the response's last slice has been written.
struct Progress {
    /// Since when it is the client's turn. `None` while the server has nothing to send.
    unread_since: Mutex<Option<Instant>>,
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
    /// `open_request` is held until the body has been sent.
    pub fn watch(&self, body: Body, open_request: Option<OwnedSemaphorePermit>) -> Watched {
        let progress =
            Arc::new(Progress { unread_since: Some(Instant::now()).into(), _open_request: open_request });
        let mut all = self.0.lock();
        all.retain(|earlier| earlier.strong_count() > 0);
        all.push(Arc::downgrade(&progress));
        Watched { body, rest: Bytes::new(), written: None, progress }
    }

    /// Returns once any response has been left unread for `timeout`.
    pub async fn stalled(&self, timeout: Duration) {
        loop {
            let now = Instant::now();
            let unread = |progress: &Weak<Progress>| *progress.upgrade()?.unread_since.lock();
            let oldest = self.0.lock().iter().filter_map(unread).min();
            if oldest.is_some_and(|since| since + timeout <= now) {
                return;
            }
            tokio::time::sleep_until(oldest.unwrap_or(now) + timeout).await;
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
