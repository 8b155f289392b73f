//! The pairs of a group code and a value that DXF is made of, in text or binary.

use std::io::{BufRead, Read};

use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::text::stream::read_line;

pub const BINARY: &[u8] = b"AutoCAD Binary DXF\r\n\x1a\0";

#[derive(Clone, Copy)]
pub enum Form {
    Text,
    /// Up to release 12, a code takes one byte.
    Binary {
        has_short_codes: bool,
    },
}

/// Reads the next pair's value into `value` as text, and returns its group code.
pub fn next(source: &mut impl BufRead, form: Form, value: &mut Vec<u8>) -> Result<u16> {
    if let Form::Binary { has_short_codes } = form {
        return binary(source, has_short_codes, value);
    }
    value.clear();
    while value.trim_ascii().is_empty() {
        line(source, value)?;
    }
    let code = str::from_utf8(value.trim_ascii()).ok().and_then(|digits| digits.parse().ok());
    let code = code.ok_or_else(|| Error::damaged("a group code is no number"))?;
    line(source, value).map(|()| code)
}

fn line(source: &mut impl BufRead, value: &mut Vec<u8>) -> Result<()> {
    if read_line(source, value)? { Ok(()) } else { Err(Error::Truncated) }
}

fn binary(source: &mut impl BufRead, has_short_codes: bool, value: &mut Vec<u8>) -> Result<u16> {
    const MAX_STRING_BYTES: u64 = 1 << 20;
    let mut number = |width: usize| -> Result<u64> {
        let mut bytes = [0; 8];
        source.read_exact(&mut bytes[..width])?;
        Bytes::little(&bytes).u64()
    };
    let code = match number(if has_short_codes { 1 } else { 2 })? {
        255 if has_short_codes => number(2)?,
        code => code,
    };
    *value = match code {
        10..=59 | 110..=149 | 210..=239 | 460..=469 | 1010..=1059 => {
            f64::from_bits(number(8)?).to_string().into()
        }
        60..=79 | 170..=179 | 270..=289 | 370..=389 | 400..=409 | 1060..=1070 => {
            number(2)?.to_string().into()
        }
        90..=99 | 420..=429 | 440..=459 | 1071 => number(4)?.to_string().into(),
        160..=169 => number(8)?.to_string().into(),
        290..=299 => number(1)?.to_string().into(),
        310..=319 | 1004 => (0..number(1)?).try_for_each(|_| number(1).map(drop)).map(|()| Vec::new())?,
        _ => {
            let mut string = Vec::new();
            source.take(MAX_STRING_BYTES).read_until(0, &mut string)?;
            string.pop().filter(|&end| end == 0).ok_or(Error::Truncated)?;
            string
        }
    };
    code.try_into().map_err(Error::damaged)
}
