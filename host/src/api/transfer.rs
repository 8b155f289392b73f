//! Bodies, uploads and downloads, with their limits. gRPC and REST differ only in how they frame these.

use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use futures_util::stream::{self, Stream, StreamExt};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use tokio::time::{Instant, timeout_at};

use super::REQUEST_BYTES;
use super::sink::Sink;
use crate::error::{Code, Error, Result};
use crate::service::{Context, Feed};

/// How long a request's body may take, and an upload for each [`LEAST_PROGRESS`].
const PATIENCE: Duration = Duration::from_secs(10);
const LEAST_PROGRESS: usize = 1024;
const CHUNK_BYTES: usize = 256 * 1024;

/// The signature of every operation.
pub type Operation<Request, Answer> = fn(&Arc<Context>, Request) -> Result<Answer>;

/// Waits for a part of a request.
pub async fn patiently<T>(since: Instant, part: impl Future<Output = T>) -> Result<T> {
    let slow = |_| Code::RequestTimeout.because(format!("the request stalled for {} s", PATIENCE.as_secs()));
    timeout_at(since + PATIENCE, part).await.map_err(slow)
}

/// A body that is no upload, within the limits of size and time.
pub async fn whole_body(body: Body) -> Result<Bytes> {
    let too_large = || Code::TooLarge.because(format!("a request may have up to {REQUEST_BYTES} bytes"));
    if axum::body::HttpBody::size_hint(&body).lower() > REQUEST_BYTES as u64 {
        return Err(too_large());
    }
    match patiently(Instant::now(), Limited::new(body, REQUEST_BYTES).collect()).await? {
        Ok(collected) => Ok(collected.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => Err(too_large()),
        Err(error) => Err(broken_off(error)),
    }
}

pub fn broken_off(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the request is malformed or broke off: {cause}"))
}

pub async fn receive<S: Sink>(
    context: &Arc<Context>,
    begin: Operation<S::Request, S>,
    head: S::Request,
    pieces: impl Stream<Item = Result<Bytes>>,
) -> Result<S::Answer> {
    let mut upload = context.run(move |context| begin(context, head)).await?;
    let (mut pieces, mut buffer) = (pin!(pieces), Vec::new());
    let (mut since, mut progress) = (Instant::now(), 0);
    loop {
        let piece = patiently(since, pieces.next()).await?.transpose()?;
        let bytes = piece.as_deref().unwrap_or_default();
        buffer.extend_from_slice(bytes);
        progress += bytes.len();
        if buffer.len() >= CHUNK_BYTES || piece.is_none() {
            let full = std::mem::take(&mut buffer);
            upload = context.run(move |_| upload.write(&full).map(|()| upload)).await?;
        }
        if piece.is_none() {
            return context.run(move |_| upload.finish()).await;
        }
        if progress >= LEAST_PROGRESS {
            (since, progress) = (Instant::now(), 0);
        }
    }
}

/// Reads as the client takes, so a slow one costs a buffer and no thread.
pub fn send(context: Arc<Context>, file: std::fs::File, range: Range<u64>) -> Feed<Bytes> {
    let pieces = stream::try_unfold((context, file, range), async |(context, file, range)| {
        if range.is_empty() {
            return Ok(None);
        }
        let (start, length) =
            (range.start, usize::try_from(range.end - range.start).unwrap_or(usize::MAX).min(CHUNK_BYTES));
        let read = context.run(move |_| {
            let mut piece = vec![0; length];
            file.read_exact_at(&mut piece, start)?;
            Ok((Bytes::from(piece), file))
        });
        let (piece, file) = read.await?;
        Ok(Some((piece, (context, file, start + length as u64..range.end))))
    });
    pieces.boxed()
}
