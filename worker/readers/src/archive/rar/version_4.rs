//! The headers of RAR 1.5 to 4, as described in the `technote.txt` that came with those versions.

use crate::archive::{Entry, Kind, Listing, dos_name};
use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::time::Timestamp;

pub const MAGIC: &[u8] = b"Rar!\x1a\x07\0";

const MAIN: u8 = 0x73;
const FILE: u8 = 0x74;
const SERVICE: u8 = 0x7a;
const END: u8 = 0x7b;

const ENCRYPTED_HEADERS: u16 = 0x80;
const ENCRYPTED_FILE: u16 = 0x04;
const HAS_COMMENT: u16 = 0x08;
const FOLDER: u16 = 0xe0;
const WIDE_SIZES: u16 = 0x100;
const UNICODE: u16 = 0x200;
const HAS_DATA: u16 = 0x8000;

pub fn list(input: &mut Input<'_>, listing: &mut Listing) -> Result<()> {
    let mut at = MAGIC.len() as u64;
    // Old archives have no end mark.
    while at != input.len() {
        let length = u16::from_le_bytes(input.array(at.saturating_add(5))?);
        let header = input.bytes(at, length.into())?;
        let mut fields = Bytes::little(&header);
        let checksum = fields.u16()?;
        let kind = fields.u8()?;
        let flags = fields.u16()?;
        fields.skip(2)?;
        let data = match kind {
            MAIN if flags & ENCRYPTED_HEADERS != 0 => return Err(Error::Encrypted),
            END => break,
            FILE | SERVICE => {
                // An old-style comment lies within the header and outside its checksum.
                if flags & HAS_COMMENT == 0 {
                    super::verify(&header[2..], checksum.into(), 0xffff)?;
                }
                let entry = entry(fields, flags)?;
                if kind == FILE {
                    listing.add(&entry);
                }
                entry.packed_size.unwrap_or(0)
            }
            MAIN..END if flags & HAS_DATA != 0 => fields.uint(4)?,
            MAIN..END => 0,
            _ => return Err(Error::damaged("a header is of no known kind")),
        };
        at = (at + u64::from(length)).saturating_add(data);
    }
    Ok(())
}

fn entry(mut fields: Bytes<'_>, flags: u16) -> Result<Entry> {
    const UNIX: u8 = 3;
    let mut packed = fields.uint(4)?;
    let mut size = fields.uint(4)?;
    let system = fields.u8()?;
    let time = fields.skip(4)?.u32()?;
    let name_length = fields.skip(2)?.u16()?;
    let attributes = fields.uint(4)?;
    if flags & WIDE_SIZES != 0 {
        packed |= fields.uint(4)? << 32;
        size |= fields.uint(4)? << 32;
    }
    let name = fields.take(name_length)?;
    let name = match name.iter().position(|&byte| byte == 0).filter(|_| flags & UNICODE != 0) {
        Some(end) => unicode_name(&name[..end], &name[end + 1..]).unwrap_or_else(|_| dos_name(&name[..end])),
        None => dos_name(name),
    };
    let special = Kind::from_mode(attributes).filter(|_| system == UNIX);
    Ok(Entry {
        name: name.replace('\\', "/"),
        kind: if flags & FOLDER == FOLDER { Kind::Folder } else { special.unwrap_or(Kind::File) },
        size: if size == u64::MAX { 0 } else { size },
        packed_size: Some(packed),
        modified: Some(Timestamp::Dos(time)),
        is_encrypted: flags & ENCRYPTED_FILE != 0,
    })
}

/// Decodes a Unicode name. It is UTF-16, compressed as two-bit opcodes that mostly copy from the 8-bit name.
fn unicode_name(narrow: &[u8], packed: &[u8]) -> Result<String> {
    let mut packed = Bytes::little(packed);
    let page = packed.u8()?;
    let mut units = Vec::new();
    while let Ok(instructions) = packed.u8() {
        for shift in [6, 4, 2, 0] {
            let Ok(byte) = packed.u8() else { break };
            match instructions >> shift & 3 {
                0 => units.push(u16::from(byte)),
                1 => units.push(u16::from_le_bytes([byte, page])),
                2 => units.push(u16::from_le_bytes([byte, packed.u8()?])),
                _ => {
                    let (shift, page) = if byte & 0x80 == 0 { (0, 0) } else { (packed.u8()?, page) };
                    let run = narrow.iter().skip(units.len()).take(usize::from(byte & 0x7f) + 2);
                    units.extend(run.map(|low| u16::from_le_bytes([low.wrapping_add(shift), page])));
                }
            }
        }
    }
    Ok(String::from_utf16_lossy(&units))
}
