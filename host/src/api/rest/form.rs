//! The file in a `multipart/form-data` body, as browsers and `curl -F` send it.

use std::sync::Arc;

use axum::body::Body;
use bytes::Bytes;
use futures_util::stream::{self, Stream, StreamExt};
use multer::Multipart;
use tokio::time::Instant;

use crate::api::transfer::{Unparsed, malformed_request, unless_stalled};
use crate::error::{Error, Result};
use crate::meter::Meter;

/// Returns the file's name and bytes. The stream fails at its end if another part follows, so that no part is silently
/// dropped.
pub async fn only_file(
    meter: &Arc<Meter>,
    content_type: &str,
    body: Body,
) -> Result<(String, impl Stream<Item = Result<Bytes>> + use<>)> {
    let unparsed = Unparsed::new(meter);
    let pieces = unparsed.count(body).then(async |piece| {
        // The parser buffers all input that is ready, so yielding keeps a fast sender from filling it.
        tokio::task::yield_now().await;
        piece
    });
    // The parser fails if the first boundary and the end of the stream arrive in the same poll.
    let pause = stream::once(tokio::task::yield_now()).filter_map(|()| std::future::ready(None));
    let mut form =
        Multipart::new(pieces.chain(pause), multer::parse_boundary(content_type).map_err(malformed_request)?);
    let wrong_parts =
        || Error::invalid("the form's one part must be the file; put other fields in the query");
    let part = unless_stalled(Instant::now(), form.next_field())
        .await?
        .map_err(cause_of)?
        .ok_or_else(wrong_parts)?;
    let name = part.file_name().ok_or_else(wrong_parts)?.to_owned();
    let file = part.map(move |piece| {
        unparsed.reset();
        piece.map_err(cause_of)
    });
    let end = stream::once(async move {
        form.next_field().await.map_err(cause_of)?.map_or(Ok(Bytes::new()), |_| Err(wrong_parts()))
    });
    // The part must be dropped before the form's next field is read. `chain` does that.
    Ok((name, file.chain(end)))
}

/// Recovers our own error, such as a refusal for lack of memory, from the parser's wrapper.
fn cause_of(error: multer::Error) -> Error {
    match error {
        multer::Error::StreamReadFailed(cause) => cause.downcast().map_or_else(malformed_request, |own| *own),
        other => malformed_request(other),
    }
}
