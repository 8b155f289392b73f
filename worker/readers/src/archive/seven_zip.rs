//! 7z.

use std::io::Seek;

use mediacell_contract::Metadata;
use sevenz_rust2::{Archive, Error as SevenZipError, Password};

use super::{Entry, Kind};
use crate::Limits;
use crate::bytes::Bytes;
use crate::error::{Error, Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::time::Timestamp;

pub const FORMAT: Format = Format {
    id: "7z",
    name: "7z",
    category: "archive",
    extensions: &["7z"],
    mime_types: &["application/x-7z-compressed"],
    signature: Signature::Binary(signature),
    extract,
    picture: None,
};

fn signature(input: &mut Input<'_>) -> bool {
    input.has(0, b"7z\xbc\xaf\x27\x1c")
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    require_format(signature(input))?;
    let start: [u8; 32] = input.array(0)?;
    let mut index = Bytes::little(&start[12..]);
    input.require(index.u64()?.saturating_add(32), index.u64()?)?;
    input.rewind()?;
    // The limit holds for each buffer, and the parsed index is a few times its own size.
    let kilobytes = limits.memory() / 4 / 1024;
    let archive = Archive::read_with_memory_limit(input, &Password::empty(), kilobytes);
    let archive = archive.map_err(|error| convert_error(error, limits))?;
    super::describe(input, limits, metadata, |_, listing| {
        for (index, file) in archive.files.iter().enumerate().filter(|(_, file)| !file.is_anti_item) {
            let special = Kind::from_mode((file.windows_attributes >> 16).into());
            listing.add(&Entry {
                name: file.name.replace('\\', "/"),
                kind: if file.is_directory { Kind::Folder } else { special.unwrap_or(Kind::File) },
                size: file.size,
                // As in 7-Zip's own listing, a solid block's packed size is shown on its first file.
                packed_size: Some(file.compressed_size).filter(|&size| size > 0 || !file.has_stream),
                modified: Some(Timestamp::Windows(file.last_modified_date.into())),
                is_encrypted: archive.is_file_encrypted(index),
            });
        }
        Ok(())
    })
}

fn convert_error(error: SevenZipError, limits: &Limits) -> Error {
    match error {
        SevenZipError::PasswordRequired => Error::Encrypted,
        SevenZipError::UnsupportedCompressionMethod(method) if method.contains("AES") => Error::Encrypted,
        SevenZipError::UnsupportedCompressionMethod(method) => Error::Unsupported(method),
        SevenZipError::MaxMemLimited { .. } => limits.out_of_memory(),
        SevenZipError::ChecksumVerificationFailed | SevenZipError::NextHeaderCrcMismatch => {
            Error::damaged("its index has a wrong checksum")
        }
        _ => Error::damaged("its index is garbled"),
    }
}
