//! Finds the plugins. Where names clash, an installed plugin hides a found one, and either hides a bundled one.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use mediacell_store::library::Stamp;
use mediacell_supervisor::limits::MIB;
use parking_lot::Mutex;

use super::package::{Broken, Build, Origin};
use super::{Report, manifest, signature};
use crate::config::Config;
use crate::config::data_dir::DataDir;
use crate::config::toml_file::{self, TomlError, TomlFile};
use crate::config::values::UserPath;
use crate::error::{Code, Error};
use crate::files;
use crate::text::printable;

/// The limits on installed plugins, since each tenant's load reads them all. Their earlier versions may take as much
/// again.
const MAX_INSTALLED: usize = 500;
const MAX_INSTALLED_BYTES: u64 = 2048 * MIB as u64;

/// A plugin's files inside the binary.
struct Bundled {
    name: &'static str,
    manifest: &'static [u8],
    /// This is empty for a plugin that is only pages.
    module: &'static [u8],
}

macro_rules! bundled {
    (@module $folder:literal) => { &[] };
    (@module $folder:literal $module:literal) => { include_bytes!(concat!("../../bundled/", $folder, "/", $module)) };
    ($($folder:literal $(/ $module:literal)?),* $(,)?) => {
        &[$(Bundled {
            name: $folder,
            manifest: include_bytes!(concat!("../../bundled/", $folder, "/plugin.toml")),
            module: bundled!(@module $folder $($module)?),
        }),*]
    };
}

static BUNDLED: &[Bundled] = bundled![
    "by-date" / "by_date.wasm",
    "by-template" / "by_template.wasm",
    "by-type" / "by_type.wasm",
    "exif-tagger" / "exif_tagger.wasm",
    "media-stats-ui",
    "themes" / "themes.wasm",
    "heif-support" / "heif_support.wasm",
    "markdown-metadata" / "markdown_metadata.wasm"
];

/// The plugins that were found, inside the binary and on disk.
#[derive(Default)]
pub struct Discovered {
    /// The readable plugins. No two have the same name.
    pub builds: Vec<Build>,
    /// A report of each plugin that could not be read.
    pub broken: Vec<Report>,
}

impl Discovered {
    /// Reads every plugin's files. Of those on disk it keeps only the packages.
    pub fn read(config: &Config, data_dir: &DataDir) -> Result<Self, TomlError> {
        let mut discovered = Self::default();
        discovered.builds.push(Build::embedded(
            Origin::Builtin,
            include_bytes!("../../bundled/builtin.toml"),
            &[],
        )?);
        for (folder, origin) in folders(config, data_dir) {
            let unique = |build: Build| {
                let Some(first) = discovered.build(build.package.name()) else { return Ok(Some(build)) };
                let Origin::Found(first) = &first.package.origin else {
                    let hidden = printable(&folder.to_string_lossy());
                    tracing::warn!("the plugin in {hidden} is hidden by an installed one of its name");
                    return Ok(None);
                };
                Err(Broken {
                    manifest: std::sync::Arc::into_inner(build.package).map(|it| Box::new(it.manifest)),
                    reason: format!("the plugin in {} already has this name; remove one", first.display()),
                })
            };
            match read_package(&folder, &origin).and_then(unique) {
                Ok(build) => discovered.builds.extend(build),
                Err(broken) => discovered.broken.push(Report::of_broken(&origin, broken)),
            }
        }
        let scenes = (Origin::Builtin, &include_bytes!("../../bundled/scene-detection.toml")[..], &[][..]);
        for (origin, manifest, module) in
            BUNDLED.iter().map(|it| (Origin::Bundled, it.manifest, it.module)).chain([scenes])
        {
            let build = Build::embedded(origin, manifest, module)?;
            let name = build.package.name();
            if discovered.build(name).is_none() && discovered.broken.iter().all(|it| it.id != name) {
                discovered.builds.push(build);
            }
        }
        Ok(discovered)
    }

    pub fn build(&self, name: &str) -> Option<&Build> {
        self.builds.iter().find(|build| build.package.name() == name)
    }

    /// Puts `build` in the place of all that have its name.
    pub fn put(&mut self, build: Build) {
        self.builds.retain(|other| other.package.name() != build.package.name());
        self.builds.push(build);
    }
}

pub(super) fn bundled_module(name: &str) -> Option<&'static [u8]> {
    BUNDLED.iter().find(|it| it.name == name).map(|it| it.module)
}

