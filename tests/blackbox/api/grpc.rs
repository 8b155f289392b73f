//! A blocking gRPC client.

use std::time::Duration;

use futures_util::stream::{self, Stream, StreamExt};
use mediacell::api::routes::{Rpc, Wire};
use prost::Message;
use tokio::runtime::Runtime;
use tonic::transport::{Channel, Endpoint};
use tonic::{Status, Streaming};
use tonic_prost::ProstCodec;
use tower::ServiceExt;

use crate::harness::server::Server;

pub struct Grpc {
    channel: Channel,
    metadata: Vec<(&'static str, String)>,
    runtime: Runtime,
}

impl Grpc {
    /// An empty token sends none.
    pub fn new(server: &Server, token: &str) -> Self {
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let endpoint = Endpoint::from_shared(format!("http://{}", server.address)).unwrap();
        let client =
            Self { channel: runtime.block_on(endpoint.connect()).unwrap(), metadata: vec![], runtime };
        if token.is_empty() { client } else { client.with("authorization", &format!("Bearer {token}")) }
    }

    pub fn with(mut self, key: &'static str, value: &str) -> Self {
        self.metadata.push((key, value.into()));
        self
    }

    /// Any call. Its answers are read as the iterator is.
    pub fn open<In: Message + 'static, Out: Message + Default + 'static>(
        &self,
        path: &str,
        requests: impl Stream<Item = In> + Send + 'static,
    ) -> impl Iterator<Item = Result<Out, Status>> {
        let opened = self.runtime.block_on(self.start(path, requests));
        let mut state: Option<Result<Streaming<Out>, _>> = Some(opened.map(tonic::Response::into_inner));
        std::iter::from_fn(move || match state.as_mut()? {
            Ok(answers) => self.runtime.block_on(answers.message()).transpose(),
            Err(_) => state.take()?.err().map(Err),
        })
    }

    pub fn follow<In: Wire, Out: Wire>(
        &self,
        rpc: &Rpc<In, Out>,
        request: In,
    ) -> impl Iterator<Item = Result<Out, Status>> {
        self.open(rpc.path, stream::iter([request]))
    }

    /// The status of the first answer to any message.
    pub fn status(&self, path: &str, request: impl Message + 'static) -> Status {
        self.open::<_, ()>(path, stream::iter([request]))
            .next()
            .unwrap()
            .err()
            .unwrap_or_else(|| Status::ok(""))
    }

    /// Sends `first`, and resets the stream once `is_time`, as a client that is cancelled does.
    pub fn cancel(&self, path: &str, first: &impl Message, is_time: impl Fn() -> bool + Send + 'static) {
        let bytes = first.encode_to_vec();
        let frame = [&[0][..], &u32::try_from(bytes.len()).unwrap().to_be_bytes(), &bytes].concat();
        let reset = stream::once(async move {
            while !is_time() {
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
            Err(Status::cancelled("the caller has given up"))
        });
        let body = axum::body::Body::from_stream(stream::iter([Ok(frame)]).chain(reset));
        let mut request = axum::http::Request::post(path).header("content-type", "application/grpc");
        for (key, value) in &self.metadata {
            request = request.header(*key, value);
        }
        let request = request.body(tonic::body::Body::new(body)).unwrap();
        assert!(self.runtime.block_on(self.channel.clone().oneshot(request)).is_err());
    }

    async fn start<In: Message + 'static, Out: Message + Default + 'static>(
        &self,
        path: &str,
        requests: impl Stream<Item = In> + Send + 'static,
    ) -> Result<tonic::Response<Streaming<Out>>, Status> {
        let mut request = tonic::Request::new(requests);
        for (key, value) in &self.metadata {
            request.metadata_mut().insert(*key, value.parse().unwrap());
        }
        let mut grpc = tonic::client::Grpc::new(self.channel.clone());
        grpc.ready().await.unwrap();
        grpc.streaming(request, path.parse().unwrap(), ProstCodec::default()).await
    }
}
