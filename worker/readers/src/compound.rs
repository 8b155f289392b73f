//! Microsoft's compound files, which hold named streams.

use std::io::Seek;

use cfb::CompoundFile;

use crate::error::{Result, require_format};
use crate::input::Input;

pub const MAGIC: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";
/// An Office Open XML file with a password is wrapped in a compound file, as this stream.
pub const ENCRYPTED_PACKAGE: &str = "EncryptedPackage";

pub fn has_stream(input: &mut Input<'_>, names: &[&str]) -> bool {
    // Opening a compound file reads the map of all its sectors.
    const LARGEST: u64 = 2 << 30;
    input.len() <= LARGEST && open(input).is_ok_and(|file| names.iter().any(|name| file.is_stream(name)))
}

pub fn open<'a, 's>(input: &'a mut Input<'s>) -> Result<CompoundFile<&'a mut Input<'s>>> {
    require_format(input.has(0, MAGIC))?;
    input.rewind()?;
    Ok(CompoundFile::open(input)?)
}
