//! The header of classic netCDF, with 32-bit or 64-bit offsets or with 64-bit data.
//!
//! See the grammar in Unidata's "netCDF File Format Specifications".

use super::{Dimension, Header, TYPES, Type, Variable};
use crate::Limits;
use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::science::MAX_ATTRIBUTES;
use crate::text::encoding;

const DIMENSIONS: u64 = 10;
const VARIABLES: u64 = 11;
const ATTRIBUTES: u64 = 12;
const MAX_ITEMS: u64 = 1 << 16;
const MAX_NAME_BYTES: u64 = 256;
const MAX_VALUE_BYTES: u64 = 4096;

pub fn version(input: &Input<'_>) -> Option<u8> {
    match *input.head() {
        [b'C', b'D', b'F', version @ (1 | 2 | 5), ..] => Some(version),
        _ => None,
    }
}

pub fn read(input: &mut Input<'_>, version: u8, limits: &Limits, header: &mut Header) -> Result<()> {
    let (variant, count_width, offset_width) = match version {
        1 => ("classic", 4, 4),
        2 => ("64-bit offset", 4, 8),
        _ => ("64-bit data", 8, 8),
    };
    header.variant = Some(variant);
    let mut reader = Reader { input, at: 4, count_width };
    // A file that was streamed does not know how many records it has.
    let records =
        Some(reader.count()?).filter(|count| u64::from(count.count_ones()) < count_width * 8).unwrap_or(0);
    for _ in 0..reader.list(DIMENSIONS)? {
        let name = reader.name()?;
        let size = reader.count()?;
        header.dimensions.push(Dimension {
            name,
            size: if size == 0 { records } else { size },
            is_unlimited: size == 0,
        });
    }
    reader.attributes(&mut header.attributes)?;
    let count = reader.list(VARIABLES)?;
    header.variable_count = Some(count);
    let mut fixed_end = 0;
    let mut records_start = None;
    let mut record_size = 0_u64;
    for _ in 0..count {
        let mut variable = Variable { name: reader.name()?, ..Variable::default() };
        let mut is_in_records = false;
        for _ in 0..reader.count()?.min(1024) {
            let dimension =
                usize::try_from(reader.count()?).ok().and_then(|index| header.dimensions.get(index));
            let dimension = dimension.ok_or_else(|| Error::damaged("a variable has an unknown dimension"))?;
            is_in_records |= dimension.is_unlimited;
            variable.shape.push(dimension.size);
            variable.dimensions.push(dimension.name.clone());
        }
        let mut attributes = Vec::new();
        reader.attributes(&mut attributes)?;
        let text = |name| attributes.iter().find(|(it, _)| it == name).map(|(_, value)| value.clone());
        let kind = reader.kind()?;
        let _padded_size = reader.count()?;
        let start = reader.number(offset_width)?;
        variable.kind = Some(kind.name.into());
        variable.units = text("units");
        variable.long_name = text("long_name");
        let slice = variable.shape.iter().skip(is_in_records.into());
        let size = slice.fold(u64::from(kind.width), |size, &length| size.saturating_mul(length));
        if is_in_records {
            records_start.get_or_insert(start);
            record_size = record_size.saturating_add(size);
        } else {
            fixed_end = start.saturating_add(size).max(fixed_end);
        }
        if header.variables.len() < limits.netcdf_variables {
            header.variables.push(variable);
        }
    }
    input.require(fixed_end, 0)?;
    input.require(records_start.filter(|_| records > 0).unwrap_or(0), record_size.saturating_mul(records))
}

struct Reader<'a, 's> {
    input: &'a mut Input<'s>,
    at: u64,
    count_width: u64,
}

impl Reader<'_, '_> {
    /// Consumes a field of `length` bytes and its padding, and returns at most `max` bytes of it.
    fn field(&mut self, length: u64, max: u64) -> Result<Vec<u8>> {
        self.input.require(self.at, length)?;
        let bytes = self.input.bytes(self.at, length.min(max))?;
        self.at += length.next_multiple_of(4);
        Ok(bytes)
    }

    fn number(&mut self, width: u64) -> Result<u64> {
        Bytes::big(&self.field(width, width)?).uint(width)
    }

    fn count(&mut self) -> Result<u64> {
        self.number(self.count_width)
    }

    fn name(&mut self) -> Result<String> {
        let length = self.count()?;
        Ok(encoding::field(&self.field(length, MAX_NAME_BYTES)?, None))
    }

    fn kind(&mut self) -> Result<Type> {
        let number = self.number(4)?;
        let found = (1..).zip(TYPES).find(|&(it, _)| it == number).map(|(_, kind)| kind);
        found.ok_or_else(|| Error::damaged("it names an unknown type"))
    }

    /// Reads a list's tag and returns its length. An empty list may have zero in place of its tag.
    fn list(&mut self, tag: u64) -> Result<u64> {
        match (self.number(4)?, self.count()?) {
            (0, 0) => Ok(0),
            (found, count @ ..=MAX_ITEMS) if found == tag => Ok(count),
            _ => Err(Error::damaged("its header is garbled")),
        }
    }

    fn attributes(&mut self, attributes: &mut Vec<(String, String)>) -> Result<()> {
        for _ in 0..self.list(ATTRIBUTES)? {
            let name = self.name()?;
            let Type { number, width, .. } = self.kind()?;
            let count = self.count()?;
            let bytes = self.field(count.saturating_mul(width.into()), MAX_VALUE_BYTES)?;
            if attributes.len() < MAX_ATTRIBUTES {
                let numbers = number.map(|number| number.list_text(Bytes::big(&bytes), width));
                attributes.push((name, numbers.unwrap_or_else(|| encoding::field(&bytes, None))));
            }
        }
        Ok(())
    }
}
