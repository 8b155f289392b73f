//! A plugin as one file: a gzipped tar of its manifest, its signature and the files that it names.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use bytes::Bytes;
use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use mediacell_supervisor::limits::{MIB, PATH_BYTES};

use super::manifest::{self, Manifest};
use super::package::{Broken, Build, MAX_NAMED_BYTES, Origin};
use super::signature;
use crate::config::toml_file::{self, TomlFile};

/// The file extension of a package.
pub const EXTENSION: &str = "mcplugin";
/// The largest size of a package, packed or unpacked.
pub const MAX_BYTES: usize = 128 * MIB;
const MAX_ENTRIES: usize = 1000;
/// The largest size of one entry's headers. The tar reader keeps long names and extended attributes in memory, whatever
/// their size.
const HEADER_BYTES: u64 = 64 * 1024;

/// A package's regular files. Those that were not wanted, or did not fit, have no content.
type Files = HashMap<PathBuf, Option<Bytes>>;

/// A gzip reader that fails past the limits on a package's size and an entry's headers.
struct Unpacker<'a> {
    gzip: GzDecoder<&'a [u8]>,
    unpacked: u64,
    /// While an entry's headers are being read, how much more they may take.
    header_room: &'a Cell<Option<u64>>,
}

impl Build {
    /// Writes the build as a package. The same files give the same bytes.
    pub fn pack(&self) -> io::Result<Vec<u8>> {
        let mut archive = tar::Builder::new(GzEncoder::new(Vec::new(), Compression::best()));
        for (name, bytes) in &self.files {
            let mut header = tar::Header::new_gnu();
            header.set_size(bytes.len() as u64);
            header.set_mode(0o644);
            archive.append_data(&mut header, plain(name)?, &bytes[..])?;
        }
        archive.into_inner()?.finish()
    }

    /// Reads a package in memory. Nothing is written, and only the files that its manifest names are kept.
    pub fn unpack(bytes: &[u8], place: &Path, origin: impl FnOnce(&str) -> Origin) -> Result<Self, Broken> {
        let refuse = |error| Broken {
            manifest: None,
            reason: format!("{} is not a valid package: {error}", place.display()),
        };
        let files = named_files(bytes).map_err(refuse)?;
        Self::gather(place, origin, |name, limit| match files.get(&plain(name)?) {
            Some(Some(bytes)) if bytes.len() <= limit => Ok(bytes.clone()),
            Some(_) => Err(io::Error::other(format!("it is over the limit of {limit} bytes"))),
            None => Err(io::ErrorKind::NotFound.into()),
        })
    }
}

impl Read for Unpacker<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.gzip.read(buffer)?;
        self.unpacked += length as u64;
        if let Some(room) = self.header_room.get() {
            let too_long =
                || io::Error::other(format!("an entry's headers take more than {HEADER_BYTES} bytes"));
            self.header_room.set(Some(room.checked_sub(length as u64).ok_or_else(too_long)?));
        }
        if self.unpacked > MAX_BYTES as u64 { Err(too_large()) } else { Ok(length) }
    }
}

/// Reads the manifest, the signature and the named files. The manifest may come last, so one pass finds it and a second
/// the files that it names.
fn named_files(package: &[u8]) -> io::Result<Files> {
    let path = Path::new(manifest::FILE_NAME);
    let mut wanted = HashSet::from([path.to_owned(), signature::FILE_NAME.into()]);
    let own = entries(package, &wanted, 2 * toml_file::MAX_BYTES)?;
    let source = own.get(path).and_then(Option::as_ref).and_then(|text| TomlFile::decode(path, text).ok());
    let Some(manifest) = source.and_then(|source| Manifest::salvage(source).0) else { return Ok(own) };
    wanted.extend(manifest.named_files().filter_map(|name| plain(name.get_ref()).ok()));
    entries(package, &wanted, 2 * toml_file::MAX_BYTES + MAX_NAMED_BYTES)
}

/// Checks every entry, and keeps up to `room` bytes of the `wanted` ones.
fn entries(package: &[u8], wanted: &HashSet<PathBuf>, mut room: usize) -> io::Result<Files> {
    let header_room = Cell::new(Some(HEADER_BYTES));
    let mut archive =
        tar::Archive::new(Unpacker { gzip: GzDecoder::new(package), unpacked: 0, header_room: &header_room });
    let mut files = Files::new();
    for (count, entry) in archive.entries()?.enumerate() {
        let mut entry = entry?;
        header_room.set(None);
        let size =
            usize::try_from(entry.size()).ok().filter(|size| *size <= MAX_BYTES).ok_or_else(too_large)?;
        if count >= MAX_ENTRIES {
            return Err(io::Error::other(format!("it has more than {MAX_ENTRIES} entries")));
        } else if entry.path_bytes().len() > PATH_BYTES {
            return Err(io::Error::other(format!("an entry's name is longer than {PATH_BYTES} bytes")));
        }
        let name = plain(&entry.path()?)?;
        let kind = entry.header().entry_type();
        if !kind.is_dir() && (!kind.is_file() || files.contains_key(&name)) {
            return Err(io::Error::other(format!(
                "{:.200} is a link, a special file, or there twice",
                name.to_string_lossy()
            )));
        } else if kind.is_file() && wanted.contains(&name) && size <= room {
            let mut content = Vec::with_capacity(size);
            room -= entry.read_to_end(&mut content)?;
            files.insert(name, Some(content.into()));
        } else {
            io::copy(&mut entry, &mut io::sink())?;
            files.extend(kind.is_file().then_some((name, None)));
        }
        header_room.set(Some(HEADER_BYTES));
    }
    // The checksum comes after the tar's end.
    header_room.set(None);
    io::copy(&mut archive.into_inner(), &mut io::sink())?;
    Ok(files)
}

fn too_large() -> io::Error {
    io::Error::other(format!("it unpacks to more than {} MiB", MAX_BYTES / MIB))
}

/// Returns a path without `./`, and fails if it leaves the folder.
fn plain(path: &Path) -> io::Result<PathBuf> {
    let check = |part| match part {
        Component::Normal(_) => Ok(part),
        _ => {
            Err(io::Error::other(format!("{:.200} lies outside the plugin's folder", path.to_string_lossy())))
        }
    };
    path.components().filter(|part| *part != Component::CurDir).map(check).collect()
}
