//! A request's body. Files are streamed, so a plugin can send more than fits its memory.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use axum::http::HeaderValue;
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use futures_util::stream::{self, StreamExt};
use mediacell_contract::services::http::{Body, Part};
use mediacell_supervisor::InputFile;

use crate::broker::{Denial, Grants};

const MAX_PARTS: usize = 100;
const MAX_BYTES: u64 = 4 << 30;
const CHUNK_BYTES: usize = 256 * 1024;

/// A request's body, which can be sent more than once, as a redirect may ask.
#[derive(Default)]
pub struct Payload {
    pieces: Vec<Piece>,
    boundary: Option<String>,
}

#[derive(Clone)]
enum Piece {
    Bytes(Bytes),
    /// A file, with the length that it had when it was opened.
    File(Arc<File>, u64),
}

impl Payload {
    /// Opens the files, which blocks.
    pub fn new(body: Option<Body>, grants: &Grants, input: Option<&InputFile>) -> Result<Self, Denial> {
        let piece = |body| Piece::new(body, grants, input);
        let payload = match body {
            None => Self::default(),
            Some(Body::Form(parts)) if parts.len() <= MAX_PARTS => {
                let boundary = mediacell_store::random_hex::<16>().map_err(Denial::failed)?;
                let mut pieces = Vec::new();
                for part in parts {
                    pieces.extend([text(head(&boundary, &part)), piece(part.body)?, text("\r\n".into())]);
                }
                pieces.push(text(format!("--{boundary}--\r\n")));
                Self { pieces, boundary: Some(boundary) }
            }
            Some(body) => Self { pieces: vec![piece(body)?], boundary: None },
        };
        if payload.length() > MAX_BYTES {
            return Err(Denial::Failed(format!("a request's body may have {MAX_BYTES} bytes")));
        }
        Ok(payload)
    }

    pub fn content_type(&self) -> Option<HeaderValue> {
        format!("multipart/form-data; boundary={}", self.boundary.as_ref()?).parse().ok()
    }

    pub fn length(&self) -> u64 {
        let length = |piece: &Piece| match piece {
            Piece::Bytes(bytes) => bytes.len() as u64,
            Piece::File(_, length) => *length,
        };
        self.pieces.iter().map(length).fold(0, u64::saturating_add)
    }

    pub fn body(&self) -> axum::body::Body {
        if self.pieces.is_empty() {
            return axum::body::Body::empty();
        }
        axum::body::Body::from_stream(stream::iter(self.pieces.clone()).flat_map(|piece| match piece {
            Piece::Bytes(bytes) => stream::iter([Ok(bytes)]).boxed(),
            Piece::File(file, length) => {
                let starts = stream::iter((0..length).step_by(CHUNK_BYTES));
                starts.then(move |start| read(Arc::clone(&file), start, length)).boxed()
            }
        }))
    }
}

impl Piece {
    fn new(body: Body, grants: &Grants, input: Option<&InputFile>) -> Result<Self, Denial> {
        match body {
            Body::Text(content) => Ok(text(content)),
            Body::Base64(encoded) => {
                let bytes = BASE64_STANDARD.decode(encoded);
                Ok(Self::Bytes(bytes.map_err(|error| Denial::Failed(format!("base64: {error}")))?.into()))
            }
            Body::File(path) => {
                let file = match input.filter(|input| input.path == path) {
                    Some(input) => Arc::clone(&input.file),
                    None => Arc::new(grants.open(&path)?),
                };
                let length = file.metadata().map_err(Denial::failed)?.len();
                Ok(Self::File(file, length))
            }
            Body::Form(_) => {
                Err(Denial::Failed(format!("a form has up to {MAX_PARTS} parts, none of them a form")))
            }
        }
    }
}

fn text(content: String) -> Piece {
    Piece::Bytes(content.into())
}

/// Returns the boundary and the headers that begin one part of a `multipart/form-data` body (RFC 7578).
fn head(boundary: &str, Part { name, body, file_name, content_type }: &Part) -> String {
    // Names are escaped as browsers do it, so that none can end its quotes or its line.
    let escape = |text: &str| text.replace('"', "%22").replace('\r', "%0D").replace('\n', "%0A");
    let own_name = if let Body::File(path) = body { path.rsplit('/').next() } else { None };
    let file_name = file_name.as_deref().or(own_name).map(|name| format!("; filename=\"{}\"", escape(name)));
    let content_type = content_type.as_deref().or(file_name.as_ref().map(|_| "application/octet-stream"));
    format!(
        "--{boundary}\r\nContent-Disposition: form-data; name=\"{}\"{}\r\n{}\r\n",
        escape(name),
        file_name.unwrap_or_default(),
        content_type.map(|it| format!("Content-Type: {}\r\n", escape(it))).unwrap_or_default(),
    )
}

async fn read(file: Arc<File>, start: u64, length: u64) -> io::Result<Bytes> {
    let mut chunk = vec![0; usize::try_from(length - start).unwrap_or(usize::MAX).min(CHUNK_BYTES)];
    tokio::task::spawn_blocking(move || file.read_exact_at(&mut chunk, start).map(|()| chunk.into())).await?
}
