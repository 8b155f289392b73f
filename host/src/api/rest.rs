//! Operations as REST routes. A message's JSON has its fields' names, and its numbers are JSON numbers.

mod fields;
mod files;
mod form;
mod relay;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::stream::{self, StreamExt};
use serde::Serialize;
use serde_json::json;

pub use self::files::{download, upload};
pub use self::relay::relay;
use super::routes::{Route, Wire};
use super::status::statuses;
use super::transfer::{self, Operation};
use crate::error::{Code, Error, Result};
use crate::service::{Context, Feed};

/// A comment on a quiet stream keeps proxies from closing it, and finds out when the client has gone.
const HEARTBEAT: Duration = Duration::from_secs(15);

pub async fn unary<In: Wire, Out: Wire>(
    route: &Route,
    context: Arc<Context>,
    request: Request,
    operation: Operation<In, Out>,
) -> Result<Response> {
    let (mut head, body) = request.into_parts();
    let message = fields::gather(&mut head, &transfer::whole_body(body).await?).await?;
    let status = route.status;
    // Writing a long page takes a while too.
    context.run(move |context| Ok(json(status, &operation(context, message)?))).await
}

/// An operation that waits for a plugin, and holds no thread meanwhile.
pub async fn awaited<In: Wire, Out: Wire, Answer: Future<Output = Result<Out>>>(
    route: &Route,
    context: Arc<Context>,
    request: Request,
    operation: fn(Arc<Context>, In) -> Answer,
) -> Result<Response> {
    let (mut head, body) = request.into_parts();
    let message = fields::gather(&mut head, &transfer::whole_body(body).await?).await?;
    Ok(json(route.status, &operation(context, message).await?))
}

/// Server-sent events. `Last-Event-ID` resumes a stream of the library's events.
pub async fn feed<In: Wire, Out: Wire>(
    _: &Route,
    context: Arc<Context>,
    request: Request,
    operation: Operation<In, Feed<Out>>,
) -> Result<Response> {
    let message = fields::gather(&mut request.into_parts().0, &[]).await?;
    let messages = context.run(move |context| operation(context, message)).await?;
    let frames = stream::unfold(messages, async |mut messages| {
        let frame = match tokio::time::timeout(HEARTBEAT, messages.next()).await {
            Err(_) => ":\n\n".into(),
            Ok(next) => match next?.map(|message| json!(message)) {
                Ok(data) if data["id"].is_u64() => format!("id: {}\ndata: {data}\n\n", data["id"]),
                Ok(data) => format!("data: {data}\n\n"),
                Err(error) => format!("event: error\ndata: {}\n\n", error.json()),
            },
        };
        Some((frame, messages))
    });
    let body = Body::from_stream(stream::iter([":\n\n".into()]).chain(frames).map(Ok::<_, Infallible>));
    Ok(([(header::CONTENT_TYPE, "text/event-stream")], body).into_response())
}

/// An answer in JSON.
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

/// An error in JSON.
pub fn failure(error: &Error) -> Response {
    let mut response = json(statuses(error.code).0, &error.json());
    let advice = match error.code {
        Code::Unauthenticated => Some((header::WWW_AUTHENTICATE, "Bearer")),
        Code::RateLimited => Some((header::RETRY_AFTER, "1")),
        _ => None,
    };
    response.headers_mut().extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

/// Whatever a response holds, a browser runs none of it, and never in our origin.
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
