//! netCDF-4: an HDF5 file whose dimensions are datasets marked as scales.

use std::collections::HashMap;

use super::{Dimension, Header, TYPES, Variable};
use crate::Limits;
use crate::bytes::Bytes;
use crate::error::{Result, require_format};
use crate::input::Input;
use crate::science::MAX_ATTRIBUTES;
use crate::science::hdf5::{self, Attribute, Class, Datatype, File, Object};

const CLASSIC_MODEL: &str = "_nc3_strict";
const PLACEHOLDER: &str = "This is a netCDF dimension but not a netCDF variable";

fn is_internal(name: &str) -> bool {
    matches!(name, "_NCProperties" | CLASSIC_MODEL) || name.starts_with("_Netcdf4")
}

/// Returns whether the netCDF library wrote this HDF5 file. Before version 4.4 it left no mark on the root group.
pub fn is_netcdf4(input: &mut Input<'_>) -> Result<bool> {
    require_format(hdf5::has_magic(input))?;
    let mut file = File::open(input)?;
    let root = file.root()?;
    let is_marked = |file: &mut File<'_, '_>, object: &Object| {
        let attributes = file.attributes(object);
        attributes.iter().any(|attribute| is_internal(&attribute.name)) || is_placeholder(file, &attributes)
    };
    if is_marked(&mut file, &root) {
        return Ok(true);
    }
    for link in file.links(&root).iter().take(32) {
        if file.member(link.address).is_some_and(|member| is_marked(&mut file, &member)) {
            return Ok(true);
        }
    }
    file.close().map(|()| false)
}

fn is_placeholder(file: &mut File<'_, '_>, attributes: &[Attribute]) -> bool {
    file.text_of(attributes, "NAME").is_some_and(|name| name.starts_with(PLACEHOLDER))
}

pub(super) fn read(input: &mut Input<'_>, limits: &Limits, header: &mut Header) -> Result<()> {
    let mut file = File::open(input)?;
    let root = file.root()?;
    header.attributes = file.attribute_texts(&root, MAX_ATTRIBUTES);
    let is_classic = header.attributes.iter().any(|(name, _)| name == CLASSIC_MODEL);
    header.variant = Some(if is_classic { "netCDF-4 classic model" } else { "netCDF-4" });
    header.attributes.retain(|(name, _)| !is_internal(name));

    // A variable names its dimensions by their addresses, and may come before them.
    let mut index_by_address = HashMap::new();
    let mut scales = Vec::new();
    let mut count = 0;
    hdf5::walk(&mut file, root, &mut |file, path, object| {
        let Some(dataspace) = file.dataspace(object).filter(|_| object.is_dataset()) else { return true };
        let attributes = file.attributes(object);
        let is_scale = file.text_of(&attributes, "CLASS").as_deref() == Some("DIMENSION_SCALE");
        if is_scale {
            index_by_address.insert(object.address, header.dimensions.len());
            let size = dataspace.shape.first().copied().unwrap_or(0);
            header.dimensions.push(Dimension {
                name: path.into(),
                size,
                is_unlimited: dataspace.is_unlimited,
            });
        }
        if is_placeholder(file, &attributes) {
            return true;
        }
        count += 1;
        if header.variables.len() < limits.netcdf_variables {
            let list = attributes.iter().find(|attribute| attribute.name == "DIMENSION_LIST");
            let addresses = list.map(|list| {
                let references = file.sequences(list).take(dataspace.shape.len());
                references.filter_map(|it| Bytes::little(&it).uint(it.len().min(8)).ok()).collect()
            });
            scales.push(addresses.unwrap_or_else(|| Vec::from_iter(is_scale.then_some(object.address))));
            header.variables.push(Variable {
                name: path.replace("_nc4_non_coord_", ""),
                kind: file.datatype(object).as_ref().map(type_name),
                shape: dataspace.shape,
                dimensions: Vec::new(),
                units: file.text_of(&attributes, "units"),
                long_name: file.text_of(&attributes, "long_name"),
            });
        }
        true
    });
    header.variable_count = file.total(count);
    let indices =
        |addresses: &Vec<u64>| addresses.iter().map_while(|it| index_by_address.get(it).copied()).collect();
    connect(header, &scales.iter().map(indices).collect::<Vec<_>>());
    file.close()
}

/// Names each variable's dimensions. An unlimited one is as long as the longest variable along it.
fn connect(header: &mut Header, indices: &[Vec<usize>]) {
    for (variable, indices) in header.variables.iter().zip(indices) {
        for (&length, &index) in variable.shape.iter().zip(indices) {
            header.dimensions[index].size = header.dimensions[index].size.max(length);
        }
    }
    for (variable, indices) in header.variables.iter_mut().zip(indices) {
        for (length, &index) in variable.shape.iter_mut().zip(indices) {
            *length = header.dimensions[index].size;
            variable.dimensions.push(header.dimensions[index].name.clone());
        }
    }
}

fn type_name(datatype: &Datatype) -> String {
    let number = match datatype.class {
        Class::Number { kind, .. } => Some(kind),
        Class::FixedString => None,
        _ => return datatype.name(),
    };
    let known = TYPES.iter().find(|known| known.number == number && known.width == datatype.size);
    known.map_or_else(|| datatype.name(), |known| known.name.into())
}
