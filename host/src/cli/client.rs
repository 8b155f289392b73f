//! The command line's gRPC client. It talks to the server that `--server` names, or else to the one that runs on the
//! data directory, or else to a core that it starts in this process.

use std::sync::Arc;
use std::time::Duration;

use axum::http::uri::PathAndQuery;
use bytes::Bytes;
use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::runtime::Runtime;
use tonic::client::Grpc;
use tonic::metadata::MetadataMap;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};

use super::arguments::Global;
use crate::api::codec::{AnyCodec, Outgoing, outgoing};
use crate::api::routes::{Rpc, Wire};
use crate::api::{self, error_of};
use crate::cli::channel;
use crate::config::Config;
use crate::config::data_dir::DataDir;
use crate::error::{Code, Error, Result};
use crate::service::{Core, Mode};
use crate::{files, server};

const TOKEN_VARIABLE: &str = "MEDIACELL_TOKEN";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The largest response. It has room for a full page of items that are each as large as they may be.
const RESPONSE_BYTES: usize = 1 << 30;

pub struct Client {
    /// Whether paths on this machine mean anything to the server.
    pub is_local: bool,
    channel: Channel,
    metadata: MetadataMap,
    own_core: Option<Arc<Core>>,
    runtime: Runtime,
}

impl Client {
    /// Connects to a server, or starts a core. `only_reads` promises that the command creates no file in an existing
    /// library, so root may run it in another user's data directory.
    pub fn connect(global: &Global, config: Config, only_reads: bool) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let mut metadata = MetadataMap::new();
        let mut own_core = None;
        if let Some(tenant) = &global.tenant {
            metadata.insert("x-tenant", tenant.as_str().parse().map_err(Error::invalid)?);
        }
        let channel = if let Some(url) = &global.server {
            if let Ok(token) = std::env::var(TOKEN_VARIABLE) {
                let bearer = format!("Bearer {}", token.trim()).parse();
                metadata.insert(
                    "authorization",
                    bearer.map_err(|_| Error::invalid(format!("{TOKEN_VARIABLE} is not a token")))?,
                );
            }
            runtime.block_on(remote(url, global))?
        } else {
            let data_dir = DataDir::open(global.data_dir.as_deref())?;
            let (_folder, socket) =
                data_dir.socket().map_err(Error::on("use the data directory", data_dir.path()))?;
            if let Ok(socket) = runtime.block_on(tokio::net::UnixStream::connect(socket)) {
                runtime.block_on(over(socket))?
            } else {
                if !only_reads
                    || !data_dir.library_database(&global.tenant.clone().unwrap_or_default()).exists()
                {
                    data_dir.check_owner()?;
                }
                let core = own_core.insert(Core::open(config, data_dir, Mode::Command)?);
                let (ours, theirs) = tokio::io::duplex(1 << 20);
                runtime.spawn(server::serve_local(theirs, api::operations(core)));
                runtime.block_on(over(ours))?
            }
        };
        Ok(Self { is_local: global.server.is_none(), channel, metadata, own_core, runtime })
    }

    pub fn has_server(&self) -> bool {
        self.own_core.is_none()
    }

    /// Delivers pending events to plugins if the core is this process's own. A server delivers them by itself.
    pub fn deliver_events(&self) -> Result<()> {
        self.own_core.as_ref().map_or(Ok(()), |core| core.deliver_events())
    }

    pub fn call<In: Wire, Out: Wire>(&self, rpc: &Rpc<In, Out>, request: In) -> Result<Out> {
        self.send(rpc, stream::iter([request]))
    }

    /// Makes a call that needs no tenant, or whose tenant may not exist yet.
    pub fn call_without_tenant<In: Wire, Out: Wire>(
        &mut self,
        rpc: &Rpc<In, Out>,
        request: In,
    ) -> Result<Out> {
        self.without_tenant(|client| client.call(rpc, request))
    }

    /// Runs `call` with a client that sends no `x-tenant` header.
    pub fn without_tenant<T>(&mut self, call: impl FnOnce(&Self) -> T) -> T {
        let usual = self.metadata.clone();
        self.metadata.remove("x-tenant");
        let response = call(self);
        self.metadata = usual;
        response
    }

    /// Makes a call with a stream of requests, and returns its one response.
    pub fn send<In: Wire, Out: Wire>(
        &self,
        rpc: &Rpc<In, Out>,
        requests: impl Stream<Item = In> + Send + 'static,
    ) -> Result<Out> {
        let mut response = None;
        self.exchange(rpc, requests, |message| {
            response = Some(message);
            Ok(())
        })?;
        response.ok_or_else(|| Code::Internal.because("the server gave no answer"))
    }

    /// Makes a call with a stream of responses, and passes each of them to `each`.
    pub fn follow<In: Wire, Out: Wire>(
        &self,
        rpc: &Rpc<In, Out>,
        request: In,
        each: impl FnMut(Out) -> Result<()>,
    ) -> Result<()> {
        self.exchange(rpc, stream::iter([request]), each)
    }

    fn exchange<In: Wire, Out: Wire>(
        &self,
        rpc: &Rpc<In, Out>,
        requests: impl Stream<Item = In> + Send + 'static,
        mut each: impl FnMut(Out) -> Result<()>,
    ) -> Result<()> {
        let decode = |encoded| Out::decode(encoded).map_err(|error| Code::Internal.because(error));
        self.exchange_encoded(rpc.path, requests.map(outgoing).boxed(), &mut |encoded| each(decode(encoded)?))
    }

    fn exchange_encoded(
        &self,
        path: &'static str,
        requests: BoxStream<'static, Box<dyn Outgoing>>,
        each: &mut dyn FnMut(Bytes) -> Result<()>,
    ) -> Result<()> {
        if !self.is_local
            && !self.metadata.contains_key("authorization")
            && path != crate::api::routes::rpc::SignIn.path
        {
            return Err(Code::Unauthenticated.because(format!("--server needs a token in {TOKEN_VARIABLE}")));
        }
        self.runtime.block_on(async {
            let mut grpc = Grpc::new(self.channel.clone()).max_decoding_message_size(RESPONSE_BYTES);
            grpc.ready().await.map_err(|error| Code::Unavailable.because(error))?;
            let request =
                tonic::Request::from_parts(self.metadata.clone(), tonic::Extensions::default(), requests);
            let response = grpc.streaming(request, PathAndQuery::from_static(path), AnyCodec).await;
            let mut messages = response.map_err(|status| error_of(&status))?.into_inner();
            while let Some(message) = messages.message().await.map_err(|status| error_of(&status))? {
                each(message)?;
            }
            Ok(())
        })
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        if let Some(core) = &self.own_core {
            core.close();
        }
    }
}

async fn remote(url: &str, global: &Global) -> Result<Channel> {
    let full = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
    let unreachable = |error: tonic::transport::Error| {
        let cause =
            std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source()).last();
        Code::Unavailable.because(format!("cannot reach {url}: {}", cause.unwrap_or(&error)))
    };
    let mut endpoint =
        Endpoint::from_shared(full).map_err(|_| Error::invalid(format!("--server: `{url}` is not a URL")))?;
    if endpoint.uri().scheme_str() == Some("https") {
        let tls = match &global.ca_cert {
            Some(path) => {
                let pem = files::read_bounded(path, 1 << 24).map_err(Error::on("read", path))?;
                ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem))
            }
            None => ClientTlsConfig::new().with_native_roots(),
        };
        endpoint = endpoint.tls_config(tls.timeout(CONNECT_TIMEOUT)).map_err(unreachable)?;
    }
    endpoint.connect_timeout(CONNECT_TIMEOUT).connect().await.map_err(unreachable)
}

async fn over(socket: impl AsyncRead + AsyncWrite + Send + Unpin + 'static) -> Result<Channel> {
    let channel = channel::over(socket, &Endpoint::from_static("http://local")).await;
    channel.map_err(|error| Code::Unavailable.because(error))
}
