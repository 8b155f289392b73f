//! netCDF: the three classic formats, and version 4 within HDF5.

mod classic;
pub mod hierarchical;

use mediacell_contract::Metadata;
use serde_json::json;

use super::{Number, shape_text};
use crate::Limits;
use crate::error::Result;
use crate::facts::Facts;
use crate::format::{Format, Signature};
use crate::input::Input;

pub const FORMAT: Format = Format {
    id: "netcdf",
    name: "netCDF",
    category: "scientific",
    extensions: &["nc", "nc4", "netcdf"],
    mime_types: &["application/x-netcdf"],
    signature: Signature::Binary(|input| {
        classic::version(input).is_some() || hierarchical::wrote(input).unwrap_or(false)
    }),
    extract,
    picture: None,
};

/// The types in the order of their numbers, which begin at 1. The kind of `char` is none.
const TYPES: [(&str, Option<Number>, u32); 11] = [
    ("byte", Some(Number::Signed), 1),
    ("char", None, 1),
    ("short", Some(Number::Signed), 2),
    ("int", Some(Number::Signed), 4),
    ("float", Some(Number::Float), 4),
    ("double", Some(Number::Float), 8),
    ("ubyte", Some(Number::Unsigned), 1),
    ("ushort", Some(Number::Unsigned), 2),
    ("uint", Some(Number::Unsigned), 4),
    ("int64", Some(Number::Signed), 8),
    ("uint64", Some(Number::Unsigned), 8),
];

struct Dimension {
    name: String,
    size: u64,
    is_unlimited: bool,
}

#[derive(Default)]
struct Variable {
    name: String,
    kind: Option<String>,
    shape: Vec<u64>,
    dimensions: Vec<String>,
    units: Option<String>,
    long_name: Option<String>,
}

#[derive(Default)]
struct Header {
    variant: Option<&'static str>,
    dimensions: Vec<Dimension>,
    /// The first few.
    variables: Vec<Variable>,
    variable_count: Option<u64>,
    attributes: Vec<(String, String)>,
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let mut header = Header::default();
    let outcome = match classic::version(input) {
        Some(version) => classic::read(input, version, limits, &mut header),
        None => hierarchical::read(input, limits, &mut header),
    };
    super::record_attributes(&header.attributes, limits, metadata);
    metadata.put("variant", header.variant);
    metadata.put("variable_count", header.variable_count.filter(|_| outcome.is_ok()));
    let dimension =
        |it: &Dimension| json!({"name": it.name, "length": it.size, "unlimited": it.is_unlimited});
    metadata.put_table("dimensions", header.dimensions.iter().map(dimension));
    let variable = |it: &Variable| {
        json!({
            "name": it.name,
            "type": it.kind,
            "shape": shape_text(&it.shape),
            "dimensions": it.dimensions.join(", "),
            "units": it.units,
            "long_name": it.long_name,
        })
    };
    metadata.put_table("variables", header.variables.iter().map(variable));
    outcome
}
