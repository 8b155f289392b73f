//! A gRPC client's channel over a socket that is already connected.

use std::io;

use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tonic::transport::{Channel, Endpoint, Error};

/// Opens a channel over `socket`, with the settings of `endpoint`. The channel does not reconnect once the socket
/// closes.
pub async fn over(
    socket: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    endpoint: &Endpoint,
) -> Result<Channel, Error> {
    let mut socket = Some(TokioIo::new(socket));
    let once = move |_| std::future::ready(socket.take().ok_or(io::Error::other("the other end has gone")));
    endpoint.connect_with_connector(tower::service_fn(once)).await
}
