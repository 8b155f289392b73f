//! One function for each call of the API. `proto/mediacell/v1` says what each does.

#![expect(clippy::needless_pass_by_value, reason = "every operation has the same shape")]
#![allow(clippy::wildcard_imports, reason = "operations are made of the API's messages")]

pub mod backups;
pub mod collections;
pub mod content;
pub mod duplicates;
pub mod edits;
pub mod events;
pub mod installation;
pub mod jobs;
pub mod looks;
pub mod maintenance;
pub mod media;
pub mod organize;
pub mod plugin_pages;
pub mod plugin_routes;
pub mod plugin_status;
pub mod plugins;
pub mod registries;
pub mod roots;
mod search_backends;
pub mod sessions;
pub mod sign_in;
pub mod tasks;
pub mod tenants;
pub mod themes;
pub mod tokens;
pub mod uploads;
pub mod users;

use std::sync::Arc;

use mediacell_store::Page;

use crate::error::{Error, Result};

type Context = Arc<super::Context>;

const DEFAULT_LIMIT: u32 = 100;
/// The longest page of any list.
pub const MAX_LIMIT: u32 = 1000;

pub fn page(limit: Option<u32>, offset: u32) -> Result<Page> {
    match limit.unwrap_or(DEFAULT_LIMIT) {
        limit @ 1..=MAX_LIMIT => Ok(Page { limit, offset }),
        other => Err(Error::invalid(format!("limit: {other} is not between 1 and {MAX_LIMIT}"))),
    }
}

/// Fails if `text` is too long or has a NUL. Users' text is refused past its limit, never cut.
fn check_length(field: &str, text: &str, limit: usize) -> Result<()> {
    if text.chars().nth(limit).is_some() || text.contains('\0') {
        return Err(Error::invalid(format!("{field}: the limit is {limit} characters, none of them NUL")));
    }
    Ok(())
}

fn check_count<T>(field: &str, list: &[T], limit: usize) -> Result<()> {
    if list.len() > limit {
        Err(Error::invalid(format!("{field}: the limit is {limit} entries")))
    } else {
        Ok(())
    }
}
