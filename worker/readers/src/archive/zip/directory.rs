//! A zip file's central directory and the headers of its members (APPNOTE.TXT, sections 4.3.7 to 4.3.16).

use std::io::{Read, Seek, SeekFrom};

use flate2::bufread::DeflateDecoder;

use crate::archive::{Entry, Kind, dos_name};
use crate::bytes::Bytes;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::time::Timestamp;

const CENTRAL: &[u8; 4] = b"PK\x01\x02";
pub const LOCAL: &[u8; 4] = b"PK\x03\x04";
pub const LOCAL_BYTES: u64 = 30;
pub const DEFLATE: u16 = 8;
/// This value in a field means that the real value is in the Zip64 extra field.
const ZIP64_MARKER: u64 = 0xffff_ffff;

pub struct Member {
    pub entry: Entry,
    pub method: u16,
    pub checksum: u32,
    /// The offset of the member's local header.
    pub offset: u64,
    /// Whether the sizes in the local header are blank, and follow the content.
    pub is_streamed: bool,
}

pub struct Directory {
    start: u64,
    end: u64,
    /// The length of whatever was put before the archive, such as a program that extracts it.
    prefix: u64,
    pub comment: Vec<u8>,
}

impl Directory {
    pub fn find(input: &mut Input<'_>) -> Result<Option<Self>> {
        const MAX_END_RECORD_BYTES: u64 = 22 + 0xffff;
        for reach in [1024, MAX_END_RECORD_BYTES] {
            let tail = input.tail(reach)?;
            let base = input.len() - tail.len() as u64;
            let mut records = (0..tail.len()).rev().filter(|&at| tail[at..].starts_with(b"PK\x05\x06"));
            if let Some(found) = records.find_map(|at| Self::at(input, base + at as u64, &tail[at..]).ok()) {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn at(input: &mut Input<'_>, mut end: u64, record: &[u8]) -> Result<Self> {
        let mut record = Bytes::little(record);
        let mut size = record.skip(12)?.uint(4)?;
        let mut offset = record.uint(4)?;
        let comment = record.counted(2).unwrap_or_default().to_vec();
        if end >= 76 && &input.array(end - 20)? == b"PK\x06\x07" {
            let stated = u64::from_le_bytes(input.array(end - 12)?);
            let is_record = |at: &u64| input.array(*at).is_ok_and(|magic| &magic == b"PK\x06\x06");
            end = [end - 76, stated].into_iter().find(is_record).ok_or(Error::WrongFormat)?;
            size = u64::from_le_bytes(input.array(end + 40)?);
            offset = u64::from_le_bytes(input.array(end + 48)?);
        }
        let start = end.checked_sub(size).ok_or(Error::WrongFormat)?;
        let prefix = start.saturating_sub(offset);
        // The end of a zip file that is stored inside a truncated one is not the outer one's.
        let is_inner = prefix > 4 && input.has(0, LOCAL) && !prefix.is_multiple_of(1 << 32);
        if is_inner || size > 0 && &input.array(start)? != CENTRAL {
            return Err(Error::WrongFormat);
        }
        Ok(Self { start, end, prefix, comment })
    }

    pub fn walk(&self, input: &mut Input<'_>, visit: &mut dyn FnMut(Member) -> bool) -> Result<()> {
        let mut at = self.start;
        while at < self.end {
            let header: [u8; 46] = input.array(at)?;
            if header.starts_with(b"PK\x05\x05") {
                break;
            } else if !header.starts_with(CENTRAL) {
                return Err(Error::damaged("its directory is garbled"));
            }
            let mut rest = Bytes::little(&header[32..]);
            let comment = rest.uint(2)?;
            let attributes = rest.skip(4)?.uint(4)?;
            let offset = rest.uint(4)?;
            let (mut member, length) = Member::read(input, &header[6..], at + 46, offset)?;
            member.offset = member.offset.saturating_add(self.prefix);
            let is_dos_folder = attributes & 0x10 != 0 && member.entry.size == 0;
            let kind = Kind::from_mode(attributes >> 16).or(is_dos_folder.then_some(Kind::Folder));
            member.entry.kind = kind.unwrap_or(member.entry.kind);
            at += 46 + length + comment;
            if !visit(member) {
                break;
            }
        }
        Ok(())
    }
}

impl Member {
    /// Parses the fields that local and central headers share, then the name and the extra fields. Returns
    /// the member and the combined length of the name and extra fields.
    pub fn read(input: &mut Input<'_>, fields: &[u8], name_at: u64, offset: u64) -> Result<(Self, u64)> {
        let mut fields = Bytes::little(fields);
        let flags = fields.skip(2)?.u16()?;
        let method = fields.u16()?;
        let time = fields.u32()?;
        let checksum = fields.u32()?;
        let packed = fields.uint(4)?;
        let size = fields.uint(4)?;
        let name_length = fields.uint(2)?;
        let extras_length = fields.uint(2)?;
        let variable = input.bytes(name_at, name_length + extras_length)?;
        let mut extras = Bytes::little(&variable);
        let mut name = dos_name(extras.take(name_length)?);
        let mut numbers = [size, packed, offset];
        while let (Ok(id), Ok(extra)) = (extras.u16(), extras.counted(2)) {
            match (id, extra) {
                (0x0001, wide) => {
                    let narrow = numbers.iter_mut().filter(|number| **number == ZIP64_MARKER);
                    narrow
                        .zip(wide.as_chunks().0)
                        .for_each(|(number, wide)| *number = u64::from_le_bytes(*wide));
                }
                (0x7075, [1, _, _, _, _, unicode @ ..]) if !unicode.is_empty() => {
                    name = String::from_utf8_lossy(unicode).into_owned();
                }
                _ => {}
            }
        }
        let [size, packed, offset] = numbers;
        let name = name.replace('\\', "/");
        let entry = Entry {
            kind: if name.ends_with('/') { Kind::Folder } else { Kind::File },
            name,
            size,
            packed_size: Some(packed),
            modified: Some(Timestamp::Dos(time)),
            is_encrypted: flags & 1 != 0,
        };
        Ok((
            Self { entry, method, checksum, offset, is_streamed: flags & 8 != 0 },
            name_length + extras_length,
        ))
    }

    /// Returns a reader that unpacks the member's content.
    pub fn open<'a>(&self, input: &'a mut Input<'_>) -> Result<Box<dyn Read + 'a>> {
        if self.entry.is_encrypted {
            return Err(Error::Encrypted);
        }
        let header = input.bytes(self.offset, LOCAL_BYTES)?;
        if !header.starts_with(LOCAL) {
            return Err(Error::Damaged(format!("{} is not where its directory says", self.entry.name)));
        }
        let mut lengths = Bytes::little(&header[26..]);
        input.seek(SeekFrom::Start(self.offset + LOCAL_BYTES + lengths.uint(2)? + lengths.uint(2)?))?;
        let packed = input.take(self.entry.packed_size.unwrap_or(u64::MAX));
        match self.method {
            0 => Ok(Box::new(packed)),
            DEFLATE => Ok(Box::new(DeflateDecoder::new(packed))),
            method => Err(Error::Unsupported(format!("compression method {method}"))),
        }
    }
}
