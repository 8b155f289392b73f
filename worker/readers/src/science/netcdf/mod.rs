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
        classic::version(input).is_some() || hierarchical::is_netcdf4(input).unwrap_or(false)
    }),
    extract,
    picture: None,
};

/// One of netCDF's primitive types.
struct Type {
    name: &'static str,
    /// The kind of number, or `None` for `char`.
    number: Option<Number>,
    /// The size of one value in bytes.
    width: u32,
}

/// The types in the order of their codes, which begin at 1.
const TYPES: [Type; 11] = [
    Type { name: "byte", number: Some(Number::Signed), width: 1 },
    Type { name: "char", number: None, width: 1 },
    Type { name: "short", number: Some(Number::Signed), width: 2 },
    Type { name: "int", number: Some(Number::Signed), width: 4 },
    Type { name: "float", number: Some(Number::Float), width: 4 },
    Type { name: "double", number: Some(Number::Float), width: 8 },
    Type { name: "ubyte", number: Some(Number::Unsigned), width: 1 },
    Type { name: "ushort", number: Some(Number::Unsigned), width: 2 },
    Type { name: "uint", number: Some(Number::Unsigned), width: 4 },
    Type { name: "int64", number: Some(Number::Signed), width: 8 },
    Type { name: "uint64", number: Some(Number::Unsigned), width: 8 },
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
    /// The first variables, up to `Limits::netcdf_variables`.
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
