//! The files that a crash test starts from, and the plain trials that a host would make of them.

use std::path::{Path, PathBuf};

use bytes::Bytes;
use mediacell_contract::Item;

use crate::error::{Error, Result};
use crate::files;
use crate::kit::{Bench, Trial, requests};
use crate::plugins::Plugin;

const MAX_FILES: usize = 1000;
const FILE_BYTES: usize = 64 << 20;
const PLACEHOLDER_STEM: &str = "Ada Lovelace - Blue Hour";
/// How many items a function gets if it cannot read their files. Items' fields vary less than files do.
const ITEMS_WITHOUT_FILE: usize = 20;

pub struct Samples {
    items: Vec<Item>,
    /// A generated item, for the functions to which no sample applies.
    placeholder: Item,
}

impl Samples {
    pub fn import(bench: &mut Bench, plugin: &Plugin, folder: Option<&Path>) -> Result<Self> {
        let paths = folder.map(list).transpose()?.unwrap_or_default();
        let items = paths.iter().map(|path| bench.import(path, plugin)).collect::<Result<_>>()?;
        let ending = plugin
            .exports
            .media_types
            .iter()
            .find_map(|it| it.extensions.first())
            .filter(|it| !it.contains('/'));
        let path =
            bench.scratch().join(format!("{PLACEHOLDER_STEM}.{}", ending.map_or("txt", String::as_str)));
        std::fs::write(&path, "# Blue Hour\n\nThe harbour lies still, and the café is closed.\n")?;
        let mut placeholder = bench.import(&path, plugin)?;
        let about = &mut placeholder.metadata;
        about.title = Some("Blue Hour".into());
        about.artist = Some("Ada Lovelace".into());
        about.album = Some("Harbours".into());
        about.year = Some(2021);
        about.taken_at = Some("2021-06-05T21:30:00".into());
        about.tags = vec!["evening".into()];
        about.extra.insert("camera_model".into(), "Cam 1".into());
        Ok(Self { items, placeholder })
    }

    /// Returns the plain trials of one function, and whether it reads files but no sample applies to it.
    pub fn trials(&self, plugin: &Plugin, function: &str) -> Result<(Vec<Trial>, bool)> {
        if requests::about(function, &self.placeholder).is_none() {
            let all = requests::others(plugin, function, &self.placeholder);
            return Ok((all.into_iter().map(|request| Trial::new(function, request)).collect(), false));
        }
        let exports = &plugin.exports;
        let reads_file = requests::reads_file(function);
        let mut items: Vec<_> =
            self.items.iter().filter(|it| requests::concerns(plugin, function, it)).cloned().collect();
        let lacks_files = reads_file && items.is_empty();
        if !reads_file {
            items.truncate(ITEMS_WITHOUT_FILE);
        }
        if lacks_files || !reads_file {
            let supported =
                [&exports.extracts, &exports.thumbnails, &exports.looks_up].into_iter().flat_map(|it| &it.0);
            let mut item = self.placeholder.clone();
            for media_type in supported.filter(|it| *it != "*") {
                if !requests::concerns(plugin, function, &item) {
                    item.media_type.clone_from(media_type);
                }
            }
            items.push(item);
        }
        let trial = |item: &Item| {
            let file = reads_file.then(|| PathBuf::from(&item.path));
            let content = file.as_deref().map(content).transpose()?;
            Ok(Trial { file, content, ..Trial::new(function, requests::about(function, item)) })
        };
        Ok((items.iter().map(trial).collect::<Result<_>>()?, lacks_files))
    }
}

pub fn content(path: &Path) -> Result<Bytes> {
    files::read_bounded(path, FILE_BYTES).map(Bytes::from).map_err(Error::on("read", path))
}

/// Lists the files beneath `folder`. They are sorted, so that a seed always picks the same ones.
fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    let mut folders = vec![folder.to_owned()];
    while let Some(folder) = folders.pop() {
        for entry in folder.read_dir().map_err(Error::on("list", &folder))? {
            let entry = entry?;
            let path = entry.path();
            if crate::scan::is_ignored(entry.file_name().as_encoded_bytes()) || path.to_str().is_none() {
                continue;
            }
            if entry.file_type()?.is_dir() {
                folders.push(path);
            } else if path.is_file() {
                found.push(path);
            }
        }
        if found.len() > MAX_FILES {
            return Err(Error::invalid(format!("--files: the limit is {MAX_FILES} files")));
        }
    }
    found.sort();
    Ok(found)
}
