//! A plugin's files, read once, so that the bytes that are verified are the bytes that run.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use mediacell_proto::limits::MIB;

use super::manifest::{self, Manifest};
use crate::toml_file::{self, TomlError, TomlFile};
use crate::{files, host_version};

const MAX_MODULE_BYTES: usize = 64 * MIB;

pub struct Package {
    pub manifest: Manifest,
    pub origin: Origin,
    /// Empty for the built-in readers.
    pub module: Cow<'static, [u8]>,
    /// Of the manifest's bytes and the module's; this is what is signed.
    pub digest: blake3::Hash,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    Builtin,
    Bundled,
    Folder(PathBuf),
}

/// A plugin whose files cannot be used.
pub struct Broken {
    /// Its manifest, if that could be parsed.
    pub manifest: Option<Box<Manifest>>,
    pub reason: String,
}

impl Package {
    pub fn embedded(origin: Origin, manifest: &[u8], module: &'static [u8]) -> Result<Self, TomlError> {
        let parsed = Manifest::parse(TomlFile::decode(manifest::FILE_NAME.as_ref(), manifest)?)?;
        Ok(Self { manifest: parsed, origin, module: module.into(), digest: digest(manifest, module) })
    }

    pub fn read(folder: &Path) -> Result<Self, Broken> {
        let unreadable = |reason| Broken { manifest: None, reason };
        let path = folder.join(manifest::FILE_NAME);
        let bytes = files::read_bounded(&path, toml_file::MAX_BYTES);
        let bytes = bytes.map_err(|error| unreadable(format!("cannot read {}: {error}", path.display())))?;
        let manifest = TomlFile::decode(&path, &bytes).and_then(Manifest::parse);
        let manifest = manifest.map_err(|error| unreadable(error.to_string()))?;
        match read_module(folder, &manifest) {
            Ok(module) => {
                let digest = digest(&bytes, &module);
                Ok(Self {
                    manifest,
                    origin: Origin::Folder(folder.to_owned()),
                    module: module.into(),
                    digest,
                })
            }
            Err(error) => Err(Broken { manifest: Some(Box::new(manifest)), reason: error.to_string() }),
        }
    }
}

fn read_module(folder: &Path, manifest: &Manifest) -> Result<Vec<u8>, TomlError> {
    let name = manifest.validate(&host_version())?;
    let read = || {
        let path = folder.join(name.get_ref()).canonicalize()?;
        if !files::is_within(&path, &folder.canonicalize()?) {
            return Err(std::io::Error::other("it is a link out of the plugin's folder"));
        }
        files::read_bounded(&path, MAX_MODULE_BYTES)
    };
    read().map_err(|error| manifest.error(name, format!("cannot read {}: {error}", name.get_ref().display())))
}

/// BLAKE3 of a version label and the BLAKE3 of each file.
fn digest(manifest: &[u8], module: &[u8]) -> blake3::Hash {
    let mut hasher = blake3::Hasher::new();
    hasher.update(b"mediacell plugin digest v1\n");
    for file in [manifest, module] {
        hasher.update(blake3::hash(file).as_bytes());
    }
    hasher.finalize()
}
