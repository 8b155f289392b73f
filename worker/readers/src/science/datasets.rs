//! An HDF5 file that is neither netCDF nor MAT: its groups and datasets.

use mediacell_contract::Metadata;
use serde_json::{Value, json};

use super::hdf5::{Datatype, File, Object, walk};
use super::{MAX_ATTRIBUTES, netcdf, shape_text};
use crate::Limits;
use crate::error::{Error, Result};
use crate::facts::Facts;
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::text::excerpt::one_line;

pub const FORMAT: Format = Format {
    id: "hdf5",
    name: "HDF5",
    category: "scientific",
    extensions: &["h5", "hdf5", "hdf", "he5"],
    mime_types: &["application/x-hdf5"],
    signature: Signature::Binary(|input| {
        !input.has(0, b"MATLAB") && netcdf::hierarchical::is_netcdf4(input).is_ok_and(|is_netcdf| !is_netcdf)
    }),
    extract,
    picture: None,
};

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    if input.has(0, b"\x0e\x03\x13\x01") {
        return Err(Error::Unsupported("the older HDF4 format".into()));
    }
    let mut file = File::open(input)?;
    let root = file.root()?;
    let attributes = file.attribute_texts(&root, MAX_ATTRIBUTES);
    super::record_attributes(&attributes, limits, metadata);
    let mut groups = Vec::new();
    let mut datasets = Vec::new();
    walk(&mut file, root, &mut |file, path, object| {
        let is_top_level = !path.contains('/');
        if object.is_group() && is_top_level && groups.len() < limits.hdf5_groups {
            groups.push(json!({"name": path}));
        } else if object.is_dataset() && datasets.len() < limits.hdf5_datasets {
            datasets.push(dataset_row(file, path, object, limits));
        }
        datasets.len() < limits.hdf5_datasets || is_top_level && groups.len() < limits.hdf5_groups
    });
    metadata.put_table("groups", groups);
    metadata.put_table("datasets", datasets);
    file.close()
}

fn dataset_row(file: &mut File<'_, '_>, path: &str, dataset: &Object, limits: &Limits) -> Value {
    let datatype = file.datatype(dataset);
    let shape = file.dataspace(dataset).map(|dataspace| dataspace.shape);
    let bytes = |(datatype, shape): (&Datatype, &Vec<u64>)| {
        shape.iter().try_fold(u64::from(datatype.size), |size, &length| size.checked_mul(length))
    };
    let attributes = file.attribute_texts(dataset, limits.hdf5_attributes).into_iter();
    let pair =
        |(name, value): (String, String)| format!("{name} = {}", one_line(&value, 200).unwrap_or_default());
    json!({
        "path": format!("/{path}"),
        "type": datatype.as_ref().map(Datatype::name),
        "shape": shape.as_deref().map(shape_text),
        "size": datatype.as_ref().zip(shape.as_ref()).and_then(bytes),
        "attributes": attributes.map(pair).collect::<Vec<_>>().join("; "),
    })
}
