//! `ETag` and `If-Match`, as in RFC 9110, sections 8.8.3 and 13.1.1. An item's tag is its revision.

use std::any::Any;

use axum::http::{HeaderMap, header};
use mediacell_proto::v1::Item;

use crate::error::{Code, Error, Result};

/// Returns a response's entity tag. Only items have one.
pub fn etag_of(answer: &dyn Any) -> Option<String> {
    answer.downcast_ref().map(|item: &Item| format!("\"{}\"", item.revision))
}

/// Fails if the request names tags, and `current` is not among them.
pub fn check(headers: &HeaderMap, current: Option<&str>) -> Result<()> {
    match wanted_tags(headers) {
        Some(_) if current.is_none() => Err(failed("this route has no ETag, so send no If-Match")),
        Some(tags) if !tags.iter().any(|tag| Some(*tag) == current) => {
            Err(failed("it is not the current ETag"))
        }
        _ => Ok(()),
    }
}

/// Returns the revision that `If-Match` requires. Revisions only grow, so of several only the greatest can be current.
pub fn wanted_revision(headers: &HeaderMap) -> Result<Option<u64>> {
    let Some(tags) = wanted_tags(headers) else { return Ok(None) };
    let revisions = tags.iter().filter_map(|tag| tag.strip_prefix('"')?.strip_suffix('"')?.parse().ok());
    revisions.max().map(Some).ok_or_else(|| failed(r#"an item's ETag is its revision in quotes, like "7""#))
}

/// Returns the tags in `If-Match`, or `None` if any tag will do.
fn wanted_tags(headers: &HeaderMap) -> Option<Vec<&str>> {
    let lines = headers.get_all(header::IF_MATCH).into_iter().map(|line| line.to_str().unwrap_or("?"));
    let tags: Vec<_> =
        lines.flat_map(|line| line.split(',')).map(str::trim).filter(|it| !it.is_empty()).collect();
    (!tags.is_empty() && !tags.contains(&"*")).then_some(tags)
}

fn failed(why: &str) -> Error {
    Code::PreconditionFailed.because(format!("If-Match: {why}"))
}
