//! Pages of items. A page that is too large to hold in memory is read and sent in parts, so that it still has `limit`
//! items.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::stream::{self, StreamExt};
use mediacell_proto::v1::{ItemPage, ListMediaRequest};

use super::{fields, json, preconditions};
use crate::api::routes::Route;
use crate::error::{Code, Error, Result};
use crate::service::Context;
use crate::service::operations::page;

const OPENING: &[u8] = br#"{"items":["#;
/// The pause before retrying a part that was refused for lack of memory. The response has begun by then, so the client
/// cannot be sent the error.
const RETRY_PAUSE: Duration = Duration::from_millis(100);

/// The next stretch of the page's JSON, and the request for what is left.
type Part = (Bytes, Option<ListMediaRequest>);

pub async fn item_page<F: Future<Output = Result<ItemPage>> + Send + 'static>(
    route: &Route,
    context: Arc<Context>,
    request: Request,
    list: fn(Arc<Context>, ListMediaRequest) -> F,
) -> Result<Response> {
    let (mut head, body) = request.into_parts();
    let request: ListMediaRequest = fields::read(&context, &mut head, body).await?;
    let found = list(Arc::clone(&context), request.clone()).await?;
    preconditions::check(&head.headers, None)?;
    if rest_of(&request, &found)?.is_none() {
        return Ok(json(route.status, &found));
    }
    let (first, rest) = encode(&context, OPENING, &request, found)?;
    let later = stream::try_unfold(rest, move |rest| {
        let context = Arc::clone(&context);
        async move {
            let Some(request) = rest else { return Ok::<_, Error>(None) };
            read_part(context, request, list).await.map(Some)
        }
    });
    let body = Body::from_stream(stream::iter([Ok(first)]).chain(later));
    Ok(([(header::CONTENT_TYPE, "application/json")], body).into_response())
}

async fn read_part<F: Future<Output = Result<ItemPage>> + Send + 'static>(
    context: Arc<Context>,
    request: ListMediaRequest,
    list: fn(Arc<Context>, ListMediaRequest) -> F,
) -> Result<Part> {
    loop {
        let caller = Arc::clone(&context);
        let request = request.clone();
        let read = async move {
            let found = list(Arc::clone(&caller), request.clone()).await?;
            encode(&caller, if found.items.is_empty() { b"" } else { b"," }, &request, found)
        };
        match context.meter().drive_to_end(read).await? {
            Err(refusal) if refusal.code == Code::RateLimited => tokio::time::sleep(RETRY_PAUSE).await,
            part => return part,
        }
    }
}

/// Returns the request for the items that a page lacks, if the page ended early.
fn rest_of(request: &ListMediaRequest, found: &ItemPage) -> Result<Option<ListMediaRequest>> {
    let count = u32::try_from(found.items.len()).unwrap_or(u32::MAX);
    let lacking = page(request.limit, 0)?.limit.saturating_sub(count);
    let cursor = found.next_cursor.clone().filter(|_| lacking > 0);
    Ok(cursor.map(|cursor| ListMediaRequest { cursor, limit: Some(lacking), offset: 0, ..request.clone() }))
}

fn encode(context: &Context, start: &[u8], request: &ListMediaRequest, mut found: ItemPage) -> Result<Part> {
    let rest = rest_of(request, &found)?;
    let mut text = start.to_vec();
    for (index, item) in std::mem::take(&mut found.items).into_iter().enumerate() {
        text.extend((index > 0).then_some(b','));
        serde_json::to_writer(&mut text, &item).map_err(|_| Error::bug())?;
    }
    if rest.is_none() {
        let empty = serde_json::to_vec(&found).map_err(|_| Error::bug())?;
        text.extend_from_slice(empty.strip_prefix(OPENING).ok_or_else(Error::bug)?);
    }
    Ok((context.meter().hold(text.into()), rest))
}
