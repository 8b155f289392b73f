//! A plugin's files, with the hashes that make sure that the bytes that are verified are the bytes that run.

use std::collections::BTreeMap;
use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use mediacell_supervisor::ModuleHash;
use mediacell_supervisor::limits::MIB;
use mediacell_ui::Ui;

use super::manifest::{self, Manifest};
use super::signature;
use crate::config::toml_file::{self, TomlError, TomlFile};
use crate::files;

const MAX_MODULE_BYTES: usize = 64 * MIB;
/// The largest size of all the files of pages and widgets together.
const MAX_PAGES_BYTES: usize = 8 * MIB;
/// The most bytes that are read of a manifest's named files. That includes the one file that takes them past the limit.
pub(super) const MAX_NAMED_BYTES: usize = MAX_MODULE_BYTES + MAX_PAGES_BYTES + toml_file::MAX_BYTES;
const FAULTS_IN_A_REASON: usize = 5;

/// One version of a plugin.
pub struct Package {
    pub manifest: Manifest,
    pub origin: Origin,
    /// The hash of the manifest and every file that it names. This is what is signed.
    pub digest: blake3::Hash,
    pub ui: Ui,
    /// The built-in readers have no module, and neither has a plugin that is only pages.
    pub(super) module_hash: Option<ModuleHash>,
    pub(super) signature: Result<ed25519_dalek::Signature, String>,
}

/// A package with its files. A running plugin keeps only the package.
#[derive(Clone)]
pub struct Build {
    pub package: Arc<Package>,
    /// The files' contents, by their paths in the plugin's folder.
    pub files: BTreeMap<PathBuf, Bytes>,
}

/// Where a plugin comes from.
#[derive(Clone, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Origin {
    /// The plugin is native code.
    Builtin,
    /// The plugin's module is inside the binary.
    Bundled,
    /// The plugin was installed into this folder in the data directory.
    Installed(PathBuf),
    /// The plugin was found in this folder, in one of the operator's `plugin_dirs`.
    Found(PathBuf),
}

/// A plugin whose files cannot be used.
pub struct Broken {
    /// Its manifest, if that could be parsed.
    pub manifest: Option<Box<Manifest>>,
    pub reason: String,
}

/// What could be read of a plugin's files.
struct Salvaged {
    build: Option<Build>,
    /// The places where the manifest is not TOML, or has a key or type that it should not.
    shape_faults: Vec<String>,
    other_faults: Vec<String>,
}

impl Origin {
    /// Returns the plugin's folder, unless the plugin is inside the binary.
    pub fn folder(&self) -> Option<&Path> {
        match self {
            Self::Builtin | Self::Bundled => None,
            Self::Installed(folder) | Self::Found(folder) => Some(folder),
        }
    }
}

