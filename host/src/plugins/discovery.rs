//! Finds the plugins: the embedded ones, and one in each folder of `plugin_dirs`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::manifest;
use super::package::{Broken, Origin, Package};
use super::report::describe_broken;
use crate::config::values::UserPath;
use crate::text::printable;
use crate::toml_file::TomlError;

macro_rules! bundled {
    ($($folder:literal / $module:literal),* $(,)?) => {
        [$((
            include_bytes!(concat!("../../bundled/", $folder, "/plugin.toml")),
            include_bytes!(concat!("../../bundled/", $folder, "/", $module)),
        )),*]
    };
}

static BUNDLED: [(&[u8], &[u8]); 2] =
    bundled!["heif-support" / "heif_support.wasm", "markdown-metadata" / "markdown_metadata.wasm"];

pub fn builtin() -> Result<Package, TomlError> {
    Package::embedded(Origin::Builtin, include_bytes!("../../bundled/builtin.toml"), &[])
}

/// The packages that could be read, each with a name of its own, and a report of every other one.
pub fn discover(
    plugin_dirs: &[UserPath],
) -> Result<(Vec<Package>, Vec<mediacell_proto::v1::Plugin>), TomlError> {
    let (mut packages, mut rejected) = (Vec::<Package>::new(), Vec::new());
    for folder in plugin_dirs.iter().flat_map(|UserPath(parent)| plugin_folders(parent)) {
        let unique = |package: Package| match packages
            .iter()
            .find(|it| it.manifest.name() == package.manifest.name())
        {
            Some(Package { origin: Origin::Folder(first), .. }) => {
                let reason = format!("the plugin in {} already has this name; remove one", first.display());
                Err(Broken { manifest: Some(Box::new(package.manifest)), reason })
            }
            _ => Ok(package),
        };
        match Package::read(&folder).and_then(unique) {
            Ok(package) => packages.push(package),
            Err(broken) => rejected.push(describe_broken(&folder, broken)),
        }
    }
    for (manifest, module) in BUNDLED {
        let package = Package::embedded(Origin::Bundled, manifest, module)?;
        let found =
            packages.iter().map(|it| it.manifest.name()).chain(rejected.iter().map(|it| it.id.as_str()));
        if found.into_iter().all(|name| name != package.manifest.name()) {
            packages.push(package);
        }
    }
    Ok((packages, rejected))
}

fn plugin_folders(parent: &Path) -> Vec<PathBuf> {
    let entries = parent.read_dir().inspect_err(|error| {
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
