//! A backup is a tar file of the databases, the installed plugins and what plugins wrote, and last a list of their hashes.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::data_dir::DataDir;
use crate::error::{Code, Error, Result};
use crate::files;
use crate::store::{Library, Page, Server};

const FORMAT: u32 = 1;
const MANIFEST: &str = "mediacell-backup.json";
const MANIFEST_BYTES: u64 = 256 << 20;
/// What a restore replaces. The token's file goes too, since the restored database may not know it.
const STATE: [&str; 6] = ["server.db", "server.db-wal", "server.db-shm", "tenants", "plugins", "admin.token"];

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    /// BLAKE3, by path.
    files: BTreeMap<String, String>,
}

/// Backs up a data directory that may be in use, into a file without a name. Each database is one consistent moment.
pub fn create(data_dir: &DataDir, server: &Server) -> Result<File> {
    let scratch = data_dir.scratch()?;
    let mut archive =
        Archive { tar: tar::Builder::new(tempfile::tempfile_in(&scratch)?), files: BTreeMap::new() };
    let relative = |path: &Path| path.strip_prefix(data_dir.path()).unwrap_or(path).to_owned();
    let copy = scratch.path().join("copy.db");
    server.copy_to(&copy)?;
    let tenants = Server::open(&copy)?.tenants(Page::ALL)?.0;
    archive.add(&relative(&data_dir.server_database()), &copy)?;
    let mut folders = vec![data_dir.plugins()];
    for tenant in tenants {
        fs::remove_file(&copy)?;
        let library = data_dir.library_database(&tenant);
        if library.exists() {
            Library::open(&library)?.copy_to(&copy)?;
            archive.add(&relative(&library), &copy)?;
        } else {
            File::create(&copy)?;
        }
        folders.push(data_dir.stand_in(&tenant, ""));
    }
    while let Some(folder) = folders.pop() {
        for path in folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()) {
            match path.symlink_metadata() {
                Ok(found) if found.is_dir() => folders.push(path),
                Ok(found) if found.is_file() => archive.add(&relative(&path), &path)?,
                _ => {}
            }
        }
    }
    Ok(archive.finish()?)
}

struct Archive {
    tar: tar::Builder<File>,
    files: BTreeMap<String, String>,
}

impl Archive {
    fn add(&mut self, name: &Path, source: &Path) -> Result<()> {
        let mut add = || {
            let mut file = File::open(source)?;
            self.files.insert(name.to_string_lossy().into(), hash(&file)?);
            file.rewind()?;
            self.tar.append_data(&mut header(file.metadata()?.len()), name, file)
        };
        add().map_err(Error::on("back up", name))
    }

    fn finish(mut self) -> io::Result<File> {
        let manifest = serde_json::to_vec(&Manifest { format: FORMAT, files: self.files })?;
        self.tar.append_data(&mut header(manifest.len() as u64), MANIFEST, &manifest[..])?;
        self.tar.into_inner()
    }
}

/// Restores a backup while no server runs. Nothing changes unless all of it is whole and can be opened. With
/// `replace`, what was there is moved to the folder that is returned.
pub fn restore(data_dir: &DataDir, backup: &Path, replace: bool) -> Result<Option<PathBuf>> {
    let _claim = data_dir.claim()?;
    let present: Vec<_> = STATE.into_iter().filter(|name| data_dir.path().join(name).exists()).collect();
    if !present.is_empty() && !replace {
        let advice = "add --force to set them aside, or name another --data-dir";
        return Err(Code::Conflict
            .because(format!("{} already holds libraries; {advice}", data_dir.path().display())));
    }
    let scratch = data_dir.scratch()?;
    let staged = DataDir::open(Some(scratch.path()))?;
    unpack(File::open(backup).map_err(Error::on("read", backup))?, staged.path())
        .map_err(Error::on("restore", backup))?;
    for tenant in Server::open(&staged.server_database())?.tenants(Page::ALL)?.0 {
        Library::open(&staged.library_database(&tenant))?.check_integrity()?;
    }
    let aside =
        data_dir.path().join(format!("replaced-{}-{}", crate::clock::now(), crate::random_hex::<2>()?));
    for name in &present {
        files::create_private_folder(&aside)?;
        fs::rename(data_dir.path().join(name), aside.join(name))?;
    }
    // The server's database comes last: it is what makes the tenants exist.
    for name in
        ["plugins", "tenants", "server.db"].into_iter().filter(|name| staged.path().join(name).exists())
    {
        fs::rename(staged.path().join(name), data_dir.path().join(name))?;
    }
    File::open(data_dir.path())?.sync_all()?;
    Ok((!present.is_empty()).then_some(aside))
}

fn unpack(backup: File, into: &Path) -> io::Result<()> {
    let damaged = |why: &dyn std::fmt::Display| {
        io::Error::new(io::ErrorKind::InvalidInput, format!("it is not a whole Mediacell backup: {why:.200}"))
    };
    let (mut found, mut manifest) = (BTreeMap::new(), None);
    for entry in tar::Archive::new(backup).entries()? {
        let mut entry = entry.map_err(|error| damaged(&error.to_string()))?;
        let name = entry.path()?.into_owned();
        if name == Path::new(MANIFEST) {
            manifest = serde_json::from_reader::<_, Manifest>(entry.take(MANIFEST_BYTES)).ok();
            continue;
        }
        let is_ours =
            name == Path::new("server.db") || name.starts_with("tenants") || name.starts_with("plugins");
        if !is_ours
            || !entry.header().entry_type().is_file()
            || !name.components().all(|it| matches!(it, Component::Normal(_)))
        {
            return Err(damaged(&format!("it holds {}", name.display())));
        }
        let path = into.join(&name);
        path.parent().map(files::create_private_folder).transpose()?;
        let mut file = File::options().read(true).write(true).create_new(true).mode(0o600).open(path)?;
        io::copy(&mut entry, &mut file)?;
        file.sync_all()?;
        file.rewind()?;
        found.insert(name.to_string_lossy().into_owned(), hash(&file)?);
    }
    match manifest {
        None => Err(damaged(&"its end is missing")),
        Some(Manifest { format, .. }) if format > FORMAT => {
            Err(io::Error::other("it is from a newer Mediacell; upgrade"))
        }
        Some(Manifest { files, .. }) if files != found || !found.contains_key("server.db") => {
            Err(damaged(&"its files do not match their hashes"))
        }
        Some(_) => Ok(()),
    }
}

fn hash(file: &File) -> io::Result<String> {
    Ok(blake3::Hasher::new().update_reader(file)?.finalize().to_string())
}

fn header(size: u64) -> tar::Header {
    let mut header = tar::Header::new_gnu();
    header.set_size(size);
    header.set_mode(0o600);
    header.set_mtime(crate::clock::now().unsigned_abs());
    header
}