impl Package {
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
        let ui = super::pages::read(&parsed, &BTreeMap::new())
            .map_err(|faults| parsed.error(&parsed.plugin.name, faults.join("; ")))?;
        Ok(Self::new(
            parsed,
            origin,
            ui,
            Bytes::from_static(manifest),
            files.into_iter().collect(),
            Err(io::ErrorKind::NotFound.into()),
        ))
    }

    /// Reads the plugin in `folder`.
    pub fn read(folder: &Path, origin: impl FnOnce(&str) -> Origin) -> Result<Self, Broken> {
        Self::gather(folder, origin, |name, limit| {
            read_inside(folder, name, limit).inspect_err(crate::meter::shortage::note)
        })
    }

    /// Reads as much as it can of the plugin in `folder`, and returns every fault too.
    pub fn salvage(folder: &Path, origin: Origin) -> (Option<Self>, Vec<String>) {
        let Salvaged { build, shape_faults, other_faults } =
            Self::collect(folder, |_| origin, |name, limit| read_inside(folder, name, limit));
        (build, [shape_faults, other_faults].concat())
    }

    /// Reads a plugin through `read`, which takes a file's name and size limit. Errors name `place`.
    pub(super) fn gather(
        place: &Path,
        origin: impl FnOnce(&str) -> Origin,
        read: impl Fn(&Path, usize) -> io::Result<Bytes>,
    ) -> Result<Self, Broken> {
        let Salvaged { build, shape_faults, other_faults } = Self::collect(place, origin, read);
        match build {
            Some(build) if shape_faults.is_empty() && other_faults.is_empty() => Ok(build),
            build => {
                let package =
                    build.filter(|_| shape_faults.is_empty()).and_then(|it| Arc::into_inner(it.package));
                let faults: Vec<_> =
                    shape_faults.into_iter().chain(other_faults).take(FAULTS_IN_A_REASON).collect();
                Err(Broken { manifest: package.map(|it| Box::new(it.manifest)), reason: faults.join("; ") })
            }
        }
    }

    /// Reads past every fault. A file that cannot be read counts as empty.
    fn collect(
        place: &Path,
        origin: impl FnOnce(&str) -> Origin,
        read: impl Fn(&Path, usize) -> io::Result<Bytes>,
    ) -> Salvaged {
        let path = place.join(manifest::FILE_NAME);
        let words = |faults: Vec<TomlError>| faults.iter().map(ToString::to_string).collect();
        let unreadable = |shape_faults| Salvaged { build: None, shape_faults, other_faults: Vec::new() };
        let text = match read(manifest::FILE_NAME.as_ref(), toml_file::MAX_BYTES) {
            Ok(text) => text,
            Err(error) => {
                return unreadable(vec![format!("cannot read {}: {error}", path.display())]);
            }
        };
        let (manifest, shape) =
            TomlFile::decode(&path, &text).map_or_else(|error| (None, vec![error]), Manifest::salvage);
        let Some(manifest) = manifest else { return unreadable(words(shape)) };
        let mut others = manifest.faults();
        let mut files = BTreeMap::new();
        let mut pages_bytes = 0;
        for (count, named) in manifest.named_files().enumerate() {
            let name = named.get_ref();
            let is_module = count == 0 && manifest.module().is_some();
            let limit = if is_module { MAX_MODULE_BYTES } else { toml_file::MAX_BYTES };
            let bytes = if count >= manifest::MAX_FILES || pages_bytes > MAX_PAGES_BYTES {
                Ok(Bytes::new())
            } else if name.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
                read(name, limit).map_err(|error| format!("cannot read {}: {error}", name.display()))
            } else {
                Err("the file must lie inside the plugin's folder".into())
            };
            let bytes = match bytes {
                Ok(bytes) => bytes,
                Err(why) => {
                    others.push(manifest.error(named, why));
                    Bytes::new()
                }
            };
            if !is_module && !bytes.is_empty() {
                pages_bytes += bytes.len();
                if pages_bytes > MAX_PAGES_BYTES {
                    let why = format!(
                        "the files of pages and widgets may take {} MiB together",
                        MAX_PAGES_BYTES / MIB
                    );
                    others.push(manifest.error(named, why));
                }
            }
            files.insert(name.clone(), bytes);
        }
        let origin = origin(manifest.name());
        let signature = read(signature::FILE_NAME.as_ref(), signature::MAX_BYTES);
        let mut others: Vec<_> = words(others);
        let ui = if pages_bytes > MAX_PAGES_BYTES {
            Ok(Ui::default())
        } else {
            super::pages::read(&manifest, &files)
        };
        let ui = match ui {
            Ok(ui) => ui,
            Err(faults) => {
                others.extend(faults);
                Ui::default()
            }
        };
        let build = Some(Self::new(manifest, origin, ui, text, files, signature));
        Salvaged { build, shape_faults: words(shape), other_faults: others }
    }

    /// Returns a build without its files, for a plugin whose module is probably compiled already.
    pub(super) fn of(package: &Arc<Package>) -> Self {
        Self { package: Arc::clone(package), files: BTreeMap::new() }
    }

    /// Returns the module's bytes, or none if the build does not hold them.
    pub fn module(&self) -> &[u8] {
        self.package
            .manifest
            .module()
            .and_then(|name| self.files.get(name.get_ref()))
            .map_or(&[], |bytes| bytes)
    }

    /// Returns the module's bytes, which are read again if the build has only its package. They must still be the same.
    pub(super) fn read_module(&self) -> Result<Bytes, String> {
        let Package { manifest, origin, module_hash, .. } = &*self.package;
        let name = manifest.module().ok_or("the plugin has no module")?.get_ref();
        if let Some(bytes) = self.files.get(name) {
            return Ok(bytes.clone());
        }
        let Some(folder) = origin.folder() else {
            return Ok(super::discovery::bundled_module(manifest.name()).ok_or("the module is gone")?.into());
        };
        let bytes = read_inside(folder, name, MAX_MODULE_BYTES)
            .inspect_err(crate::meter::shortage::note)
            .map_err(|error| format!("cannot read {}: {error}", name.display()))?;
        if Some(ModuleHash::of(&bytes)) != *module_hash {
            return Err(format!("{} changed while the plugin was being loaded; reload it", name.display()));
        }
        Ok(bytes)
    }

    /// Makes a build, and hashes its files. The digest is BLAKE3 of a version label and the BLAKE3 of each file.
    fn new(
        manifest: Manifest,
        origin: Origin,
        ui: Ui,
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
        let module_hash = manifest.module().map(|_| ModuleHash(hashes[0].into()));
        let signature = signature::parse(signature);
        Self {
            package: Arc::new(Package {
                manifest,
                origin,
                ui,
                digest: digest.finalize(),
                module_hash,
                signature,
            }),
            files,
        }
    }
}

/// Reads one of a plugin's files. No file that a manifest names may be a link out of its folder.
fn read_inside(folder: &Path, name: &Path, limit: usize) -> io::Result<Bytes> {
    let path = folder.join(name).canonicalize()?;
    let is_ours = [manifest::FILE_NAME, signature::FILE_NAME].map(Path::new).contains(&name);
    if !is_ours && !files::is_within(&path, &folder.canonicalize()?) {
        return Err(io::Error::other("it is a link out of the plugin's folder"));
    }
    files::read_bounded(&path, limit).map(Bytes::from)
}
