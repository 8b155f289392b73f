//! The header of classic netCDF, with 32-bit or 64-bit offsets or with 64-bit data.

use super::{Dimension, Header, TYPES, Variable};
use crate::Limits;
use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::science::{MOST_ATTRIBUTES, Number};
use crate::text::encoding;

const DIMENSIONS: u64 = 10;
const VARIABLES: u64 = 11;
const ATTRIBUTES: u64 = 12;
const MOST_ITEMS: u64 = 1 << 16;
const LONGEST_NAME: u64 = 256;
const LONGEST_VALUE: u64 = 4096;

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
        let (name, size) = (reader.name()?, reader.count()?);
        header.dimensions.push(Dimension {
            name,
            size: if size == 0 { records } else { size },
            is_unlimited: size == 0,
        });
    }
    reader.attributes(&mut header.attributes)?;
    let count = reader.list(VARIABLES)?;
    header.variable_count = Some(count);
    let (mut fixed_end, mut records_start, mut record_size) = (0, None, 0_u64);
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
        let ((kind, _, width), _, start) = (reader.kind()?, reader.count()?, reader.number(offset_width)?);
        (variable.kind, variable.units, variable.long_name) =
            (Some(kind.into()), text("units"), text("long_name"));
        let slice = variable.shape.iter().skip(is_in_records.into());
        let size = slice.fold(u64::from(width), |size, &length| size.saturating_mul(length));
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
    /// Passes a field and its padding, and gives at most so much of it.
    fn field(&mut self, length: u64, most: u64) -> Result<Vec<u8>> {
        self.input.require(self.at, length)?;
        let bytes = self.input.bytes(self.at, length.min(most))?;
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
        Ok(encoding::field(&self.field(length, LONGEST_NAME)?, None))
    }

    fn kind(&mut self) -> Result<(&'static str, Option<Number>, u32)> {
        let number = self.number(4)?;
        let found = (1..).zip(TYPES).find(|&(it, _)| it == number).map(|(_, kind)| kind);
        found.ok_or_else(|| Error::damaged("it names an unknown type"))
    }

    /// The length of a list, whose tag may be left out if it is empty.
    fn list(&mut self, tag: u64) -> Result<u64> {
        match (self.number(4)?, self.count()?) {
            (0, 0) => Ok(0),
            (found, count @ ..=MOST_ITEMS) if found == tag => Ok(count),
            _ => Err(Error::damaged("its header is garbled")),
        }
    }

    fn attributes(&mut self, attributes: &mut Vec<(String, String)>) -> Result<()> {
        for _ in 0..self.list(ATTRIBUTES)? {
            let (name, (_, number, width), count) = (self.name()?, self.kind()?, self.count()?);
            let bytes = self.field(count.saturating_mul(width.into()), LONGEST_VALUE)?;
            if attributes.len() < MOST_ATTRIBUTES {
                let numbers = number.map(|number| number.list_text(Bytes::big(&bytes), width));
                attributes.push((name, numbers.unwrap_or_else(|| encoding::field(&bytes, None))));
            }
        }
        Ok(())
    }
}
