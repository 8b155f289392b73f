//! Files over HTTP: downloads with ranges and validators, and uploads with raw or multipart bodies.

use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::{failure, fields, form, json, preconditions};
use crate::api::header_text;
use crate::api::routes::{Route, Wire};
use crate::api::sink::Sink;
use crate::api::transfer::{self, Operation, malformed_request};
use crate::error::{Code, Error, Result};
use crate::service::Context;
use crate::service::operations::content::Download;

pub async fn download<In: Wire>(
    route: &Route,
    context: Arc<Context>,
    request: Request,
    operation: Operation<In, Download>,
) -> Result<Response> {
    let operation = move |context, message| std::future::ready(operation(&context, message));
    awaited_download(route, context, request, operation).await
}

/// Serves a download that may first wait for a plugin.
pub async fn awaited_download<In: Wire, F: Future<Output = Result<Download>>>(
    _: &Route,
    context: Arc<Context>,
    request: Request,
    operation: impl FnOnce(Arc<Context>, In) -> F,
) -> Result<Response> {
    let (mut head, _) = request.into_parts();
    if head.uri.query().is_some_and(|query| {
        form_urlencoded::parse(query.as_bytes()).any(|(name, _)| name == "offset" || name == "length")
    }) {
        return Err(Error::invalid("use the Range header in place of offset and length"));
    }
    let message = fields::gather(&mut head, &[]).await?;
    let Download { content, size, mime_type, file_name, etag } =
        operation(Arc::clone(&context), message).await?;
    let etag = format!("\"{etag}\"");
    let headers = &head.headers;
    preconditions::check(headers, Some(&etag))?;
    let validators = [(header::ETAG, etag.clone()), (header::CACHE_CONTROL, "private, no-cache".into())];
    if header_text(headers, "if-none-match").is_some_and(|tags| {
        tags.split(',').any(|it| ["*", &etag].contains(&it.trim().trim_start_matches("W/")))
    }) {
        return Ok((StatusCode::NOT_MODIFIED, validators).into_response());
    }
    let asked = header_text(headers, "range")
        .filter(|_| header_text(headers, "if-range").is_none_or(|known| known == etag));
    let (status, range, content_range) = match asked.and_then(|asked| parse_range(asked, size)) {
        None => (StatusCode::OK, 0..size, None),
        Some(range) if range.is_empty() => {
            let refusal = failure(&Code::OutOfRange.because(format!("the file has only {size} bytes")));
            return Ok(([(header::CONTENT_RANGE, format!("bytes */{size}"))], refusal).into_response());
        }
        Some(range) => (
            StatusCode::PARTIAL_CONTENT,
            range.clone(),
            Some(format!("bytes {}-{}/{size}", range.start, range.end - 1)),
        ),
    };
    let (mime_type, disposition) = presentation(&mime_type);
    let name =
        utf8_percent_encode(&file_name, &const { NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_') })
            .to_string();
    let description = [
        (header::CONTENT_TYPE, mime_type.to_owned()),
        (header::CONTENT_LENGTH, (range.end - range.start).to_string()),
        (header::CONTENT_DISPOSITION, format!("{disposition}; filename*=UTF-8''{name}")),
        (header::ACCEPT_RANGES, "bytes".into()),
    ];
    let body = Body::from_stream(transfer::send(context, content, range)?);
    Ok((status, validators, description, content_range.map(|it| [(header::CONTENT_RANGE, it)]), body)
        .into_response())
}

pub async fn upload<S: Sink>(
    route: &Route,
    context: Arc<Context>,
    request: Request,
    begin: Operation<S::Request, S>,
) -> Result<Response> {
    let (mut head, body) = request.into_parts();
    let mut message: S::Request = fields::gather(&mut head, &[]).await?;
    let form_type = header_text(&head.headers, "content-type")
        .filter(|it| it.to_ascii_lowercase().starts_with("multipart/form-data"));
    let pieces = if let Some(content_type) = form_type {
        let (name, pieces) = form::only_file(context.meter(), content_type, body).await?;
        S::name(&mut message, name);
        pieces.boxed()
    } else {
        let size = S::size(&mut message);
        *size = size.or(header_text(&head.headers, "content-length").and_then(|length| length.parse().ok()));
        body.into_data_stream().map_err(malformed_request).boxed()
    };
    Ok(json(route.status, &transfer::receive(&context, begin, message, pieces).await?))
}

/// Returns the content type and disposition to send. Plugins declare their own MIME types, so only types that cannot
/// hold script are shown inline.
fn presentation(mime_type: &str) -> (&str, &'static str) {
    let lowercase = mime_type.to_ascii_lowercase();
    let is_active = ["html", "xml", "script", "multipart", ","].iter().any(|word| lowercase.contains(word));
    let is_passive = ["image/", "audio/", "video/", "text/plain", "application/openmetrics-text"]
        .iter()
        .any(|it| lowercase.starts_with(it));
    // Office documents match too, by the "xml" in their type. They are attachments in any case.
    if is_active || HeaderValue::from_str(mime_type).is_err() {
        return ("application/octet-stream", "attachment");
    }
    (mime_type, if is_passive { "inline" } else { "attachment" })
}

/// Parses a `Range` header (RFC 9110, section 14.1.2). Returns `None` unless it is a single range of bytes, in which
/// case the whole file is sent. Returns an empty range if it lies outside the file.
fn parse_range(asked: &str, size: u64) -> Option<Range<u64>> {
    let number = |digits: &str| {
        (!digits.is_empty() && digits.bytes().all(|it| it.is_ascii_digit()))
            .then(|| digits.parse().unwrap_or(u64::MAX))
    };
    match asked.strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", last) => Some(size.saturating_sub(number(last)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then(|| first..last.saturating_add(1).min(size))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_cut_to_the_file() {
        for (asked, expected) in [
            ("bytes=0-0", Some(0..1)),
            ("bytes=2-", Some(2..10)),
            ("bytes=-3", Some(7..10)),
            ("bytes=-99", Some(0..10)),
            ("bytes=5-99999999999999999999999", Some(5..10)),
            ("bytes=10-", Some(10..10)),
            ("bytes=-0", Some(10..10)),
            ("bytes=5-2", None),
            ("bytes=0-1,4-5", None),
            ("lines=1-2", None),
        ] {
            assert_eq!(parse_range(asked, 10), expected, "{asked}");
        }
    }

    #[test]
    fn nothing_that_can_hold_script_keeps_its_type() {
        for active in ["text/html", "image/svg+xml", "TEXT/JavaScript", "image/png,text/html", "image/png\n"]
        {
            assert_eq!(presentation(active), ("application/octet-stream", "attachment"));
        }
        assert_eq!(presentation("image/jpeg"), ("image/jpeg", "inline"));
        assert_eq!(presentation("application/pdf"), ("application/pdf", "attachment"));
    }
}
