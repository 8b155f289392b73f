//! RAR. Its headers lie uncompressed between the files, so no decoder is needed.
//!
//! The headers are parsed here, so that a truncated archive is still listed. The top of `lib.rs` says why no
//! crate served.

mod version_4;
mod version_5;

use mediacell_contract::Metadata;

use crate::Limits;
use crate::error::{Error, Result};
use crate::format::{Format, Signature};
use crate::input::Input;

pub const FORMAT: Format = Format {
    id: "rar",
    name: "RAR",
    category: "archive",
    extensions: &["rar"],
    mime_types: &["application/vnd.rar", "application/x-rar-compressed"],
    signature: Signature::Binary(|input| input.has(0, version_4::MAGIC) || input.has(0, version_5::MAGIC)),
    extract,
    picture: None,
};

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    super::describe(input, limits, metadata, |input, listing| {
        if input.has(0, version_4::MAGIC) {
            listing.variant = Some("RAR 4");
            version_4::list(input, listing)
        } else if input.has(0, version_5::MAGIC) {
            listing.variant = Some("RAR 5");
            version_5::list(input, listing)
        } else {
            Err(Error::WrongFormat)
        }
    })
}

/// Checks a header against those bits of its CRC-32 that the file stores.
fn verify(header: &[u8], stated: u32, mask: u32) -> Result<()> {
    let mut checksum = flate2::Crc::new();
    checksum.update(header);
    if checksum.sum() & mask == stated {
        Ok(())
    } else {
        Err(Error::damaged("a header has a wrong checksum"))
    }
}
