//! The format of a backup: an uncompressed tar of regular files, and last a manifest with their hashes.
//!
//! Unpacking a backup therefore never writes more bytes than the backup has.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Component, Path, PathBuf};

use mediacell_store::TenantName;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::files;

/// A tenant's backup has a format of its own, so that no older version takes it for a whole server's.
const SERVER_FORMAT: u32 = 1;
const TENANT_FORMAT: u32 = 2;
const MANIFEST: &str = "mediacell-backup.json";
const MANIFEST_BYTES: u64 = 256 << 20;
/// The lower limit for a manifest that a running server reads.
const LIVE_MANIFEST_BYTES: u64 = 32 << 20;
const NAME_BYTES: u64 = 8192;

/// Why each tenant's library is not in a backup.
pub type LeftOut = BTreeMap<String, String>;

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    format: u32,
    /// The tenant, if the backup holds just one and not a whole server.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tenant: Option<String>,
    #[serde(skip_deserializing, skip_serializing_if = "BTreeMap::is_empty")]
    left_out: LeftOut,
    /// The hash of each file, by its path.
    pub files: BTreeMap<String, Hash>,
}

/// A BLAKE3 hash, which the manifest stores in hex.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Hash(blake3::Hash);

pub struct Writer {
    tar: tar::Builder<File>,
    files: BTreeMap<String, Hash>,
}

impl TryFrom<String> for Hash {
    type Error = blake3::HexError;

    fn try_from(hex: String) -> Result<Self, Self::Error> {
        blake3::Hash::from_hex(hex).map(Self)
    }
}

impl From<Hash> for String {
    fn from(Hash(hash): Hash) -> Self {
        hash.to_string()
    }
}

impl Writer {
    pub fn new(file: File) -> Self {
        Self { tar: tar::Builder::new(file), files: BTreeMap::new() }
    }

    pub fn add(&mut self, name: &Path, mut file: File) -> io::Result<()> {
        self.files.insert(name.to_string_lossy().into(), hash(&file)?);
        file.rewind()?;
        self.tar.append_data(&mut header(file.metadata()?.len()), name, file)
    }

    pub fn finish(mut self, tenant: Option<&TenantName>, left_out: LeftOut) -> io::Result<File> {
        let format = if tenant.is_some() { TENANT_FORMAT } else { SERVER_FORMAT };
        let tenant = tenant.map(ToString::to_string);
        let manifest = serde_json::to_vec(&Manifest { format, tenant, left_out, files: self.files })?;
        self.tar.append_data(&mut header(manifest.len() as u64), MANIFEST, &manifest[..])?;
        self.tar.into_inner()
    }
}

impl Manifest {
    /// Reads the manifest at the end of a backup, and seeks past the other files.
    pub fn read(backup: &File) -> io::Result<Self> {
        find_manifest::<Self>(backup, LIVE_MANIFEST_BYTES)?.checked()
    }

    fn checked(self) -> io::Result<Self> {
        if self.format > TENANT_FORMAT {
            return Err(io::Error::new(ErrorKind::InvalidInput, "it is from a newer Mediacell; upgrade"));
        }
        Ok(self)
    }
}

/// Returns the tenants whose libraries a backup lacks, each with the reason.
pub fn left_out(backup: &File) -> io::Result<LeftOut> {
    #[derive(Deserialize)]
    struct Part {
        #[serde(default)]
        left_out: LeftOut,
    }
    find_manifest::<Part>(backup, MANIFEST_BYTES).map(|part| part.left_out)
}

/// Unpacks a whole server's backup, which may come through a pipe.
pub fn unpack_all(backup: File, into: &Path) -> io::Result<()> {
    let mut found = BTreeMap::new();
    let mut manifest = None;
    each_file(tar::Archive::new(backup).entries()?, |name, size, content| {
        if name == Path::new(MANIFEST) {
            manifest = Some(parse::<Manifest>(size, content, MANIFEST_BYTES)?);
        } else {
            found.insert(name.to_string_lossy().into_owned(), extract(content, &into.join(name))?);
        }
        Ok(())
    })?;
    let manifest = manifest.ok_or_else(no_end)?.checked()?;
    if let Some(tenant) = manifest.tenant {
        let advice =
            format!("it holds one tenant; restore it with `mediacell --tenant {tenant:.64} restore FILE`");
        return Err(io::Error::new(ErrorKind::InvalidInput, advice));
    }
    if manifest.files != found || !found.contains_key("server.db") {
        return Err(mismatch());
    }
    Ok(())
}

