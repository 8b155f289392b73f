//! The file in a `multipart/form-data` body, as browsers and `curl -F` send it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use axum::body::Body;
use bytes::Bytes;
use futures_util::stream::{self, Stream, StreamExt};
use multer::Multipart;
use tokio::time::Instant;

use crate::api::transfer::{broken_off, patiently};
use crate::error::{Error, Result};

/// What the parser may hold without yielding any of the file, as it would an endless preamble.
const HELD_BYTES: usize = 8 << 20;

/// The file's name and bytes. The stream fails at its end if another part follows, so that none is silently dropped.
pub async fn only_file(
    content_type: &str,
    body: Body,
) -> Result<(String, impl Stream<Item = Result<Bytes>> + use<>)> {
    let held = Arc::new(AtomicUsize::new(0));
    let counted = Arc::clone(&held);
    let pieces = body.into_data_stream().then(move |piece| {
        let length = piece.as_ref().map_or(0, Bytes::len);
        let is_too_much = counted.fetch_add(length, Relaxed) + length > HELD_BYTES;
        async move {
            // The parser takes all that is ready, so a quick sender must not always be ready.
            tokio::task::yield_now().await;
            if is_too_much { Err(axum::Error::new("the form's headers are too long")) } else { piece }
        }
    });
    // It also gives up if the first boundary and the end arrive in one go.
    let pause = stream::once(tokio::task::yield_now()).filter_map(|()| std::future::ready(None));
    let mut form =
        Multipart::new(pieces.chain(pause), multer::parse_boundary(content_type).map_err(broken_off)?);
    let wrong_parts =
        || Error::invalid("the form's one part must be the file; put other fields in the query");
    let part =
        patiently(Instant::now(), form.next_field()).await?.map_err(broken_off)?.ok_or_else(wrong_parts)?;
    let name = part.file_name().ok_or_else(wrong_parts)?.to_owned();
    let file = part.map(move |piece| {
        held.store(0, Relaxed);
        piece.map_err(broken_off)
    });
    let end = stream::once(async move {
        form.next_field().await.map_err(broken_off)?.map_or(Ok(Bytes::new()), |_| Err(wrong_parts()))
    });
    // The part must be dropped before the form goes on, which chaining does.
    Ok((name, file.chain(end)))
}
