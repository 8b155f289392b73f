//! Operations as REST routes. A message's JSON has its fields' names, and its numbers are JSON numbers.

mod fields;
mod files;
mod form;
mod item_pages;
mod preconditions;
mod relay;

use std::any::Any;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::stream::{self, StreamExt};
use mediacell_proto::v1::{Event, LogLine};
use serde::Serialize;

pub use self::files::{awaited_download, download, upload};
pub use self::item_pages::item_page;
pub use self::relay::relay;
use super::routes::{Route, Wire};
use super::status::statuses;
use super::transfer::Operation;
use crate::error::{Code, Error, Result};
use crate::service::{Context, Feed};

/// How often an idle event stream gets a comment. This keeps proxies from closing it, and detects a client that has
/// gone.
const HEARTBEAT: Duration = Duration::from_secs(15);
const EVENTS_PER_WRITE: usize = 100;

pub async fn unary<In: Wire, Out: Wire>(
    route: &Route,
    context: Arc<Context>,
    request: Request,
    operation: Operation<In, Out>,
) -> Result<Response> {
    answer(route, context, request, move |context, message| std::future::ready(operation(&context, message)))
        .await
}

/// Serves an operation that waits for a plugin, and holds no thread meanwhile.
pub async fn awaited<In: Wire, Out: Wire, F: Future<Output = Result<Out>>>(
    route: &Route,
    context: Arc<Context>,
    request: Request,
    operation: fn(Arc<Context>, In) -> F,
) -> Result<Response> {
    answer(route, context, request, operation).await
}

async fn answer<In: Wire, Out: Wire, F: Future<Output = Result<Out>>>(
    route: &Route,
    context: Arc<Context>,
    request: Request,
    operation: impl FnOnce(Arc<Context>, In) -> F,
) -> Result<Response> {
    let (mut head, body) = request.into_parts();
    let message = fields::read(&context, &mut head, body).await?;
    let answer = operation(context, message).await?;
    let etag = preconditions::etag_of(&answer);
    if head.method.is_safe() {
        preconditions::check(&head.headers, etag.as_deref())?;
    }
    Ok((etag.map(|etag| [(header::ETAG, etag)]), json(route.status, &answer)).into_response())
}

/// Serves a stream as server-sent events. `Last-Event-ID` resumes a stream of the library's events.
pub async fn feed<In: Wire, Out: Wire>(
    _: &Route,
    context: Arc<Context>,
    request: Request,
    operation: Operation<In, Feed<Out>>,
) -> Result<Response> {
    let message = fields::gather(&mut request.into_parts().0, &[]).await?;
    let batches = operation(&context, message)?.ready_chunks(EVENTS_PER_WRITE);
    let frames = stream::unfold(batches, async |mut batches| {
        let frame = match tokio::time::timeout(HEARTBEAT, batches.next()).await {
            Err(_) => ":\n\n".into(),
            Ok(batch) => batch?.into_iter().map(server_sent_event).collect::<String>(),
        };
        Some((frame, batches))
    });
    let body = Body::from_stream(stream::iter([":\n\n".into()]).chain(frames).map(Ok::<_, Infallible>));
    Ok(([(header::CONTENT_TYPE, "text/event-stream")], body).into_response())
}

fn server_sent_event<Out: Wire>(message: Result<Out>) -> String {
    let message = match message {
        Ok(message) => message,
        Err(error) => return format!("event: error\ndata: {}\n\n", error.json()),
    };
    let data = serde_json::to_string(&message).unwrap_or_default();
    let any = &message as &dyn Any;
    let id = any.downcast_ref().map(|it: &Event| it.id).or(any.downcast_ref().map(|it: &LogLine| it.id));
    match id {
        Some(id) => format!("id: {id}\ndata: {data}\n\n"),
        None => format!("data: {data}\n\n"),
    }
}

/// Returns a JSON response. Status 204 gets no body.
pub fn json(status: u16, value: &impl Serialize) -> Response {
    match StatusCode::from_u16(status).unwrap_or_default() {
        StatusCode::NO_CONTENT => StatusCode::NO_CONTENT.into_response(),
        status => (
            status,
            [(header::CONTENT_TYPE, "application/json")],
            serde_json::to_vec(value).unwrap_or_default(),
        )
            .into_response(),
    }
}

/// Returns an error as a JSON response, with the status and headers of its code.
pub fn failure(error: &Error) -> Response {
    let mut response = json(statuses(error.code).0, &error.json());
    if error.code == Code::Unauthenticated {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response.headers_mut().extend(error.retry_after().map(|it| (header::RETRY_AFTER, it.into())));
    response
}

/// Adds the headers that keep a browser from running a response in our origin, unless the response sets its own.
pub async fn harden(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, "sandbox; default-src 'none'; frame-ancestors 'none'"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}
