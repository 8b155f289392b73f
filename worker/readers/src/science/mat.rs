//! MATLAB's files: tagged elements from version 5 to 7, and HDF5 in version 7.3.
//!
//! See the document "MAT-File Format" by `MathWorks`.

use std::io::Read;

use flate2::read::ZlibDecoder;
use mediacell_contract::Metadata;
use serde_json::{Value, json};

use super::hdf5::{Class, File, Object};
use super::shape_text;
use crate::Limits;
use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::facts::Facts;
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::text::encoding;

pub const FORMAT: Format = Format {
    id: "mat",
    name: "MAT",
    category: "scientific",
    extensions: &["mat"],
    mime_types: &["application/x-matlab-data"],
    signature: Signature::Binary(|input| input.has(0, b"MATLAB") && version(input).is_some()),
    extract,
    picture: None,
};

const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
/// The names of the array classes, in the order of their codes, which begin at 1.
const CLASSES: &str = "cell struct object char sparse double single int8 uint8 int16 uint16 int32 uint32 int64 uint64 function_handle";
const OBJECT: usize = 3;
const OPAQUE: usize = 17;
const MAX_VARIABLES: usize = 100_000;

/// Returns the header's version (1 for MAT 5 to 7, 2 for MAT 7.3), and whether the file is big-endian.
fn version(input: &Input<'_>) -> Option<(u8, bool)> {
    match *input.head().get(124..128)? {
        [0, version @ (1 | 2), b'I', b'M'] => Some((version, false)),
        [version @ (1 | 2), 0, b'M', b'I'] => Some((version, true)),
        _ => None,
    }
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let is_truncated = input.has(0, b"MATLAB") && input.len() < 128;
    let (version, is_big_endian) =
        version(input).ok_or(if is_truncated { Error::Truncated } else { Error::WrongFormat })?;
    metadata.put("header", encoding::field(&input.head()[..116], None));
    metadata.put("variant", if version == 1 { "MAT 5" } else { "MAT 7.3" });
    let mut rows = Vec::new();
    let count = match version {
        1 => tagged(input, is_big_endian, limits, &mut rows)
            .map(|count| Some(count).filter(|&it| it < MAX_VARIABLES)),
        _ => hierarchical(input, limits, &mut rows),
    };
    metadata.put_table("variables", rows);
    metadata.put("variable_count", count?);
    Ok(())
}

fn row(name: &str, class: Option<&str>, is_complex: bool, shape: Option<&[u64]>) -> Value {
    let class = class.map(|class| if is_complex { format!("complex {class}") } else { class.into() });
    json!({"name": name, "type": class, "shape": shape.map(shape_text)})
}

fn tagged(
    input: &mut Input<'_>,
    is_big_endian: bool,
    limits: &Limits,
    rows: &mut Vec<Value>,
) -> Result<usize> {
    /// How much of a variable is read. Its flags, shape and name come first.
    const BEGINNING: u64 = 1024;
    // The data of objects and functions is an element without a name.
    let subsystem = Bytes::new(&input.head()[116..], is_big_endian).u64()?;
    let mut at = 128;
    let mut count = 0;
    while at < input.len() && count < MAX_VARIABLES {
        let tag: [u8; 8] = input.array(at)?;
        let mut tag = Bytes::new(&tag, is_big_endian);
        let kind = tag.u32()?;
        let length = tag.uint(4)?;
        if !matches!(kind, MATRIX | COMPRESSED) {
            return Err(Error::damaged("an element is no variable"));
        }
        if at != subsystem && rows.len() < limits.mat_variables {
            let mut matrix = input.up_to(at, 8 + length.min(BEGINNING * 2))?;
            if kind == COMPRESSED {
                let packed = std::mem::take(&mut matrix);
                // The stream is cut on purpose, so its error is ignored. `variable` fails if too little was unpacked.
                _ = ZlibDecoder::new(&packed[8..]).take(BEGINNING).read_to_end(&mut matrix);
            }
            rows.extend(
                variable(Bytes::new(&matrix, is_big_endian))
                    .or_else(|it| input.require(at + 8, length).and(Err(it)))?,
            );
        }
        input.require(at + 8, length)?;
        count += usize::from(at != subsystem);
        at += 8 + length;
    }
    Ok(count)
}

