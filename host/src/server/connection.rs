//! One client's connection, HTTP/1 or HTTP/2, and how long it may dawdle.

use std::io::Cursor;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use parking_lot::RwLock;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::{Notify, Semaphore};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower::ServiceExt;

use super::listeners::{Listener, Socket};
use crate::api::LocalCaller;

const MAX_CONNECTIONS: usize = 4096;
const MAX_STREAMS: u32 = 256;
const HEAD_BYTES: usize = 64 * 1024;
/// For the TLS handshake, and then for the first request's head.
const OPENING: Duration = Duration::from_secs(10);
/// For the next request's head on an HTTP/1 connection.
const KEEP_ALIVE: Duration = Duration::from_secs(30);
/// A connection that starts no request for this long takes no more. Its streams go on.
const IDLE: Duration = Duration::from_mins(5);
const TOO_SLOW: &str = "HTTP/1.1 408 Request Timeout\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

/// Accepts connections for one router.
pub struct Acceptor {
    router: Router,
    tls: RwLock<Option<TlsAcceptor>>,
    stopping: CancellationToken,
}

impl Acceptor {
    pub fn new(router: Router, tls: Option<TlsAcceptor>, stopping: CancellationToken) -> Self {
        Self { router, tls: RwLock::new(tls), stopping }
    }

    pub fn set_tls(&self, tls: Option<TlsAcceptor>) {
        *self.tls.write() = tls;
    }

    /// Each listener has its own room, so a flood on the port leaves the command line its way in.
    pub async fn accept_from(self: Arc<Self>, listener: Listener, connections: TaskTracker) {
        let descriptors =
            rustix::process::getrlimit(rustix::process::Resource::Nofile).current.unwrap_or(u64::MAX);
        let room = Arc::new(Semaphore::new(
            usize::try_from(descriptors / 2).unwrap_or(usize::MAX).min(MAX_CONNECTIONS),
        ));
        let next = async || (Arc::clone(&room).acquire_owned().await, listener.accept().await);
        while let Some((seat, accepted)) = self.stopping.run_until_cancelled(next()).await {
            let Ok(socket) =
                accepted.inspect_err(|error| tracing::warn!("cannot accept a connection: {error}"))
            else {
                sleep(Duration::from_secs(1)).await;
                continue;
            };
            let tls = self.tls.read().clone().filter(|_| matches!(listener, Listener::Tcp(_)));
            let (acceptor, is_local) = (Arc::clone(&self), matches!(listener, Listener::Local(_)));
            connections.spawn(async move {
                if let Some(Some(socket)) = acceptor.stopping.run_until_cancelled(open(socket, tls)).await {
                    serve(socket, acceptor.router.clone(), is_local, &acceptor.stopping).await;
                }
                drop(seat);
            });
        }
    }
}

/// Serves a connection within this process.
pub async fn serve_local(socket: tokio::io::DuplexStream, router: Router) {
    serve(Box::new(socket), router, true, &CancellationToken::new()).await;
}

/// Waits for the first request's head, or HTTP/2's preface, which hyper would wait for without end or answer.
async fn open(mut socket: Box<dyn Socket>, tls: Option<TlsAcceptor>) -> Option<Box<dyn Socket>> {
    if let Some(tls) = tls {
        socket = Box::new(timeout(OPENING, tls.accept(socket)).await.ok()?.ok()?);
    }
    let mut head = Vec::with_capacity(1024);
    // What cannot be a head is passed on at once, for hyper to refuse.
    let needs_more = |head: &[u8]| {
        let has_ended = head.windows(2).any(|pair| pair == b"\n\n" || pair == b"\n\r");
        !has_ended && head.len() < HEAD_BYTES && head.first().is_none_or(u8::is_ascii_uppercase)
    };
    let read =
        async { while needs_more(&head) && socket.read_buf(&mut head).await.is_ok_and(|count| count > 0) {} };
    if timeout(OPENING, read).await.is_err() {
        let _ = timeout(OPENING, async {
            (socket.write_all(TOO_SLOW.as_bytes()).await, socket.shutdown().await)
        })
        .await;
        return None;
    }
    let (reader, writer) = tokio::io::split(socket);
    Some(Box::new(tokio::io::join(Cursor::new(head).chain(reader), writer)))
}

async fn serve(socket: Box<dyn Socket>, router: Router, is_local: bool, stopping: &CancellationToken) {
    let requested = Arc::new(Notify::new());
    let on_request = Arc::clone(&requested);
    let service = hyper::service::service_fn(move |mut request: hyper::Request<_>| {
        on_request.notify_one();
        if is_local {
            request.extensions_mut().insert(LocalCaller);
        }
        router.clone().oneshot(request)
    });
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new()).header_read_timeout(KEEP_ALIVE).max_buf_size(HEAD_BYTES * 4);
    // A command may be stopped for any time, in a pager or by Ctrl-Z, and cannot answer pings then.
    let pings = (!is_local).then_some(Duration::from_mins(1));
    builder.http2().timer(TokioTimer::new()).max_concurrent_streams(MAX_STREAMS).keep_alive_interval(pings);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(socket), service));
    let idle = async { while timeout(IDLE, requested.notified()).await.is_ok() || is_local {} };
    tokio::select! {
        _ = &mut connection => return,
        () = stopping.cancelled() => {}
        () = idle => {}
    }
    connection.as_mut().graceful_shutdown();
    let _ = connection.await;
}
