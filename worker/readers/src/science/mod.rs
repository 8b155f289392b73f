//! Scientific data. Only its description is read, never its arrays.

pub mod datasets;
mod hdf5;
pub mod mat;
pub mod netcdf;

use mediacell_contract::Metadata;
use serde_json::json;

use crate::Limits;
use crate::bytes::Bytes;
use crate::facts::{Facts, label};

/// How many items of an attribute are shown.
const MAX_ITEMS: usize = 8;
/// How many attributes are searched for a title or a unit.
const MAX_ATTRIBUTES: usize = 1000;

/// Formats a shape like `3 × 4`.
fn shape_text(shape: &[u64]) -> String {
    if shape.is_empty() {
        return "scalar".into();
    }
    shape.iter().map(u64::to_string).collect::<Vec<_>>().join(" × ")
}

/// Joins the first items of an attribute, with an ellipsis if there are more.
fn list_text(items: impl Iterator<Item = String>) -> String {
    let mut items: Vec<_> = items.take(MAX_ITEMS + 1).collect();
    if let Some(next) = items.get_mut(MAX_ITEMS) {
        *next = "…".into();
    }
    items.join(", ")
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Number {
    Signed,
    Unsigned,
    Float,
}

impl Number {
    /// Formats the first numbers in `bytes`, each `width` bytes wide.
    fn list_text(self, mut bytes: Bytes<'_>, width: u32) -> String {
        list_text(std::iter::from_fn(|| match (self, width) {
            (Self::Float, 4) => Some(format!("{:?}", f32::from_bits(bytes.u32().ok()?))),
            (Self::Float, 8) => Some(format!("{:?}", f64::from_bits(bytes.u64().ok()?))),
            (Self::Unsigned, 1..=8) => Some(bytes.uint(width).ok()?.to_string()),
            (Self::Signed, 1..=8) => {
                let unused = 64 - width * 8;
                Some(((bytes.uint(width).ok()? << unused).cast_signed() >> unused).to_string())
            }
            _ => None,
        }))
    }
}

/// Lists a file's first global attributes, and takes the item's fields from those with customary names.
fn record_attributes(attributes: &[(String, String)], limits: &Limits, metadata: &mut Metadata) {
    let first_of = |names: &[&str]| {
        let named = |name: &&str| attributes.iter().find(|(it, _)| it.eq_ignore_ascii_case(name));
        names.iter().filter_map(named).find_map(|(_, value)| label(value))
    };
    metadata.title = first_of(&["title"]);
    metadata.artist = first_of(&["creator_name", "author"]);
    metadata.description = first_of(&["summary", "description"]);
    let rows = attributes.iter().take(limits.global_attributes);
    metadata.put_table("attributes", rows.map(|(name, value)| json!({"name": name, "value": value})));
}