/// Unpacks each of the `wanted` files to the path that `place` gives for its name and size. It reads no other.
pub fn unpack_some(
    mut backup: &File,
    mut wanted: BTreeMap<String, Hash>,
    place: impl Fn(&Path, u64) -> io::Result<PathBuf>,
) -> io::Result<()> {
    backup.rewind()?;
    each_file(tar::Archive::new(backup).entries_with_seek()?, |name, size, content| {
        match wanted.remove(&*name.to_string_lossy()) {
            Some(hash) if extract(content, &place(name, size)?)? != hash => Err(mismatch()),
            _ => Ok(()),
        }
    })?;
    if wanted.is_empty() { Ok(()) } else { Err(mismatch()) }
}

pub fn invalid_backup(why: impl Display) -> io::Error {
    let why = why.to_string();
    io::Error::new(ErrorKind::InvalidInput, format!("it is not a whole Mediacell backup: {why:.200}"))
}

fn find_manifest<T: DeserializeOwned>(mut backup: &File, limit: u64) -> io::Result<T> {
    backup.rewind()?;
    let mut manifest = None;
    each_file(tar::Archive::new(backup).entries_with_seek()?, |name, size, content| {
        if name == Path::new(MANIFEST) && manifest.replace(parse(size, content, limit)?).is_some() {
            return Err(invalid_backup("it has two lists of files"));
        }
        Ok(())
    })?;
    manifest.ok_or_else(no_end)
}

/// Calls `visit` with each file's name, size and content, and refuses any entry that a backup cannot hold. It reads raw
/// entries, since the `tar` crate would read a long name of any size into memory, and fill a sparse file's holes.
fn each_file<R: Read>(
    entries: tar::Entries<'_, R>,
    mut visit: impl FnMut(&Path, u64, &mut dyn Read) -> io::Result<()>,
) -> io::Result<()> {
    let mut long_name = None;
    for entry in entries.raw(true) {
        let mut entry = entry.map_err(invalid_backup)?;
        let kind = entry.header().entry_type();
        if kind.is_gnu_longname() && long_name.is_none() {
            if entry.size() > NAME_BYTES {
                return Err(invalid_backup(format!("a name is over the limit of {NAME_BYTES} bytes")));
            }
            let mut name = Vec::new();
            entry.read_to_end(&mut name)?;
            name.pop_if(|last| *last == 0);
            long_name = Some(name);
            continue;
        }
        let name = long_name.take().unwrap_or_else(|| entry.path_bytes().into_owned());
        let name = PathBuf::from(OsString::from_vec(name));
        let is_ours = name == Path::new(MANIFEST)
            || name == Path::new("server.db")
            || name.starts_with("tenants")
            || name.starts_with("plugins");
        if !is_ours || !kind.is_file() || !name.components().all(|it| matches!(it, Component::Normal(_))) {
            return Err(invalid_backup(format!("it holds {}", name.display())));
        }
        visit(&name, entry.size(), &mut entry)?;
    }
    Ok(())
}

#[expect(clippy::disallowed_methods, reason = "a list of hashes takes little more memory than its text")]
fn parse<T: DeserializeOwned>(size: u64, content: &mut dyn Read, limit: u64) -> io::Result<T> {
    if size > limit {
        return Err(invalid_backup(format!("its list of files is over the limit of {} MiB", limit >> 20)));
    }
    serde_json::from_reader(BufReader::new(content))
        .map_err(|error| invalid_backup(format!("its list of files cannot be read: {error}")))
}

fn extract(content: &mut dyn Read, path: &Path) -> io::Result<Hash> {
    let create = || {
        if let Some(folder) = path.parent() {
            files::create_private_folder(folder)?;
        }
        File::options().read(true).write(true).create_new(true).mode(0o600).open(path)
    };
    let mut file = create().map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists | ErrorKind::NotADirectory => {
            invalid_backup("two of its files have one name")
        }
        _ => error,
    })?;
    io::copy(content, &mut file)?;
    file.sync_all()?;
    file.rewind()?;
    hash(&file)
}

fn no_end() -> io::Error {
    invalid_backup("its end is missing")
}

fn mismatch() -> io::Error {
    invalid_backup("its files do not match their hashes")
}

fn hash(file: &File) -> io::Result<Hash> {
    Ok(Hash(blake3::Hasher::new().update_reader(file)?.finalize()))
}

fn header(size: u64) -> tar::Header {
    let mut header = tar::Header::new_gnu();
    header.set_size(size);
    header.set_mode(0o600);
    header.set_mtime(mediacell_store::clock::now().unsigned_abs());
    header
}
