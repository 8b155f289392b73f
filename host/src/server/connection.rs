//! Serves one client's connection, HTTP/1 or HTTP/2, and limits how long it may be slow or idle.

use std::convert::Infallible;
use std::io::Cursor;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use parking_lot::RwLock;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::{Notify, Semaphore};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower::ServiceExt;

use super::heads::HeadCounter;
use super::listeners::{Listener, Socket};
use super::responses::{Responses, STALL_TIMEOUT, StreamExecutor};
use crate::api::LocalCaller;

const MAX_CONNECTIONS: usize = 4096;
const MAX_STREAMS: u32 = 256;
/// How many requests all connections of one listener may have open, with or without a token.
const MAX_REQUESTS: usize = 16_384;
/// How many more requests each connection may have open, so that others cannot shut out `/health` or an admin.
const OWN_REQUESTS: usize = 2;
/// What an HTTP/2 client may send ahead, which lies in memory while its request waits.
const WINDOW_BYTES: u32 = 256 * 1024;
const MAX_LONG_HEADS: usize = 64;
const HEAD_BYTES: usize = 64 * 1024;
/// The timeout for the TLS handshake, and then for the first request's head.
const OPEN_TIMEOUT: Duration = Duration::from_secs(10);
/// The timeout for the next request's head on an HTTP/1 connection.
const KEEP_ALIVE: Duration = Duration::from_secs(30);
/// A connection that starts no request for this long takes no more. Its streams go on.
const IDLE_TIMEOUT: Duration = Duration::from_mins(5);
const TOO_SLOW: &str = "HTTP/1.1 408 Request Timeout\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

/// Accepts connections for one router.
pub struct Acceptor {
    router: Router,
    tls: RwLock<Option<TlsAcceptor>>,
    stopping: CancellationToken,
}

/// What the connections of one listener share.
#[derive(Clone)]
struct ListenerLimits {
    requests: Arc<Semaphore>,
    long_heads: Arc<Semaphore>,
    is_local: bool,
}

impl ListenerLimits {
    fn new(is_local: bool) -> Self {
        let [requests, long_heads] = [MAX_REQUESTS, MAX_LONG_HEADS].map(Semaphore::new).map(Arc::new);
        Self { requests, long_heads, is_local }
    }
}

impl Acceptor {
    pub fn new(router: Router, tls: Option<TlsAcceptor>, stopping: CancellationToken) -> Self {
        Self { router, tls: RwLock::new(tls), stopping }
    }

    pub fn set_tls(&self, tls: Option<TlsAcceptor>) {
        *self.tls.write() = tls;
    }

    /// Accepts connections until the server stops. Each listener has its own limits, so a flood on the port does not
    /// lock out the command line.
    pub async fn accept_from(self: Arc<Self>, listener: Listener, connections: TaskTracker) {
        let descriptors =
            rustix::process::getrlimit(rustix::process::Resource::Nofile).current.unwrap_or(u64::MAX);
        let permits = Arc::new(Semaphore::new(
            usize::try_from(descriptors / 2).unwrap_or(usize::MAX).min(MAX_CONNECTIONS),
        ));
        let limits = ListenerLimits::new(matches!(listener, Listener::Local(_)));
        let next = async || (Arc::clone(&permits).acquire_owned().await, listener.accept().await);
        while let Some((permit, accepted)) = self.stopping.run_until_cancelled(next()).await {
            let socket = match accepted {
                Ok(socket) => socket,
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    sleep(Duration::from_secs(1)).await;
                    continue;
                }
            };
            let tls = self.tls.read().clone().filter(|_| matches!(listener, Listener::Tcp(_)));
            let acceptor = Arc::clone(&self);
            let limits = limits.clone();
            connections.spawn(async move {
                let head = HeadCounter::new(Arc::clone(&limits.long_heads));
                let opened = acceptor.stopping.run_until_cancelled(open(socket, tls, &head)).await;
                if let Some(Some(socket)) = opened {
                    serve(socket, acceptor.router.clone(), head, limits, &acceptor.stopping).await;
                }
                drop(permit);
            });
        }
    }
}

/// Serves a connection within this process.
pub async fn serve_local(socket: tokio::io::DuplexStream, router: Router) {
    let limits = ListenerLimits::new(true);
    let head = HeadCounter::new(Arc::clone(&limits.long_heads));
    serve(Box::new(socket), router, head, limits, &CancellationToken::new()).await;
}

