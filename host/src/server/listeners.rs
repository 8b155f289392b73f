//! The sockets that a server listens on.

use std::io;
use std::os::unix::fs::PermissionsExt;

use listenfd::ListenFd;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, UnixListener};

use crate::config::data_dir::DataDir;
use crate::error::{Code, Error, Result};

/// Limits the unsent bytes of a socket, of which the kernel would buffer megabytes for a client that does not read.
/// Bytes in flight do not count, so it does not slow a client that reads.
const UNSENT_BYTES: u32 = 64 * 1024;

pub enum Listener {
    Tcp(TcpListener),
    /// A socket from systemd, such as for a reverse proxy. Its clients need tokens, as over TCP.
    Unix(UnixListener),
    /// The socket in the data directory, for the command line.
    Local(UnixListener),
}

pub trait Socket: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Socket for T {}

impl Listener {
    /// Returns the sockets that systemd passed, or else one bound to `address`.
    pub async fn public(mut inherited: ListenFd, address: &str) -> Result<Vec<Self>> {
        if inherited.len() == 0 {
            let failed = |error| Code::Unavailable.because(format!("cannot listen on {address}: {error}"));
            return Ok(vec![Self::Tcp(TcpListener::bind(address).await.map_err(failed)?)]);
        }
        let count = inherited.len();
        let take = |index| {
            if let Ok(Some(tcp)) = inherited.take_tcp_listener(index) {
                tcp.set_nonblocking(true)?;
                return Ok(Self::Tcp(TcpListener::from_std(tcp)?));
            }
            let unix = inherited.take_unix_listener(index)?.ok_or(io::ErrorKind::InvalidInput)?;
            unix.set_nonblocking(true)?;
            Ok::<_, io::Error>(Self::Unix(UnixListener::from_std(unix)?))
        };
        let unusable =
            |error| Error::invalid(format!("systemd passed a socket that is no listening stream: {error}"));
        (0..count).map(take).collect::<io::Result<_>>().map_err(unusable)
    }

    /// Binds the socket in the data directory. The caller has claimed that directory, so an existing socket is stale.
    pub fn local(data_dir: &DataDir) -> Result<Self> {
        let bind = || {
            let (_folder, path) = data_dir.socket()?;
            let _ = std::fs::remove_file(&path);
            let listener = UnixListener::bind(&path)?;
            std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600))?;
            Ok(Self::Local(listener))
        };
        bind().map_err(Error::on("listen in", data_dir.path()))
    }

    /// Returns the address to print. Warns if tokens would cross a network in the clear.
    pub fn announce(&self, has_tls: bool) -> String {
        match self {
            Self::Tcp(tcp) => tcp.local_addr().map(|address| {
                if !has_tls && !address.ip().is_loopback() {
                    tracing::warn!(
                        "{address} is served without TLS, so tokens cross the network in the clear"
                    );
                }
                format!("{}://{address}", if has_tls { "https" } else { "http" })
            }),
            Self::Unix(unix) | Self::Local(unix) => unix
                .local_addr()
                .map(|it| format!("unix:{}", it.as_pathname().unwrap_or("".as_ref()).display())),
        }
        .unwrap_or_default()
    }

    pub async fn accept(&self) -> io::Result<Box<dyn Socket>> {
        match self {
            Self::Tcp(tcp) => {
                let (socket, _) = tcp.accept().await?;
                // These options are only tuning, and fail if the client has already gone.
                let _ = socket.set_nodelay(true);
                let _ = rustix::net::sockopt::set_socket_keepalive(&socket, true);
                let _ = socket2::SockRef::from(&socket).set_tcp_notsent_lowat(UNSENT_BYTES);
                Ok(Box::new(socket))
            }
            Self::Unix(unix) => Ok(Box::new(unix.accept().await?.0)),
            Self::Local(unix) => loop {
                // Only root and the server's user may connect. The file's mode says the same, but this does not rely on
                // it.
                let (socket, _) = unix.accept().await?;
                if [0, rustix::process::geteuid().as_raw()].contains(&socket.peer_cred()?.uid()) {
                    return Ok(Box::new(socket));
                }
            },
        }
    }
}
