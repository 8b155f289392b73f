//! Operations as gRPC calls.

use std::any::Any;
use std::convert::Infallible;
use std::future::ready;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::stream::{self, StreamExt, TryStreamExt};
use http_body_util::{BodyExt, BodyStream, StreamBody};
use mediacell_proto::fields::{Field, fields};
use mediacell_proto::v1::{Chunk, ReadRequest};
use prost_reflect::{Kind, MessageDescriptor};
use tokio::sync::Semaphore;
use tokio::time::Instant;
use tonic::codec::{EncodeBody, SingleMessageCompressionOverride, Streaming};

use super::codec::{AnyCodec, Outgoing, outgoing};
use super::descriptor;
use super::gate::{Deadline, deadline_exceeded};
use super::routes::Wire;
use super::sink::Sink;
use super::status::{own_error, status_of};
use super::transfer::{self, Operation, Unparsed, malformed_request, unless_stalled};
use crate::error::{Code, Error, Result};
use crate::meter::{self, Meter};
use crate::service::operations::content::Download;
use crate::service::{Context, Feed};

/// The size limit of an upload's message: 4 MiB of data, and room for the other fields.
const UPLOAD_MESSAGE_BYTES: usize = (4 << 20) + 16_384;
const HEALTH_STREAMS: usize = 256;
const REFLECTION_STREAMS: usize = 64;
/// A flag and a length stand before each message.
const FRAME_HEADER_BYTES: usize = 5;
/// The most values in one request. This is far more than any list in a request may have.
const MAX_VALUES: usize = 20_000;
/// The most memory that a value in a list or a map takes beyond its text.
const VALUE_BYTES: usize = 160;

pub async fn unary<In: Wire, Out: Wire>(
    context: Arc<Context>,
    request: Request,
    operation: Operation<In, Out>,
) -> Result<Response> {
    let (message, _) = read(&context, request).await?;
    respond_once(context.meter(), outgoing(operation(&context, message)?)).await
}

pub async fn awaited<In: Wire, Out: Wire, F: Future<Output = Result<Out>>>(
    context: Arc<Context>,
    request: Request,
    operation: fn(Arc<Context>, In) -> F,
) -> Result<Response> {
    let (message, _) = read(&context, request).await?;
    respond_once(context.meter(), outgoing(operation(Arc::clone(&context), message).await?)).await
}

pub use self::awaited as relay;
/// gRPC sends a message whole, so a page of very large items ends early. REST streams the remainder.
pub use self::awaited as item_page;

pub async fn feed<In: Wire, Out: Wire>(
    context: Arc<Context>,
    request: Request,
    operation: Operation<In, Feed<Out>>,
) -> Result<Response> {
    let (message, deadline) = read(&context, request).await?;
    Ok(respond(operation(&context, message)?.map_ok(outgoing).boxed(), deadline))
}

pub async fn download<In: Wire>(
    context: Arc<Context>,
    request: Request,
    operation: Operation<In, Download>,
) -> Result<Response> {
    awaited_download(context, request, move |context, message| ready(operation(&context, message))).await
}

pub async fn awaited_download<In: Wire, F: Future<Output = Result<Download>>>(
    context: Arc<Context>,
    request: Request,
    operation: impl FnOnce(Arc<Context>, In) -> F,
) -> Result<Response> {
    let (message, deadline) = read::<In>(&context, request).await?;
    let (offset, length) =
        (&message as &dyn Any).downcast_ref().map_or((0, None), |it: &ReadRequest| (it.offset, it.length));
    let Download { content, size, mime_type, etag, .. } = operation(Arc::clone(&context), message).await?;
    if offset > size {
        return Err(Code::OutOfRange.because(format!("offset: the file has only {size} bytes")));
    }
    let range = offset..offset.saturating_add(length.unwrap_or(size)).min(size);
    // An empty range still gets one chunk, since the first chunk carries the metadata.
    let nothing = stream::iter(range.is_empty().then_some(Ok(bytes::Bytes::new())));
    let mut first = Some(Chunk { mime_type, size, etag, ..Chunk::default() });
    let chunks = transfer::send(context, content, range)?
        .chain(nothing)
        .map_ok(move |data| Chunk { data, ..first.take().unwrap_or_default() });
    Ok(respond(chunks.map_ok(outgoing).boxed(), deadline))
}

pub async fn upload<S: Sink>(
    context: Arc<Context>,
    request: Request,
    begin: Operation<S::Request, S>,
) -> Result<Response> {
    check_encoding(&request)?;
    let unparsed = Unparsed::new(context.meter());
    // tonic treats a cancelled stream as complete, which would store half a file. The body's errors are therefore
    // mapped to our own statuses, none of which is `CANCELLED`.
    let body = Body::from_stream(unparsed.count(request.into_body()).map_err(|error| status_of(&error)));
    let mut messages = unframe(body, UPLOAD_MESSAGE_BYTES)
        .map(|bytes| decode::<S::Request>(bytes?))
        .inspect(|_| unparsed.reset());
    let mut head = unless_stalled(Instant::now(), messages.next()).await?.ok_or_else(no_message)??;
    let pieces = stream::once(ready(Ok(std::mem::take(S::data(&mut head)))))
        .chain(messages.map_ok(|mut message| std::mem::take(S::data(&mut message))));
    respond_once(context.meter(), outgoing(transfer::receive(&context, begin, head, pieces).await?)).await
}

