//! Bodies, uploads and downloads, with their limits. gRPC and REST differ only in how they frame these.

use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::response::Response;
use bytes::Bytes;
use futures_util::stream::{self, Stream, StreamExt};
use http_body_util::{BodyExt, StreamBody};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};

use super::REQUEST_BYTES;
use super::sink::Sink;
use crate::error::{Code, Error, Result};
use crate::meter::{self, Lease, Meter};
use crate::service::operations::content::Content;
use crate::service::{Context, Feed};

/// How long a request's body may take to arrive. An upload gets this long for each [`MIN_PROGRESS_BYTES`].
const STALL_TIMEOUT: Duration = Duration::from_secs(10);
const MIN_PROGRESS_BYTES: usize = 1024;
const CHUNK_BYTES: usize = 256 * 1024;
/// Any open request may buffer this much without a reservation. The limit on open requests bounds the total.
const SMALL_BYTES: usize = 16 * 1024;
/// How much of an upload may arrive without yielding any of the file. This stops a form with an endless preamble.
const UNPARSED_BYTES: usize = 8 << 20;

/// The signature of every operation.
pub type Operation<In, Out> = fn(&Arc<Context>, In) -> Result<Out>;

/// Waits for a part of a request, and fails once [`STALL_TIMEOUT`] has passed after `since`.
pub async fn unless_stalled<T>(since: Instant, part: impl Future<Output = T>) -> Result<T> {
    let slow =
        |_| Code::RequestTimeout.because(format!("the request stalled for {} s", STALL_TIMEOUT.as_secs()));
    timeout_at(since + STALL_TIMEOUT, part).await.map_err(slow)
}

/// Reads a body other than an upload, within the limits of size and time. The result counts against the meter until it
/// is dropped.
pub async fn whole_body(meter: &Arc<Meter>, mut body: Body) -> Result<Bytes> {
    let too_large = || Code::TooLarge.because(format!("a request may have up to {REQUEST_BYTES} bytes"));
    let announced = body.size_hint().exact().map(|bytes| usize::try_from(bytes).unwrap_or(usize::MAX));
    let expected = announced.unwrap_or(REQUEST_BYTES);
    if expected > REQUEST_BYTES {
        return Err(too_large());
    }
    let meter = Arc::clone(meter);
    let read = async move {
        let mut start = Instant::now();
        let mut whole = Vec::new();
        let mut reserved = None;
        while let Some(frame) = unless_stalled(start, body.frame()).await? {
            let piece = frame.map_err(malformed_request)?.into_data().unwrap_or_default();
            let length = whole.len() + piece.len();
            if length > REQUEST_BYTES {
                return Err(too_large());
            }
            if length > SMALL_BYTES && reserved.is_none() {
                reserved = Some(meter.reserve(expected).await?);
                whole.reserve_exact(announced.unwrap_or(0).saturating_sub(whole.len()));
            }
            whole.extend_from_slice(&piece);
            // This runs on a listener's thread, which all parties share. The pause is not the client's doing.
            let pause = if reserved.is_some() { meter.book_received(piece.len()) } else { Duration::ZERO };
            if !pause.is_zero() {
                tokio::time::sleep(pause).await;
                start += pause;
            }
        }
        Ok(meter.hold(whole.into()))
    };
    meter::outside_turns(read).await
}

/// Makes a response count against the meter until it is sent. A stream is also made on the party's threads.
pub async fn metered(meter: Arc<Meter>, response: Response, is_stream: bool) -> Response {
    let (head, body) = response.into_parts();
    if body.size_hint().exact().is_some() {
        let whole = body.collect().await.map(http_body_util::Collected::to_bytes).unwrap_or_default();
        return Response::from_parts(head, meter.hold(whole).into());
    }
    if !is_stream {
        return Response::from_parts(head, body);
    }
    let frames = stream::unfold((meter, body), async |(meter, mut body)| {
        let next = meter.drive_to_end(async move { (body.frame().await, body) }).await;
        let (frame, rest) = next.unwrap_or_else(|bug| (Some(Err(axum::Error::new(bug))), Body::empty()));
        let frame = frame?.map(|frame| frame.map_data(|data| meter.hold(data)));
        Some((frame, (meter, rest)))
    });
    Response::from_parts(head, Body::new(StreamBody::new(frames)))
}

