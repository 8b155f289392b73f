//! How much a schema may hold, and what evaluating it may cost.

use serde_json::Value;

use super::node::Node;

/// The most errors reported for one plugin, and the most warnings for one page or widget.
pub const ERRORS: usize = 100;
/// The most pages of one plugin, and likewise the most widgets.
pub const ENTRIES: usize = 100;
/// The size limit of one page or widget, in which a named action counts again for each use.
pub const BYTES: usize = 4 << 20;
/// The memory limit for the copies of named actions, in all of a plugin's pages.
pub const COPIED_BYTES: usize = 16 << 20;
/// How deep lists and tables may nest, static values included.
pub const JSON_DEPTH: usize = 128;
/// How deep elements may nest.
pub const ELEMENT_DEPTH: usize = 32;
/// How deep expressions may nest.
pub const EXPRESSION_DEPTH: usize = 64;
/// The most elements in one page or widget.
pub const ELEMENTS: usize = 10_000;
/// The most entries in one list or table, except in static values and literals.
pub const LIST: usize = 10_000;
/// The most data sources of one page.
pub const SOURCES: usize = 100;
/// The most characters in the name of a source, an action, a form's field or a loop variable.
pub const NAME: usize = 128;
/// The length limit of a page's route, which each relative address in the page repeats.
pub const ROUTE_BYTES: usize = 512;
/// The largest size or gap.
pub const PIXELS: u32 = 100_000;
/// The most columns of a media grid.
pub const MEDIA_COLUMNS: u32 = 100;
/// The most rows on one page of a table.
pub const PAGE_SIZE: u32 = 100_000;
/// The longest interval between polls, which is a year.
pub const POLL_SECONDS: u32 = 365 * 24 * 3600;
/// The [`super::Budget`] of a page's sources, and again of its elements.
pub const COST: usize = 64 << 20;
/// The memory limit of one computed value.
pub const VALUE_BYTES: usize = 8 << 20;

/// Returns whether an entry is safe to copy and to walk by recursion, and reports an error if not.
pub(super) fn fits(entry: &Node) -> bool {
    match entry.value().map_or(Some(0), size) {
        None => entry.error(format_args!("lists and tables nest more than {JSON_DEPTH} deep")),
        Some(size) if size > BYTES => entry.error(format_args!("is larger than {} MiB", BYTES >> 20)),
        Some(_) => return true,
    }
    false
}

/// Estimates a value's length as compact JSON. Returns `None` if the value nests too deep.
pub(super) fn size(value: &Value) -> Option<usize> {
    fn within(value: &Value, depth: usize) -> Option<usize> {
        let inner = |value| within(value, depth.checked_sub(1)?);
        let content = match value {
            Value::String(text) => text.len(),
            Value::Array(list) => list.iter().map(inner).sum::<Option<_>>()?,
            Value::Object(table) => {
                table.iter().map(|(key, value)| Some(key.len() + inner(value)?)).sum::<Option<_>>()?
            }
            _ => 0,
        };
        Some(content + 2)
    }
    within(value, JSON_DEPTH)
}
