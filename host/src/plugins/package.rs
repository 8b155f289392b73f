//! A plugin's files, read once, so that the bytes that are verified are the bytes that run.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use mediacell_proto::limits::MIB;

use super::manifest::{self, Manifest};
use super::signature;
use crate::toml_file::{self, TomlError, TomlFile};
use crate::{files, host_version};

const MAX_MODULE_BYTES: usize = 64 * MIB;

/// One version of a plugin.
pub struct Package {
    /// Its `plugin.toml`.
    pub manifest: Manifest,
    /// Where it lies.
    pub origin: Origin,
    /// Of the manifest and every file that it names; this is what is signed.
    pub digest: blake3::Hash,
    /// Absent for the built-in readers, and for a plugin that is only pages.
    pub(super) module_hash: Option<blake3::Hash>,
    pub(super) signature: Result<ed25519_dalek::Signature, String>,
}

/// A package with its files. A running plugin keeps only the package.
#[derive(Clone)]
pub struct Build {
    /// What the files are.
    pub package: Arc<Package>,
    /// By their paths in the plugin's folder.
    pub files: BTreeMap<PathBuf, Bytes>,
}

/// Where a plugin comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    /// It is native code.
    Builtin,
    /// Its module is inside the binary.
    Bundled,
    /// This folder in the data directory.
    Installed(PathBuf),
    /// This folder of the operator's.
    Found(PathBuf),
}

/// A plugin whose files cannot be used.
pub struct Broken {
    /// Its manifest, if that could be parsed.
    pub manifest: Option<Box<Manifest>>,
    /// What is wrong.
    pub reason: String,
}

impl Origin {
    /// Its folder, unless it is inside the binary.
    pub fn folder(&self) -> Option<&Path> {
        match self {
            Self::Builtin | Self::Bundled => None,
            Self::Installed(folder) | Self::Found(folder) => Some(folder),
        }
    }
}

impl Package {
    /// The manifest's name.
    pub fn name(&self) -> &str {
        self.manifest.name()
    }

    pub(super) fn equals(&self, other: &Self) -> bool {
        (self.digest, &self.origin, &self.signature) == (other.digest, &other.origin, &other.signature)
    }
}

impl Build {
    pub(super) fn embedded(
        origin: Origin,
        manifest: &'static [u8],
        module: &'static [u8],
    ) -> Result<Self, TomlError> {
        let parsed = Manifest::parse(TomlFile::decode(manifest::FILE_NAME.as_ref(), manifest)?)?;
        let files = parsed.module().map(|name| (name.get_ref().clone(), Bytes::from_static(module)));
        Ok(Self::new(
            parsed,
            origin,
            Bytes::from_static(manifest),
            files.into_iter().collect(),
            Err(io::ErrorKind::NotFound.into()),
        ))
    }

    /// Reads the plugin in `folder`. No file that it names may be a link out of that.
    pub fn read(folder: &Path, origin: impl FnOnce(&str) -> Origin) -> Result<Self, Broken> {
        Self::gather(folder, origin, |name, limit| {
            let path = folder.join(name).canonicalize()?;
            let is_ours = [manifest::FILE_NAME, signature::FILE_NAME].map(Path::new).contains(&name);
            if !is_ours && !files::is_within(&path, &folder.canonicalize()?) {
                return Err(io::Error::other("it is a link out of the plugin's folder"));
            }
            files::read_bounded(&path, limit).map(Bytes::from)
        })
    }

    /// Reads a plugin through `read`, which takes a file's name and size limit. Errors name `place`.
    pub(super) fn gather(
        place: &Path,
        origin: impl FnOnce(&str) -> Origin,
        read: impl Fn(&Path, usize) -> io::Result<Bytes>,
    ) -> Result<Self, Broken> {
        let (unreadable, path) =
            (|reason| Broken { manifest: None, reason }, place.join(manifest::FILE_NAME));
        let bytes = read(manifest::FILE_NAME.as_ref(), toml_file::MAX_BYTES);
        let bytes = bytes.map_err(|error| unreadable(format!("cannot read {}: {error}", path.display())))?;
        let manifest = TomlFile::decode(&path, &bytes).and_then(Manifest::parse);
        let manifest = manifest.map_err(|error| unreadable(error.to_string()))?;
        let read_named = |name: &toml::Spanned<PathBuf>| {
            let limit = if manifest.module() == Some(name) { MAX_MODULE_BYTES } else { toml_file::MAX_BYTES };
            let failed =
                |error| manifest.error(name, format!("cannot read {}: {error}", name.get_ref().display()));
            Ok((name.get_ref().clone(), read(name.get_ref(), limit).map_err(failed)?))
        };
        match manifest
            .validate(&host_version())
            .and_then(|()| manifest.named_files().map(read_named).collect())
        {
            Ok(files) => {
                let (origin, signature) =
                    (origin(manifest.name()), read(signature::FILE_NAME.as_ref(), signature::MAX_BYTES));
                Ok(Self::new(manifest, origin, bytes, files, signature))
            }
            Err(error) => Err(Broken { manifest: Some(Box::new(manifest)), reason: error.to_string() }),
        }
    }

    /// The build of a running plugin, whose module is compiled already.
    pub(super) fn of(package: &Arc<Package>) -> Self {
        Self { package: Arc::clone(package), files: BTreeMap::new() }
    }

    /// The module's bytes.
    pub fn module(&self) -> &[u8] {
        self.package
            .manifest
            .module()
            .and_then(|name| self.files.get(name.get_ref()))
            .map_or(&[], |bytes| bytes)
    }

    /// The digest is BLAKE3 of a version label and the BLAKE3 of each file.
    fn new(
        manifest: Manifest,
        origin: Origin,
        text: Bytes,
        mut files: BTreeMap<PathBuf, Bytes>,
        signature: io::Result<Bytes>,
    ) -> Self {
        let hashes: Vec<_> =
            manifest.named_files().map(|name| blake3::hash(&files[name.get_ref()])).collect();
        let mut digest = blake3::Hasher::new();
        digest.update(b"mediacell plugin digest v1\n").update(blake3::hash(&text).as_bytes());
        for hash in &hashes {
            digest.update(hash.as_bytes());
        }
        files.insert(manifest::FILE_NAME.into(), text);
        files.extend(signature.as_ref().ok().map(|bytes| (signature::FILE_NAME.into(), bytes.clone())));
        let (module_hash, signature) = (manifest.module().map(|_| hashes[0]), signature::parse(signature));
        Self {
            package: Arc::new(Package {
                manifest,
                origin,
                digest: digest.finalize(),
                module_hash,
                signature,
            }),
            files,
        }
    }
}