/// Waits for the first request's head, or for HTTP/2's preface. hyper would wait for it with no timeout and no 408.
async fn open(
    mut socket: Box<dyn Socket>,
    tls: Option<TlsAcceptor>,
    counter: &Arc<HeadCounter>,
) -> Option<Box<dyn Socket>> {
    if let Some(tls) = tls {
        socket = Box::new(timeout(OPEN_TIMEOUT, tls.accept(socket)).await.ok()?.ok()?);
    }
    let (reader, mut writer) = tokio::io::split(socket);
    let mut reader = counter.count(reader);
    let mut head = Vec::with_capacity(1024);
    // What cannot be a head is passed on at once, for hyper to refuse.
    let needs_more = |head: &[u8]| {
        let has_ended = head.windows(2).any(|pair| pair == b"\n\n" || pair == b"\n\r");
        !has_ended && head.len() < HEAD_BYTES && head.first().is_none_or(u8::is_ascii_uppercase)
    };
    let read = async {
        while needs_more(&head) && reader.read_buf(&mut head).await? > 0 {}
        Ok::<_, std::io::Error>(())
    };
    let Ok(outcome) = timeout(OPEN_TIMEOUT, read).await else {
        let refuse = async { (writer.write_all(TOO_SLOW.as_bytes()).await, writer.shutdown().await) };
        let _ = timeout(OPEN_TIMEOUT, refuse).await;
        return None;
    };
    outcome.ok()?;
    if head.starts_with(b"PRI * HTTP/2") {
        counter.stop_counting();
    }
    Some(Box::new(tokio::io::join(Cursor::new(head).chain(reader), writer)))
}

async fn serve(
    socket: Box<dyn Socket>,
    router: Router,
    head: Arc<HeadCounter>,
    ListenerLimits { requests, is_local, .. }: ListenerLimits,
    stopping: &CancellationToken,
) {
    let requested = Arc::new(Notify::new());
    let responses = Arc::new(Responses::default());
    let on_request = Arc::clone(&requested);
    let own_responses = Arc::clone(&responses);
    let own_requests = Arc::new(Semaphore::new(OWN_REQUESTS));
    let service = hyper::service::service_fn(move |mut request: hyper::Request<_>| {
        on_request.notify_one();
        if is_local {
            request.extensions_mut().insert(LocalCaller);
        }
        let under_way = head.begin_request();
        let open_request =
            [&own_requests, &requests].into_iter().find_map(|it| Arc::clone(it).try_acquire_owned().ok());
        let router = router.clone();
        let responses = Arc::clone(&own_responses);
        async move {
            let response = match open_request {
                Some(_) => router.oneshot(request).await?,
                // The refusal has no body, since the client could leave one unread and so hold on to memory.
                None => (StatusCode::SERVICE_UNAVAILABLE, [(header::RETRY_AFTER, "1")]).into_response(),
            };
            drop(under_way);
            Ok::<_, Infallible>(response.map(|body| responses.watch(body, open_request)))
        }
    });
    let mut builder = auto::Builder::new(StreamExecutor);
    builder.http1().timer(TokioTimer::new()).header_read_timeout(KEEP_ALIVE).max_buf_size(HEAD_BYTES * 4);
    // A command may be stopped for any time, in a pager or by Ctrl-Z, and cannot answer pings then.
    let pings = (!is_local).then_some(Duration::from_mins(1));
    builder.http2().timer(TokioTimer::new()).max_concurrent_streams(MAX_STREAMS).keep_alive_interval(pings);
    builder.http2().initial_connection_window_size(WINDOW_BYTES).initial_stream_window_size(WINDOW_BYTES);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(socket), service));
    let idle = async { while timeout(IDLE_TIMEOUT, requested.notified()).await.is_ok() || is_local {} };
    let lifetime = async {
        tokio::select! {
            _ = &mut connection => return,
            () = stopping.cancelled() => {}
            () = idle => {}
        }
        connection.as_mut().graceful_shutdown();
        let _ = connection.await;
    };
    tokio::select! {
        () = lifetime => {}
        () = responses.stalled(STALL_TIMEOUT), if !is_local => tracing::debug!("dropped a client that does not read"),
    }
}
