//! Zip, as specified in PKWARE's APPNOTE.TXT.
//!
//! The structure is parsed here so that the central directory is streamed, in constant memory, and so that a
//! file that has lost its directory is still listed. The top of `lib.rs` says why no crate served.

pub mod directory;
mod kind;
mod salvage;

use mediacell_contract::Metadata;

use self::directory::{Directory, Member};
pub use self::kind::{Kind, kind};
use crate::Limits;
use crate::error::{Result, require_format};
use crate::facts::label;
use crate::format::{Format, Signature};
use crate::input::Input;

pub const FORMAT: Format = Format {
    id: "zip",
    name: "zip",
    category: "archive",
    extensions: &["zip", "zipx"],
    mime_types: &["application/zip", "application/x-zip-compressed"],
    signature: Signature::Binary(|input| kind(input) == Some(Kind::Archive)),
    extract,
    picture: None,
};

pub fn has_magic(input: &Input<'_>) -> bool {
    [b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08"].iter().any(|magic| input.has(0, *magic))
}

/// Calls `visit` for each member until it returns false.
pub fn walk(input: &mut Input<'_>, visit: &mut dyn FnMut(Member) -> bool) -> Result<()> {
    if let Some(directory) = Directory::find(input)? {
        return directory.walk(input, visit);
    }
    require_format(has_magic(input))?;
    salvage::walk(input, visit)
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    super::describe(input, limits, metadata, |input, listing| {
        listing.comment = Directory::find(input)?.and_then(|found| label(&super::dos_name(&found.comment)));
        walk(input, &mut |member| {
            listing.add(&member.entry);
            true
        })
    })
}
