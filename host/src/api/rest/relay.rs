//! Relays requests to a plugin's routes. Both bodies pass through unchanged, and are not parsed as messages.

use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams, Request};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use mediacell_proto::v1::{PluginAnswer, PluginCall};

use crate::api::routes::Route;
use crate::api::{header_text, transfer};
use crate::error::{Error, Result};
use crate::service::Context;

pub async fn relay<F: Future<Output = Result<PluginAnswer>>>(
    _: &Route,
    context: Arc<Context>,
    request: Request,
    operation: fn(Arc<Context>, PluginCall) -> F,
) -> Result<Response> {
    let (mut head, body) = request.into_parts();
    let parameters = RawPathParams::from_request_parts(&mut head, &()).await;
    let parameters = parameters.map_err(|_| Error::invalid("the path is not UTF-8"))?;
    let parameter = |name| parameters.iter().find(|it| it.0 == name).unwrap_or_default().1.to_owned();
    let call = PluginCall {
        id: parameter("id"),
        path: parameter("path"),
        method: head.method.to_string(),
        query: form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes()).into_owned().collect(),
        content_type: header_text(&head.headers, "content-type").map(Into::into),
        data: transfer::whole_body(context.meter(), body).await?,
    };
    let PluginAnswer { status, content_type, data } = operation(context, call).await?;
    let status = u16::try_from(status).ok().and_then(|it| StatusCode::from_u16(it).ok()).unwrap_or_default();
    Ok((status, [(header::CONTENT_TYPE, content_type)], data).into_response())
}
