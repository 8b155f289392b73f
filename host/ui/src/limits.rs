//! How much a schema may hold, and what evaluating it may cost.

use serde_json::Value;

use super::node::Node;

/// Faults reported for one plugin, and warnings for one page or widget.
pub const FAULTS: usize = 100;
/// Pages of one plugin, and likewise its widgets.
pub const ENTRIES: usize = 100;
/// Bytes of one page or widget, in which a named action counts again for each use.
pub const BYTES: usize = 4 << 20;
/// Memory of the copies of named actions, in all of a plugin's pages.
pub const COPIED_BYTES: usize = 16 << 20;
/// Lists and tables inside one another, static values included.
pub const JSON_DEPTH: usize = 128;
/// Elements inside one another.
pub const ELEMENT_DEPTH: usize = 32;
/// Expressions inside one another.
pub const EXPRESSION_DEPTH: usize = 64;
/// Elements of one page or widget.
pub const ELEMENTS: usize = 10_000;
/// Entries of one list or table, except in static values and literals.
pub const LIST: usize = 10_000;
/// Data sources of one page.
pub const SOURCES: usize = 100;
/// Characters in the name of a source, an action, a form's field or a loop variable.
pub const NAME: usize = 128;
/// Bytes of a page's route, which each relative address in the page repeats.
pub const ROUTE_BYTES: usize = 512;
/// Any size or gap.
pub const PIXELS: u32 = 100_000;
/// Columns of a media grid.
pub const MEDIA_COLUMNS: u32 = 100;
/// Rows on one page of a table.
pub const PAGE_SIZE: u32 = 100_000;
/// Seconds between polls: a year.
pub const POLL_SECONDS: u32 = 365 * 24 * 3600;
/// The [`super::Budget`] of a page's sources, and again of its elements.
pub const COST: usize = 64 << 20;
/// Memory of one computed value.
pub const VALUE_BYTES: usize = 8 << 20;

/// Whether an entry is safe to copy and to walk by recursion. Reports it if not.
pub(super) fn fits(entry: &Node) -> bool {
    match entry.value().map_or(Some(0), size) {
        None => entry.fault(format_args!("lists and tables nest more than {JSON_DEPTH} deep")),
        Some(size) if size > BYTES => entry.fault(format_args!("is larger than {} MiB", BYTES >> 20)),
        Some(_) => return true,
    }
    false
}

/// Roughly the length as compact JSON, unless the value nests too deep.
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
