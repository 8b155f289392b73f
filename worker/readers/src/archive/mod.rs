//! Archives, which are listed and never extracted.

pub mod rar;
pub mod seven_zip;
pub mod tar;
pub mod zip;

use mediacell_contract::Metadata;
use serde_json::{Value, json};

use crate::Limits;
use crate::bytes::float;
use crate::error::{Error, Result};
use crate::facts::{Facts, label, rounded};
use crate::input::Input;
use crate::text::encoding;
use crate::time::Timestamp;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    File,
    Folder,
    Link,
    /// A device or a pipe.
    Special,
}

impl Kind {
    /// Returns the kind that a Unix mode names, or `None` for an ordinary file.
    fn from_mode(mode: u64) -> Option<Self> {
        match mode >> 12 & 0xf {
            0x4 => Some(Self::Folder),
            0xa => Some(Self::Link),
            // Pipes are left out, because zip marks what it read from standard input as a pipe.
            0x2 | 0x6 | 0xc => Some(Self::Special),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::File => "file",
            Self::Folder => "folder",
            Self::Link => "link",
            Self::Special => "special",
        }
    }
}

pub struct Entry {
    pub name: String,
    pub kind: Kind,
    pub size: u64,
    /// The compressed size, which is unknown where entries are compressed together.
    pub packed_size: Option<u64>,
    pub modified: Option<Timestamp>,
    pub is_encrypted: bool,
}

/// Counts all entries and keeps the first `max_rows` of them.
#[derive(Default)]
struct Listing {
    rows: Vec<Value>,
    max_rows: usize,
    files: u64,
    folders: u64,
    unpacked: u64,
    is_encrypted: bool,
    variant: Option<&'static str>,
    comment: Option<String>,
}

impl Listing {
    fn add(&mut self, entry: &Entry) {
        self.files += u64::from(entry.kind == Kind::File);
        self.folders += u64::from(entry.kind == Kind::Folder);
        self.unpacked = self.unpacked.saturating_add(entry.size);
        self.is_encrypted |= entry.is_encrypted;
        if self.rows.len() < self.max_rows {
            self.rows.push(json!({
                "name": label(&entry.name),
                "type": entry.kind.name(),
                "size": entry.size,
                "packed_size": entry.packed_size,
                "modified": entry.modified.and_then(Timestamp::text),
            }));
        }
    }
}

/// Records what `read` lists, even if it fails on the way.
fn describe(
    input: &mut Input<'_>,
    limits: &Limits,
    metadata: &mut Metadata,
    read: impl FnOnce(&mut Input<'_>, &mut Listing) -> Result<()>,
) -> Result<()> {
    let mut listing = Listing { max_rows: limits.archive_entries, ..Listing::default() };
    let outcome = read(input, &mut listing);
    metadata.put("variant", listing.variant);
    metadata.description = listing.comment;
    // The totals of a partial listing would be mistaken for those of the whole archive.
    if outcome.is_ok() {
        metadata.put("entry_count", listing.files);
        metadata.put("folder_count", listing.folders);
        metadata.put("unpacked_size", listing.unpacked);
        metadata.put("compression_ratio", rounded(float(listing.unpacked) / float(input.len()), 2));
    }
    metadata.put_table("entries", listing.rows);
    let gigabytes = listing.unpacked >> 30;
    if gigabytes >= limits.max_archive_gb && limits.is_highly_compressed(listing.unpacked, input.len()) {
        let max = limits.max_archive_gb;
        return Err(Error::TooLarge(format!("it unpacks to {gigabytes} GB, over {max} GB (max_archive_gb)")));
    }
    outcome.and(if listing.is_encrypted { Err(Error::Encrypted) } else { Ok(()) })
}

/// Decodes a name from before Unicode. The code page is that of DOS, unless the name is in another script.
fn dos_name(bytes: &[u8]) -> String {
    /// Code page 437 from byte 128 on, as far as it has letters.
    const LETTERS: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑ";
    let letter = |&byte: &u8| match byte {
        0..0x80 => Some(char::from(byte)),
        0xe1 => Some('ß'),
        _ => LETTERS.chars().nth(usize::from(byte - 0x80)),
    };
    let in_dos = (str::from_utf8(bytes).is_err() && encoding::is_western(bytes))
        .then(|| bytes.iter().map(letter).collect());
    in_dos.flatten().unwrap_or_else(|| encoding::field(bytes, None))
}
