//! A plugin as one file: a gzipped tar of its manifest, its signature and the files that it names.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use bytes::Bytes;
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use mediacell_proto::limits::MIB;

use super::package::{Broken, Build, Origin};

/// The ending of a package's name.
pub const EXTENSION: &str = "mcplugin";
/// Of a package, packed or unpacked.
pub const MAX_BYTES: usize = 128 * MIB;
const MAX_ENTRIES: usize = 1000;

impl Build {
    /// The same files give the same bytes.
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
        let files = entries(bytes).map_err(refuse)?;
        Self::gather(place, origin, |name, limit| match files.get(&plain(name)?) {
            Some(bytes) if bytes.len() <= limit => Ok(bytes.clone()),
            Some(_) => Err(io::Error::other(format!("it is over the limit of {limit} bytes"))),
            None => Err(io::ErrorKind::NotFound.into()),
        })
    }
}

fn entries(bytes: &[u8]) -> io::Result<HashMap<PathBuf, Bytes>> {
    let mut tar = Vec::new();
    if GzDecoder::new(bytes).take(MAX_BYTES as u64 + 1).read_to_end(&mut tar)? > MAX_BYTES {
        return Err(io::Error::other(format!("it unpacks to more than {} MiB", MAX_BYTES / MIB)));
    }
    let mut files = HashMap::new();
    for (count, entry) in tar::Archive::new(&tar[..]).entries()?.enumerate() {
        let (mut entry, mut content) = (entry?, Vec::new());
        let (name, kind) = (plain(&entry.path()?)?, entry.header().entry_type());
        if count >= MAX_ENTRIES {
            return Err(io::Error::other(format!("it has more than {MAX_ENTRIES} entries")));
        } else if kind.is_dir() {
            continue;
        } else if !kind.is_file() || files.contains_key(&name) {
            return Err(io::Error::other(format!(
                "{:.200} is a link, a special file, or there twice",
                name.to_string_lossy()
            )));
        }
        entry.read_to_end(&mut content)?;
        files.insert(name, content.into());
    }
    Ok(files)
}

/// Without `./`, and refused if it leaves the folder.
fn plain(path: &Path) -> io::Result<PathBuf> {
    let check = |part| match part {
        Component::Normal(_) => Ok(part),
        _ => {
            Err(io::Error::other(format!("{:.200} lies outside the plugin's folder", path.to_string_lossy())))
        }
    };
    path.components().filter(|part| *part != Component::CurDir).map(check).collect()
}