/// Limits the open streams of health and reflection, which need no token and buffer responses that nobody may read.
/// `Check` is not a stream, and so is always answered.
pub async fn limit_standard_service(request: Request, next: Next) -> Response {
    static WATCHES: Semaphore = Semaphore::const_new(HEALTH_STREAMS);
    static REFLECTIONS: Semaphore = Semaphore::const_new(REFLECTION_STREAMS);
    let permit = match request.uri().path().rsplit('/').next() {
        Some("Check") => Ok(None),
        Some("Watch") => WATCHES.try_acquire().map(Some).map_err(|_| HEALTH_STREAMS),
        _ => REFLECTIONS.try_acquire().map(Some).map_err(|_| REFLECTION_STREAMS),
    };
    let permit = match permit {
        Ok(permit) => permit,
        Err(limit) => {
            return failure(
                &Code::RateLimited.because(format!("this service may have {limit} streams open at once")),
            );
        }
    };
    let hold_permit = move |frame| {
        let _held = &permit;
        frame
    };
    match unless_stalled(Instant::now(), next.run(request)).await {
        Ok(response) => response.map(|body| Body::new(body.map_frame(hold_permit))),
        Err(stalled) => failure(&stalled),
    }
}

pub fn failure(error: &Error) -> Response {
    status_of(error).into_http::<Body>()
}

async fn read<In: Wire>(context: &Context, request: Request) -> Result<(In, Option<Deadline>)> {
    let (encoded, deadline) = read_encoded(context, request, &descriptor::<In>()?).await?;
    Ok((decode(encoded)?, deadline))
}

async fn read_encoded(
    context: &Context,
    request: Request,
    message: &MessageDescriptor,
) -> Result<(Bytes, Option<Deadline>)> {
    check_encoding(&request)?;
    let deadline = request.extensions().get().copied().flatten();
    let body = transfer::whole_body(context.meter(), request.into_body()).await?;
    let mut values = 0;
    count_values(body.get(FRAME_HEADER_BYTES..).unwrap_or_default(), message, &mut values)?;
    // tonic copies the body, and prost each field.
    meter::charge(body.len() * 2 + values * VALUE_BYTES)?;
    Ok((unframe(body.into(), super::REQUEST_BYTES).next().await.ok_or_else(no_message)??, deadline))
}

/// Counts a message's values before any is built, since an empty string takes two bytes on the wire but 24 in a struct.
/// Malformed input is left for prost to report.
fn count_values(encoded: &[u8], message: &MessageDescriptor, count: &mut usize) -> Result<()> {
    for (number, value) in fields(encoded).map_while(Result::ok) {
        let Some(field) = message.get_field(number) else { continue };
        *count += 1;
        if *count > MAX_VALUES {
            return Err(Code::TooLarge.because(format!("a message may have up to {MAX_VALUES} values")));
        }
        // Recursion is bounded: only `google.protobuf.Struct` can contain itself, and it stays encoded.
        if let (Kind::Message(inner), Field::Bytes(encoded)) = (field.kind(), value)
            && inner.package_name() == message.package_name()
        {
            count_values(encoded, &inner, count)?;
        }
    }
    Ok(())
}

fn check_encoding(request: &Request) -> Result<()> {
    match request.headers().get("grpc-encoding") {
        Some(encoding) if encoding != "identity" => {
            Err(Code::MethodNotAllowed.because("requests cannot be compressed"))
        }
        _ => Ok(()),
    }
}

fn decode<In: Wire>(encoded: Bytes) -> Result<In> {
    In::decode(encoded).map_err(|error| malformed_request(error.to_string()))
}

/// Splits a body into its encoded messages.
fn unframe(body: Body, limit: usize) -> Feed<Bytes> {
    let messages = Streaming::new_request(AnyCodec, body, None, Some(limit));
    let explain = move |status: tonic::Status| match status.code() {
        tonic::Code::OutOfRange => Code::TooLarge.because(format!("a message may have up to {limit} bytes")),
        _ => own_error(&status).unwrap_or_else(|| malformed_request(status.message())),
    };
    messages.map_err(explain).boxed()
}

fn no_message() -> Error {
    Error::invalid("the request has no message")
}

/// Encodes the message now, on the caller's thread.
async fn respond_once(meter: &Arc<Meter>, message: Box<dyn Outgoing>) -> Result<Response> {
    let (head, body) = respond(stream::iter([Ok(message)]).boxed(), None).into_parts();
    let frames =
        BodyStream::new(body).map_ok(|frame| Ok::<_, Infallible>(frame.map_data(|it| meter.hold(it))));
    let frames: Vec<_> = frames.try_collect().await.map_err(|error| Code::Internal.because(error))?;
    Ok(Response::from_parts(head, Body::new(StreamBody::new(stream::iter(frames)))))
}

fn respond(mut messages: Feed<Box<dyn Outgoing>>, deadline: Option<Deadline>) -> Response {
    if let Some(Deadline(end)) = deadline {
        let late = stream::once(async move { (Instant::now() >= end).then(|| Err(deadline_exceeded())) })
            .filter_map(ready);
        messages = messages.take_until(tokio::time::sleep_until(end)).chain(late).boxed();
    }
    let messages = messages.map_err(|error| status_of(&error));
    let body =
        EncodeBody::new_server(AnyCodec, messages, None, SingleMessageCompressionOverride::default(), None);
    ([("content-type", "application/grpc")], Body::new(body)).into_response()
}