/// Returns a number that changes whenever a plugin's files do, without reading the modules.
pub fn fingerprint(config: &Config, data_dir: &DataDir) -> i64 {
    let mut stamps = Vec::new();
    for (folder, _) in folders(config, data_dir) {
        let path = folder.join(manifest::FILE_NAME);
        let bytes = files::read_bounded(&path, toml_file::MAX_BYTES).unwrap_or_default();
        let manifest = TomlFile::decode(&path, &bytes).and_then(manifest::Manifest::parse).ok();
        let named = manifest
            .iter()
            .flat_map(manifest::Manifest::named_files)
            .take(manifest::MAX_FILES)
            .map(|name| folder.join(name.get_ref()));
        for file in named.chain([path, folder.join(signature::FILE_NAME)]) {
            stamps.push((rustix::fs::stat(&file).ok().as_ref().map(Stamp::from), file));
        }
    }
    mediacell_store::short_hash(format!("{stamps:?}").as_bytes())
}

/// Fails unless these builds fit the quota of installed plugins, in the place of those that have their names. What is
/// past the quota already may still be replaced by as much.
pub fn check_room(data_dir: &DataDir, builds: &[Build]) -> Result<(), Error> {
    let mut sizes: HashMap<_, _> = plugin_folders(&data_dir.plugins())
        .into_iter()
        .map(|folder| (folder.clone(), size_of_folder(folder)))
        .collect();
    let count_before = sizes.len();
    let bytes_before = sizes.values().sum::<u64>();
    for Build { package, files } in builds {
        sizes.insert(data_dir.plugins().join(package.name()), files.values().map(|it| it.len() as u64).sum());
    }
    if sizes.len() > MAX_INSTALLED.max(count_before)
        || sizes.values().sum::<u64>() > MAX_INSTALLED_BYTES.max(bytes_before)
    {
        return Err(Code::QuotaExceeded.because(format!(
            "{MAX_INSTALLED} plugins of {} MiB together may be installed; uninstall some",
            MAX_INSTALLED_BYTES / MIB as u64
        )));
    }
    Ok(())
}

fn size_of_folder(folder: PathBuf) -> u64 {
    let mut bytes = 0;
    let mut folders = vec![folder];
    while let Some(folder) = folders.pop() {
        for entry in folder.read_dir().into_iter().flatten().flatten() {
            match entry.metadata() {
                Ok(found) if found.is_dir() => folders.push(entry.path()),
                found => bytes += found.map_or(0, |found| found.len()),
            }
        }
    }
    bytes
}

/// Reads a plugin, and keeps only its package. Any tenant's owner can start a load, so loads take turns here: the host
/// holds one plugin's files at a time, however many plugins and loads there are.
fn read_package(folder: &Path, origin: &Origin) -> Result<Build, Broken> {
    static READING: Mutex<()> = Mutex::new(());
    let _turn = READING.lock();
    Build::read(folder, |_| origin.clone()).map(|build| Build::of(&build.package))
}

fn folders(config: &Config, data_dir: &DataDir) -> impl Iterator<Item = (PathBuf, Origin)> {
    let installed =
        plugin_folders(&data_dir.plugins()).into_iter().map(|it| (it.clone(), Origin::Installed(it)));
    let found = config.plugins.plugin_dirs.iter().flat_map(|UserPath(parent)| plugin_folders(parent));
    installed.chain(found.map(|it| (it.clone(), Origin::Found(it))))
}

fn plugin_folders(parent: &Path) -> Vec<PathBuf> {
    let entries = parent.read_dir().inspect_err(|error| {
        crate::meter::shortage::note(error);
        if error.kind() != ErrorKind::NotFound {
            tracing::warn!("cannot list the plugins in {}: {error}", printable(&parent.to_string_lossy()));
        }
    });
    let visible = entries
        .into_iter()
        .flatten()
        .flatten()
        .filter(|it| !it.file_name().as_encoded_bytes().starts_with(b"."));
    // A folder that we may not enter is kept, so that its plugin is rejected with the reason.
    let has_manifest =
        |folder: &PathBuf| folder.is_dir() && folder.join(manifest::FILE_NAME).try_exists().unwrap_or(true);
    let mut folders: Vec<_> = visible.map(|entry| entry.path()).filter(has_manifest).collect();
    folders.sort();
    folders
}
