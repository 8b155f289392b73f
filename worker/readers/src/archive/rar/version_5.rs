//! The headers of RAR 5 and later, as described in RARLAB's "RAR 5.0 archive format".

use crate::archive::{Entry, Kind, Listing};
use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::time::Timestamp;

pub const MAGIC: &[u8] = b"Rar!\x1a\x07\x01\0";

const FILE: u64 = 2;
const ENCRYPTION: u64 = 4;
const END: u64 = 5;
const MAX_HEADER_BYTES: u64 = 2 << 20;

pub fn list(input: &mut Input<'_>, listing: &mut Listing) -> Result<()> {
    let mut at = MAGIC.len() as u64;
    loop {
        let start: [u8; 7] = input.array(at)?;
        let mut fields = Bytes::little(&start);
        let checksum = fields.u32()?;
        let length = vint(&mut fields)?.min(MAX_HEADER_BYTES) + 3 - fields.rest().len() as u64;
        let header = input.bytes(at + 4, length)?;
        super::verify(&header, checksum, u32::MAX)?;

        let mut fields = Bytes::little(&header);
        let _header_size = vint(&mut fields)?;
        let kind = vint(&mut fields)?;
        let flags = vint(&mut fields)?;
        let extras = if flags & 1 == 0 { 0 } else { vint(&mut fields)? };
        let data = if flags & 2 == 0 { 0 } else { vint(&mut fields)? };
        match kind {
            FILE => {
                let extras = Bytes::little(&header).skip(length.saturating_sub(extras))?.clone();
                listing.add(&entry(fields, extras, data)?);
            }
            ENCRYPTION => return Err(Error::Encrypted),
            END => return Ok(()),
            _ => {}
        }
        at = (at + 4 + length).saturating_add(data);
    }
}

fn entry(mut fields: Bytes<'_>, mut extras: Bytes<'_>, packed_size: u64) -> Result<Entry> {
    let unix = |fields: &mut Bytes<'_>| fields.u32().map(|seconds| Timestamp::Unix(seconds.into()));
    let flags = vint(&mut fields)?;
    let size = vint(&mut fields)?;
    let _attributes = vint(&mut fields)?;
    let modified = (flags & 2 != 0).then(|| unix(&mut fields)).transpose()?;
    fields.skip(if flags & 4 == 0 { 0 } else { 4 })?;
    let _method = vint(&mut fields)?;
    let _system = vint(&mut fields)?;
    let name_length = vint(&mut fields)?;
    let mut entry = Entry {
        name: String::from_utf8_lossy(fields.take(name_length)?).into_owned(),
        kind: if flags & 1 == 0 { Kind::File } else { Kind::Folder },
        size: if flags & 8 == 0 { size } else { 0 },
        packed_size: Some(packed_size),
        modified,
        is_encrypted: false,
    };
    while let Ok(length) = vint(&mut extras) {
        const COPY: u64 = 5;
        let mut record = Bytes::little(extras.take(length)?);
        match (vint(&mut record)?, vint(&mut record).unwrap_or(0)) {
            (1, _) => entry.is_encrypted = true,
            (3, times) if times & 3 == 3 => entry.modified = Some(unix(&mut record)?),
            (3, times) if times & 2 != 0 => entry.modified = Some(Timestamp::Windows(record.u64()?)),
            (5, redirection) if redirection != COPY => entry.kind = Kind::Link,
            _ => {}
        }
    }
    Ok(entry)
}

/// Reads a variable-length integer: seven bits a byte, least significant first.
fn vint(fields: &mut Bytes<'_>) -> Result<u64> {
    let mut vint = 0;
    for shift in (0..64).step_by(7) {
        let byte = fields.u8()?;
        vint |= u64::from(byte & 0x7f) << shift;
        if byte & 0x80 == 0 {
            break;
        }
    }
    Ok(vint)
}
