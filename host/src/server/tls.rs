//! The server's certificate.

use std::sync::Arc;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::config::values::UserPath;
use crate::config::{Config, Tls};
use crate::error::{Error, Result};
use crate::files;

const PEM_BYTES: usize = 1 << 20;

/// Reads the certificate and its key. Returns `None` unless the configuration asks for TLS.
pub fn load(config: &Config) -> Result<Option<TlsAcceptor>> {
    let Some(Tls { certificate, key }) = &config.server.tls else { return Ok(None) };
    let read =
        |UserPath(path): &UserPath| files::read_bounded(path, PEM_BYTES).map_err(Error::on("read", path));
    let lacks = |UserPath(path): &UserPath, what| {
        Error::invalid(format!("{} holds no {what} in PEM form", path.display()))
    };
    let chain = CertificateDer::pem_slice_iter(&read(certificate)?).collect::<Result<Vec<_>, _>>();
    let chain =
        chain.ok().filter(|chain| !chain.is_empty()).ok_or_else(|| lacks(certificate, "certificate"))?;
    let key =
        PrivateKeyDer::from_pem_slice(&read(key)?).map_err(|_| lacks(key, "unencrypted private key"))?;
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange, but builds in a fraction of the time"
    )]
    let versions = ServerConfig::builder_with_provider(Arc::new(ring::default_provider()))
        .with_safe_default_protocol_versions();
    let server = versions.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
    let mut server = server.map_err(|error| {
        Error::invalid(format!("server.tls: the certificate and key do not work together: {error}"))
    })?;
    server.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Ok(Some(TlsAcceptor::from(Arc::new(server))))
}