fn variable(mut matrix: Bytes<'_>) -> Result<Option<Value>> {
    let flags = element(matrix.skip(8)?)?.u32()?;
    let number = (flags & 0xff) as usize;
    let mut lengths = (number != OPAQUE).then(|| element(&mut matrix)).transpose()?;
    let shape: Option<Vec<_>> = lengths.as_mut().map(|it| std::iter::from_fn(|| it.uint(4).ok()).collect());
    let mut text = || element(&mut matrix).map(|text| encoding::field(text.rest(), None));
    let name = text()?;
    let class = match number {
        OBJECT => Some(text()?),
        // The name of the type system comes first.
        OPAQUE => Some(text().and_then(|_| text())?),
        _ if flags & 0x200 != 0 => Some("logical".into()),
        _ => CLASSES.split(' ').nth(number.wrapping_sub(1)).map(Into::into),
    };
    let is_internal = name.is_empty() || name.starts_with("__");
    Ok((!is_internal).then(|| row(&name, class.as_deref(), flags & 0x800 != 0, shape.as_deref())))
}

/// Reads the next element and returns its content. Content of up to four bytes shares a word with its tag.
fn element<'a>(fields: &mut Bytes<'a>) -> Result<Bytes<'a>> {
    let small_length = u64::from(fields.u32()? >> 16);
    let length = if small_length == 0 { fields.uint(4)? } else { small_length };
    let content = fields.clone().part(length)?;
    // The last element may lack its padding.
    _ = fields.skip(if small_length == 0 { length.next_multiple_of(8) } else { 4 });
    Ok(content)
}

fn hierarchical(input: &mut Input<'_>, limits: &Limits, rows: &mut Vec<Value>) -> Result<Option<usize>> {
    let mut file = File::open(input)
        .map_err(|error| if let Error::WrongFormat = error { Error::Truncated } else { error })?;
    let root = file.root()?;
    let mut links = file.links(&root);
    links.retain(|link| !link.name.starts_with('#'));
    for link in links.iter().take(limits.mat_variables) {
        rows.extend(
            file.member(link.address).map(|object| hierarchical_variable(&mut file, &link.name, &object)),
        );
    }
    let count = file.total(links.len());
    file.close().map(|()| count)
}

fn hierarchical_variable(file: &mut File<'_, '_>, name: &str, object: &Object) -> Value {
    let attributes = file.attributes(object);
    let [class, sparse_rows, empty, opaque] = ["class", "sparse", "empty", "object_decode"]
        .map(|suffix| file.text_of(&attributes, &format!("MATLAB_{suffix}")));
    // MATLAB's first index runs fastest, and HDF5's last.
    let shape_of = |file: &mut File<'_, '_>, dataset: &Object| {
        file.dataspace(dataset).map(|dataspace| dataspace.shape.into_iter().rev().collect::<Vec<_>>())
    };
    let members = file.links(object);
    if let Some(rows) = sparse_rows.and_then(|rows| rows.parse().ok()) {
        let starts = members.iter().find(|link| link.name == "jc").and_then(|link| file.member(link.address));
        let columns = starts.and_then(|starts| shape_of(file, &starts)?.first()?.checked_sub(1));
        return row(name, Some("sparse"), false, columns.map(|columns| vec![rows, columns]).as_deref());
    }
    let shape = if opaque.is_some() {
        None
    } else if empty.is_some_and(|flag| flag != "0") {
        return json!({"name": name, "type": class, "shape": "empty"});
    } else if object.is_group() {
        // The fields of an array of structures are arrays of references, without a class.
        let field = members.first().and_then(|link| file.member(link.address));
        let array = field.filter(|field| file.attributes(field).iter().all(|it| it.name != "MATLAB_class"));
        array.and_then(|array| shape_of(file, &array)).or(Some(vec![1, 1]))
    } else {
        shape_of(file, object)
    };
    let is_complex = file.datatype(object).is_some_and(|it| it.class == Class::Other("compound"));
    row(name, class.as_deref(), is_complex, shape.as_deref())
}
