//! AIFF and AIFF-C.

use lofty::file::FileType;
use mediacell_contract::Metadata;

use crate::Limits;
use crate::error::{Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;

pub const FORMAT: Format = Format {
    id: "aiff",
    name: "AIFF",
    category: "audio",
    extensions: &["aiff", "aif", "aifc"],
    mime_types: &["audio/aiff"],
    signature: Signature::Binary(signature),
    extract,
    picture: Some(|input, spec| super::cover(input, FileType::Aiff, spec)),
};

fn signature(input: &mut Input<'_>) -> bool {
    input.has(0, b"FORM") && (input.has(8, b"AIFF") || input.has(8, b"AIFC"))
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    require_format(signature(input))?;
    let described = super::describe(input, FileType::Aiff, limits, metadata);
    // Some writers count the first eight bytes too.
    let length = u32::from_be_bytes(input.array(4)?);
    input.require(0, length.into()).and(described)
}
