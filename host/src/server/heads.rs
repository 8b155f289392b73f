//! Bounds the memory of HTTP/1 requests' heads, which hyper buffers before anybody knows whose they are.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use parking_lot::Mutex;
use tokio::io::{AsyncRead, ReadBuf};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// The longest head that needs no permit. Browsers send less, even with many cookies.
const SHORT_BYTES: usize = 16 * 1024;

/// Counts the bytes that one connection has sent since it last had a request under way.
pub struct HeadCounter {
    /// The permits for longer heads, which all connections of a listener share.
    long_heads: Arc<Semaphore>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    requests: usize,
    bytes: usize,
    long_head: Option<OwnedSemaphorePermit>,
}

/// A request under way. While it lasts, bytes are not counted, since they may be its body.
pub struct UnderWay(Arc<HeadCounter>);

/// A reader that fails if it must wait for the rest of a long head and no permit is free.
pub struct Counted<R> {
    reader: R,
    head: Arc<HeadCounter>,
}

impl HeadCounter {
    pub fn new(long_heads: Arc<Semaphore>) -> Arc<Self> {
        Arc::new(Self { long_heads, state: Mutex::default() })
    }

    pub fn count<R>(self: &Arc<Self>, reader: R) -> Counted<R> {
        Counted { reader, head: Arc::clone(self) }
    }

    /// Notes that a head has ended, and releases its permit.
    pub fn begin_request(self: &Arc<Self>) -> UnderWay {
        let mut state = self.state.lock();
        *state = State { requests: state.requests + 1, ..State::default() };
        UnderWay(Arc::clone(self))
    }

    /// Stops counting for good. HTTP/2 bounds its heads itself, and sends other frames between requests.
    pub fn stop_counting(&self) {
        self.state.lock().requests += 1;
    }

    fn add(&self, bytes: usize) {
        let mut state = self.state.lock();
        if state.requests == 0 {
            state.bytes += bytes;
        }
    }

    fn check(&self) -> io::Result<()> {
        let mut state = self.state.lock();
        if state.bytes > SHORT_BYTES && state.long_head.is_none() {
            state.long_head =
                Some(Arc::clone(&self.long_heads).try_acquire_owned().map_err(io::Error::other)?);
        }
        Ok(())
    }
}

impl Drop for UnderWay {
    fn drop(&mut self) {
        self.0.state.lock().requests -= 1;
    }
}

impl<R: AsyncRead + Unpin> AsyncRead for Counted<R> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let polled = Pin::new(&mut self.reader).poll_read(context, buffer);
        match polled {
            Poll::Ready(_) => self.head.add(buffer.filled().len() - before),
            Poll::Pending => self.head.check()?,
        }
        polled
    }
}
