//! Tar, plain and compressed. A plain archive is listed by seeking; a compressed one must be unpacked.

mod bounded;
mod zstd;

use std::cell::Cell;
use std::io::{Read, Seek};

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::MultiGzDecoder;
use lzma_rust2::XzReader;
use mediacell_contract::Metadata;
use tar::{Archive, EntryType, Header};

use self::bounded::{BoundedReader, Content};
use self::zstd::Frames;
use super::{Entry, Kind, Listing};
use crate::Limits;
use crate::error::{Error, Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::text::encoding;
use crate::time::Timestamp;

pub const PLAIN: Format = Format {
    id: "tar",
    name: "tar",
    category: "archive",
    extensions: &["tar"],
    mime_types: &["application/x-tar"],
    signature: Signature::Binary(|input| is_header(input.head())),
    extract,
    picture: None,
};

pub const GZIP: Format = Format {
    id: "tar.gz",
    name: "tar.gz",
    extensions: &["tar.gz", "tgz"],
    mime_types: &["application/x-compressed-tar"],
    signature: Signature::Binary(|input| input.has(0, GZIP_MAGIC) && holds_tar(input)),
    ..PLAIN
};

pub const BZIP2: Format = Format {
    id: "tar.bz2",
    name: "tar.bz2",
    extensions: &["tar.bz2", "tbz2", "tbz"],
    mime_types: &["application/x-bzip2-compressed-tar"],
    signature: Signature::Binary(|input| input.has(0, BZIP2_MAGIC) && holds_tar(input)),
    ..PLAIN
};

pub const XZ: Format = Format {
    id: "tar.xz",
    name: "tar.xz",
    extensions: &["tar.xz", "txz"],
    mime_types: &["application/x-xz-compressed-tar"],
    signature: Signature::Binary(|input| input.has(0, XZ_MAGIC) && holds_tar(input)),
    ..PLAIN
};

pub const ZSTD: Format = Format {
    id: "tar.zst",
    name: "tar.zst",
    extensions: &["tar.zst", "tzst"],
    mime_types: &["application/x-zstd-compressed-tar"],
    signature: Signature::Binary(|input| input.has(0, zstd::MAGIC) && holds_tar(input)),
    ..PLAIN
};

const GZIP_MAGIC: &[u8] = b"\x1f\x8b\x08";
const BZIP2_MAGIC: &[u8] = b"BZh";
const XZ_MAGIC: &[u8] = b"\xfd7zXZ\0";
const BLOCK: usize = 512;
/// The limit on one entry's long names, attributes and sparse map, which are held in memory.
const HEADER_BYTES: u64 = 8 << 20;

/// Returns whether `bytes` begin with a tar header. The oldest headers have no magic, so the checksum decides.
fn is_header(bytes: &[u8]) -> bool {
    bytes.get(..BLOCK).is_some_and(|block| {
        let sum: u32 =
            block[..148].iter().chain(&[b' '; 8]).chain(&block[156..]).map(|&it| u32::from(it)).sum();
        Header::from_byte_slice(block).cksum().is_ok_and(|stated| stated == sum)
    })
}

fn holds_tar(input: &mut Input<'_>) -> bool {
    first_block(input, &Limits::default()).is_ok_and(|block| is_header(&block))
}

fn first_block(input: &mut Input<'_>, limits: &Limits) -> Result<Vec<u8>> {
    let mut block = Vec::new();
    unpack(input, limits)?.take(BLOCK as u64).read_to_end(&mut block)?;
    Ok(block)
}

fn unpack<'a>(input: &'a mut Input<'_>, limits: &Limits) -> Result<Box<dyn Read + 'a>> {
    input.rewind()?;
    Ok(if input.has(0, GZIP_MAGIC) {
        Box::new(MultiGzDecoder::new(input))
    } else if input.has(0, BZIP2_MAGIC) {
        Box::new(MultiBzDecoder::new(input))
    } else if input.has(0, XZ_MAGIC) {
        Box::new(XzReader::new_mem_limit(
            input,
            true,
            u32::try_from(limits.memory() / 1024).unwrap_or(u32::MAX),
        ))
    } else if input.has(0, zstd::MAGIC) {
        Box::new(Frames::new(input, limits.memory() as u64 / 2)?)
    } else {
        return Err(Error::WrongFormat);
    })
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let is_empty_archive = |block: &[u8]| block.starts_with(&[0; BLOCK]);
    super::describe(input, limits, metadata, |input, listing| {
        if is_header(input.head()) || is_empty_archive(input.head()) && input.len() <= 20 * BLOCK as u64 {
            input.rewind()?;
            return list(Content::Plain(input), listing);
        }
        let block = first_block(input, limits)?;
        require_format(is_header(&block) || is_empty_archive(&block))?;
        // Unpacking bzip2 is so slow that the whole allowance could outlast the call.
        let megabytes = limits.max_unpacked_mb / if input.has(0, BZIP2_MAGIC) { 2 } else { 1 };
        let allowance = Limits { max_unpacked_mb: megabytes, ..limits.clone() };
        list(Content::Packed(unpack(input, limits)?, &allowance), listing)
    })
}

fn list(content: Content<'_, '_>, listing: &mut Listing) -> Result<()> {
    let is_plain = matches!(content, Content::Plain(_));
    let header_budget = Cell::new(HEADER_BYTES);
    let mut archive = Archive::new(BoundedReader { content, position: 0, header_budget: &header_budget });
    for entry in archive.entries_with_seek()? {
        let entry = entry?;
        header_budget.set(HEADER_BYTES);
        let name = encoding::field(&entry.path_bytes(), None);
        let kind = match entry.header().entry_type() {
            EntryType::XGlobalHeader => continue,
            EntryType::Directory => Kind::Folder,
            EntryType::Link | EntryType::Symlink => Kind::Link,
            _ if name.ends_with('/') => Kind::Folder,
            EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => Kind::File,
            _ => Kind::Special,
        };
        let is_whole = is_plain && !entry.header().entry_type().is_gnu_sparse();
        listing.add(&Entry {
            name,
            kind,
            size: entry.size(),
            packed_size: is_whole.then(|| entry.size()),
            modified: entry.header().mtime().ok().map(|seconds| Timestamp::Unix(seconds.cast_signed())),
            is_encrypted: false,
        });
    }
    Ok(())
}
