//! One request on one connection, to addresses that have been checked. Dropping the future closes it.

use std::error::Error;
use std::net::SocketAddr;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use axum::http::{HeaderMap, HeaderValue, Method, Request, StatusCode, header};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::{Body, Incoming};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::{ClientConfig, RootCertStore};

use super::Exchange;
use crate::broker::Denial;
use crate::meter::Lease;

const USER_AGENT: &str = concat!("Mediacell/", env!("CARGO_PKG_VERSION"));
const HEAD_BYTES: usize = 64 * 1024;
/// Each of a host's addresses gets this long, so that a dead route for IPv6 leaves time for IPv4.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A response that is larger than this waits until there is room for all of it.
const SMALL_BYTES: usize = 256 * 1024;
/// The memory for a body is this many times its size: the body, its Base64 and the JSON of that.
const BODY_COPIES: usize = 3;

type TransportError = Box<dyn Error + Send + Sync>;

pub struct HttpResponse {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    /// The memory that is reserved for a large body.
    pub room: Option<Lease>,
}

/// Trusts the system's certificate authorities, or those in `SSL_CERT_FILE` and `SSL_CERT_DIR`.
static TLS: LazyLock<TlsConnector> = LazyLock::new(|| {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    #[expect(deprecated, reason = "as for the server's own TLS")]
    let builder = ClientConfig::builder_with_provider(Arc::new(ring::default_provider()))
        .with_safe_default_protocol_versions();
    Arc::new(builder.expect("ring has these versions").with_root_certificates(roots).with_no_client_auth())
        .into()
});

pub async fn send(exchange: &Exchange, addresses: &[SocketAddr]) -> Result<HttpResponse, Denial> {
    let Exchange { target, response_bytes, .. } = exchange;
    let attempt = async {
        let socket = connect(addresses).await?;
        if !target.is_tls() {
            return converse(socket, exchange).await;
        }
        // Reading the certificates takes a while, the first time.
        let tls = tokio::task::spawn_blocking(|| TLS.clone()).await?;
        let name = target.host.trim_matches(['[', ']']).to_owned().try_into()?;
        converse(tls.connect(name, socket).await?, exchange).await
    };
    attempt.await.map_err(|error| {
        if error.is::<LengthLimitError>() {
            return Denial::OverLimit(format!(
                "the answer of {target} is over the limit of {response_bytes} bytes"
            ));
        }
        let cause = std::iter::successors(Some(&*error as &dyn Error), |error| (*error).source()).last();
        Denial::Failed(format!("the request to {target} failed: {}", cause.unwrap_or(&*error)))
    })
}

async fn connect(addresses: &[SocketAddr]) -> Result<TcpStream, TransportError> {
    let mut last_error = TransportError::from("it has no address");
    for address in addresses {
        match tokio::time::timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await {
            Ok(Ok(socket)) => return Ok(socket.set_nodelay(true).map(|()| socket)?),
            Ok(Err(error)) => last_error = error.into(),
            Err(_) => last_error = "connecting timed out".into(),
        }
    }
    Err(last_error)
}

async fn converse(
    socket: impl AsyncRead + AsyncWrite + Unpin,
    exchange: &Exchange,
) -> Result<HttpResponse, TransportError> {
    let Exchange { method, target, headers, payload, .. } = exchange;
    let mut request = Request::builder().method(method).uri(target.path_and_query()).body(payload.body())?;
    let own = request.headers_mut();
    own.insert(header::HOST, target.authority().parse()?);
    own.insert(header::USER_AGENT, HeaderValue::from_static(USER_AGENT));
    if payload.length() > 0 || ![Method::GET, Method::HEAD].contains(method) {
        own.insert(header::CONTENT_LENGTH, payload.length().into());
    }
    own.extend(headers.clone());

    let mut builder = hyper::client::conn::http1::Builder::new();
    let (mut sender, connection) = builder.max_buf_size(HEAD_BYTES).handshake(TokioIo::new(socket)).await?;
    let answer = async {
        let (head, body) = sender.send_request(request).await?.into_parts();
        let (body, room) = read_body(body, exchange).await?;
        Ok(HttpResponse { status: head.status, headers: head.headers, body, room })
    };
    // The connection may end well before its answer has been taken.
    let driven = async {
        let _ = connection.await;
        std::future::pending().await
    };
    tokio::select! {
        answer = answer => answer,
        never = driven => never,
    }
}

async fn read_body(body: Incoming, exchange: &Exchange) -> Result<(Vec<u8>, Option<Lease>), TransportError> {
    let announced = body.size_hint().exact().and_then(|bytes| usize::try_from(bytes).ok());
    let most = announced.unwrap_or(usize::MAX).min(exchange.response_bytes);
    let mut body = Limited::new(body, exchange.response_bytes);
    let mut whole = Vec::new();
    let mut room = None;
    while let Some(frame) = body.frame().await {
        let piece = frame?.into_data().unwrap_or_default();
        whole.extend_from_slice(&piece);
        if let Some(meter) = exchange.meter.as_ref().filter(|_| whole.len() > SMALL_BYTES && room.is_none()) {
            room = Some(meter.reserve_eventually(most * BODY_COPIES).await);
        }
    }
    Ok((whole, room))
}
