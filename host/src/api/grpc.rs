//! Operations as gRPC calls.

use std::any::Any;
use std::future::ready;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use futures_util::stream::{self, StreamExt, TryStreamExt};
use http_body_util::BodyExt;
use mediacell_proto::v1::{Chunk, ReadRequest};
use tokio::time::Instant;
use tonic::codec::{Codec, EncodeBody, SingleMessageCompressionOverride, Streaming};
use tonic_prost::ProstCodec;

use super::gate::{Deadline, deadline_exceeded};
use super::routes::Wire;
use super::sink::Sink;
use super::status::status_of;
use super::transfer::{self, Operation, broken_off, patiently};
use crate::error::{Code, Error, Result};
use crate::service::operations::content::Download;
use crate::service::{Context, Feed};

/// 4 MiB of data, and room for the other fields.
const UPLOAD_MESSAGE_BYTES: usize = (4 << 20) + 16_384;

pub async fn unary<In: Wire, Out: Wire>(
    context: Arc<Context>,
    request: Request,
    operation: Operation<In, Out>,
) -> Result<Response> {
    let (message, _) = read(request).await?;
    let answer = context.run(move |context| operation(context, message)).await?;
    Ok(respond(stream::iter([Ok(answer)]).boxed(), None))
}

pub async fn awaited<In: Wire, Out: Wire, Answer: Future<Output = Result<Out>>>(
    context: Arc<Context>,
    request: Request,
    operation: fn(Arc<Context>, In) -> Answer,
) -> Result<Response> {
    let (message, _) = read(request).await?;
    Ok(respond(stream::iter([Ok(operation(context, message).await?)]).boxed(), None))
}

pub use self::awaited as relay;

pub async fn feed<In: Wire, Out: Wire>(
    context: Arc<Context>,
    request: Request,
    operation: Operation<In, Feed<Out>>,
) -> Result<Response> {
    let (message, deadline) = read(request).await?;
    Ok(respond(context.run(move |context| operation(context, message)).await?, deadline))
}

pub async fn download<In: Wire>(
    context: Arc<Context>,
    request: Request,
    operation: Operation<In, Download>,
) -> Result<Response> {
    let (message, deadline) = read::<In>(request).await?;
    let (offset, length) =
        (&message as &dyn Any).downcast_ref().map_or((0, None), |it: &ReadRequest| (it.offset, it.length));
    let Download { file, size, mime_type, etag, .. } =
        context.run(move |context| operation(context, message)).await?;
    if offset > size {
        return Err(Code::OutOfRange.because(format!("offset: the file has only {size} bytes")));
    }
    let range = offset..offset.saturating_add(length.unwrap_or(size)).min(size);
    // Even nothing has a first chunk.
    let nothing = stream::iter(range.is_empty().then_some(Ok(bytes::Bytes::new())));
    let mut first = Some(Chunk { mime_type, size, etag, ..Chunk::default() });
    let chunks = transfer::send(context, file, range)
        .chain(nothing)
        .map_ok(move |data| Chunk { data, ..first.take().unwrap_or_default() });
    Ok(respond(chunks.boxed(), deadline))
}

pub async fn upload<S: Sink>(
    context: Arc<Context>,
    request: Request,
    begin: Operation<S::Request, S>,
) -> Result<Response> {
    check_encoding(&request)?;
    // tonic takes a cancelled stream for one that has ended, which would store half a file.
    let body = request.into_body().map_err(|error| tonic::Status::aborted(error.to_string()));
    let mut messages = decode::<S::Request>(Body::new(body), UPLOAD_MESSAGE_BYTES);
    let mut head = patiently(Instant::now(), messages.next()).await?.ok_or_else(no_message)??;
    let pieces = stream::once(ready(Ok(std::mem::take(S::data(&mut head)))))
        .chain(messages.map_ok(|mut message| std::mem::take(S::data(&mut message))));
    Ok(respond(stream::iter([Ok(transfer::receive(&context, begin, head, pieces).await?)]).boxed(), None))
}

pub fn failure(error: &Error) -> Response {
    status_of(error).into_http::<Body>()
}

async fn read<In: Wire>(request: Request) -> Result<(In, Option<Deadline>)> {
    check_encoding(&request)?;
    let deadline = request.extensions().get().copied().flatten();
    let body = transfer::whole_body(request.into_body()).await?;
    Ok((decode(body.into(), super::REQUEST_BYTES).next().await.ok_or_else(no_message)??, deadline))
}

fn check_encoding(request: &Request) -> Result<()> {
    match request.headers().get("grpc-encoding") {
        Some(encoding) if encoding != "identity" => {
            Err(Code::MethodNotAllowed.because("requests cannot be compressed"))
        }
        _ => Ok(()),
    }
}

fn decode<In: Wire>(body: Body, limit: usize) -> Feed<In> {
    let messages = Streaming::new_request(ProstCodec::<(), In>::default().decoder(), body, None, Some(limit));
    let explain = move |status: tonic::Status| match status.code() {
        tonic::Code::OutOfRange => Code::TooLarge.because(format!("a message may have up to {limit} bytes")),
        _ => broken_off(status.message()),
    };
    messages.map_err(explain).boxed()
}

fn no_message() -> Error {
    Error::invalid("the request has no message")
}

fn respond<Out: Wire>(mut messages: Feed<Out>, deadline: Option<Deadline>) -> Response {
    if let Some(Deadline(end)) = deadline {
        let late = stream::once(async move { (Instant::now() >= end).then(|| Err(deadline_exceeded())) })
            .filter_map(ready);
        messages = messages.take_until(tokio::time::sleep_until(end)).chain(late).boxed();
    }
    let (encoder, messages) =
        (ProstCodec::<Out, ()>::default().encoder(), messages.map_err(|error| status_of(&error)));
    let body =
        EncodeBody::new_server(encoder, messages, None, SingleMessageCompressionOverride::default(), None);
    ([("content-type", "application/grpc")], Body::new(body)).into_response()
}