/// Counts what the parser of an upload holds before it yields a piece of the file.
#[derive(Clone)]
pub struct Unparsed {
    meter: Arc<Meter>,
    state: Arc<Mutex<ParserBuffer>>,
}

struct ParserBuffer {
    /// The bytes that the parser has taken and not yet yielded.
    held: usize,
    /// The lease covers the peak of `held`, since a parser keeps its buffer.
    lease: Lease,
}

impl Unparsed {
    pub fn new(meter: &Arc<Meter>) -> Self {
        Self {
            meter: Arc::clone(meter),
            state: Arc::new(Mutex::new(ParserBuffer { held: 0, lease: meter.lease(0) })),
        }
    }

    /// Returns the body's data as a stream, which yields each piece once the meter has room for it.
    pub fn count(&self, body: Body) -> impl Stream<Item = Result<Bytes>> + use<> {
        let unparsed = self.clone();
        body.into_data_stream().then(move |piece| {
            let unparsed = unparsed.clone();
            async move {
                let piece = piece.map_err(malformed_request)?;
                unparsed.add(piece.len()).await.map(|()| piece)
            }
        })
    }

    /// Records that the parser has yielded all that it held.
    pub fn reset(&self) {
        self.state.lock().held = 0;
    }

    async fn add(&self, bytes: usize) -> Result<()> {
        let (held, leased) = {
            let ParserBuffer { held, lease } = &mut *self.state.lock();
            *held += bytes;
            (*held, lease.bytes())
        };
        if held > UNPARSED_BYTES {
            return Err(Error::invalid("the form's headers are too long"));
        }
        if held > leased.max(SMALL_BYTES) {
            let more = self.meter.reserve(held - leased).await?;
            self.state.lock().lease.absorb(more);
        }
        Ok(())
    }
}

pub fn malformed_request(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the request is malformed or broke off: {cause}"))
}

pub async fn receive<S: Sink>(
    context: &Arc<Context>,
    begin: Operation<S::Request, S>,
    head: S::Request,
    pieces: impl Stream<Item = Result<Bytes>>,
) -> Result<S::Response> {
    let _transfer = context.meter().open_transfer()?;
    let mut upload = begin(context, head)?;
    let mut pieces = pin!(pieces);
    let mut since = Instant::now();
    let mut progress = 0;
    while let Some(piece) = unless_stalled(since, pieces.next()).await?.transpose()? {
        upload.write(&piece)?;
        progress += piece.len();
        if progress >= MIN_PROGRESS_BYTES {
            since = Instant::now();
            progress = 0;
        }
    }
    upload.finish().await
}

/// Streams a range of content at the client's pace, so that a slow client costs a buffer and no thread. Polling the
/// stream blocks, so the response must go through [`metered`].
pub fn send(context: Arc<Context>, source: Content, mut range: Range<u64>) -> Result<Feed<Bytes>> {
    let transfer = matches!(source, Content::File(_)).then(|| context.meter().open_transfer()).transpose()?;
    let pieces = std::iter::from_fn(move || {
        let _held = &transfer;
        let left = usize::try_from(range.end.saturating_sub(range.start)).unwrap_or(usize::MAX);
        // Chunks shrink when memory is short, so stalled downloads slow the others down but never stop them.
        let most = if context.meter().has_room_for(CHUNK_BYTES) { CHUNK_BYTES } else { SMALL_BYTES };
        let length = Some(left.min(most)).filter(|length| *length > 0)?;
        let piece = read_piece(&source, range.start, length);
        range.start = if piece.is_ok() { range.start + length as u64 } else { range.end };
        Some(piece)
    });
    Ok(stream::iter(pieces).boxed())
}

fn read_piece(content: &Content, start: u64, length: usize) -> Result<Bytes> {
    match content {
        Content::File(file) => {
            let mut piece = vec![0; length];
            file.read_exact_at(&mut piece, start)?;
            Ok(piece.into())
        }
        Content::Bytes(bytes) => {
            let start = usize::try_from(start).map_err(|_| Error::bug())?;
            Ok(bytes.slice(start..start + length))
        }
    }
}
