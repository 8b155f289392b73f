//! DWG: the version, and the properties that lie uncompressed near the start. The drawing itself is not decoded.
//!
//! See the Open Design Alliance's "Open Design Specification for .dwg files".

use mediacell_contract::Metadata;

use crate::Limits;
use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::facts::{Facts, label};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::text::encoding;

pub const FORMAT: Format = Format {
    id: "dwg",
    name: "DWG",
    category: "cad",
    extensions: &["dwg", "dwt"],
    mime_types: &["image/vnd.dwg"],
    signature: Signature::Binary(|input| version(input).is_some()),
    extract,
    picture: None,
};

fn version(input: &Input<'_>) -> Option<String> {
    let version = str::from_utf8(input.head().get(..6)?).ok()?;
    (version.strip_prefix("AC10")?.parse::<u8>().is_ok() && input.has(6, b"\0")).then(|| version.into())
}

fn extract(input: &mut Input<'_>, _: &Limits, metadata: &mut Metadata) -> Result<()> {
    const ENCRYPTED_DATA: u32 = 1;
    const ENCRYPTED_PROPERTIES: u32 = 2;
    let version = version(input).ok_or(Error::WrongFormat)?;
    metadata.put("release", super::release(&version));
    metadata.put("version", version.as_str());
    let header = input.bytes(0, 256)?;
    if version.as_str() < "AC1012" {
        return Ok(());
    } else if version.as_str() < "AC1018" {
        return check_sections(input, &header);
    }
    let mut fields = Bytes::little(&header);
    let security = fields.skip(0x18)?.u32()?;
    let properties_at = fields.skip(4)?.uint(4)?;
    if properties_at != 0 && security & ENCRYPTED_PROPERTIES == 0 {
        let bytes = input.up_to(properties_at, 16 << 10)?;
        // Some writers compress the properties, which are then skipped.
        if let Some([title, subject, author, keywords, comments]) = properties(&bytes, version != "AC1018") {
            metadata.title = title;
            metadata.artist = author;
            metadata.description = comments;
            metadata.put("subject", subject);
            metadata.put("keywords", keywords);
        }
    }
    if security & ENCRYPTED_DATA != 0 {
        return Err(Error::Encrypted);
    }
    check_pages(input, &header)
}

fn properties(bytes: &[u8], is_wide: bool) -> Option<[Option<String>; 5]> {
    let mut fields = Bytes::little(bytes);
    let mut next = || {
        let length = fields.uint(2).ok()?;
        let bytes = fields.take(if is_wide { length * 2 } else { length }).ok()?;
        let text = if is_wide { encoding::utf16(bytes) } else { encoding::field(bytes, None) };
        bytes.last().is_none_or(|&end| end == 0).then(|| label(&text))
    };
    Some([next()?, next()?, next()?, next()?, next()?])
}

/// Checks that each section ends within the file. Up to release 2000, the header lists them all.
fn check_sections(input: &Input<'_>, header: &[u8]) -> Result<()> {
    let mut fields = Bytes::little(header);
    let count = fields.skip(0x15)?.u32()?.min(6);
    (0..count).try_for_each(|_| input.require(fields.skip(1)?.uint(4)?, fields.uint(4)?))
}

/// Checks that the file reaches its last page. From release 2004 on, a masked part of the header gives the
/// offset of its own copy, which follows that page. Release 2007 has a different header, and is not checked.
fn check_pages(input: &Input<'_>, header: &[u8]) -> Result<()> {
    let mut state = 1_u32;
    let unmask = |byte: &u8| {
        state = state.wrapping_mul(0x0003_43fd).wrapping_add(0x0026_9ec3);
        byte ^ state.to_le_bytes()[2]
    };
    let plain: Vec<_> = header[0x80..].iter().map(unmask).collect();
    if !plain.starts_with(b"AcFssFcAJMB") {
        return Ok(());
    }
    input.require(Bytes::little(&plain).skip(0x34)?.u64()?, 0)
}
