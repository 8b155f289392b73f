//! Keeps compiled modules on disk. Each file holds the hash of its artifact, and then the artifact. Every method blocks.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::time::SystemTime;

use bytes::Bytes;
use mediacell_wire::limits::ARTIFACT_BYTES;

use crate::ModuleHash;

/// Each module that was ever compiled leaves a file, and each upgrade of the engine another.
const CACHE_BYTES: u64 = 2 << 30;
const EXTENSION: &str = ".cwasm";
/// A file has a name that starts like this until it is whole.
const DRAFT_PREFIX: &str = ".mediacell-";

pub struct ModuleCache {
    folder: PathBuf,
}

/// Stands for one module as one engine compiles it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct CacheKey(blake3::Hash);

/// What [`crate::Modules::clear_cache`] has deleted.
#[derive(Clone, Copy, Debug, Default)]
pub struct ClearedCache {
    /// The number of files.
    pub modules: u32,
    /// Their sizes added up.
    pub bytes: u64,
}

struct Entry {
    path: PathBuf,
    bytes: u64,
    last_used: SystemTime,
}

impl CacheKey {
    pub fn new(ModuleHash(module): ModuleHash, engine_id: &[u8]) -> Self {
        Self(blake3::Hasher::new().update(&module).update(engine_id).finalize())
    }
}

impl ModuleCache {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    /// Returns the artifact. A damaged one counts as absent.
    pub fn read(&self, key: CacheKey) -> Option<Bytes> {
        let path = self.path(key);
        // Opening a FIFO would block.
        let size = path.metadata().ok().filter(fs::Metadata::is_file)?.len();
        let size = usize::try_from(size).ok().filter(|size| *size <= ARTIFACT_BYTES)?;
        let mut file = File::open(path).ok()?;
        let mut content = vec![0; size];
        file.read_exact(&mut content).ok()?;
        // A file's time of change stands for its last use, which decides what gives way in a full cache.
        let _ = file.set_modified(SystemTime::now());
        let (hash, artifact) = content.split_at_checked(blake3::OUT_LEN)?;
        let is_whole = blake3::hash(artifact) == *hash;
        is_whole.then(|| Bytes::from(content).slice(blake3::OUT_LEN..))
    }

    pub fn write(&self, key: CacheKey, artifact: &[u8]) -> io::Result<()> {
        self.make_room(artifact.len() as u64);
        DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
        let mut draft = tempfile::Builder::new().prefix(DRAFT_PREFIX).tempfile_in(&self.folder)?;
        draft.write_all(blake3::hash(artifact).as_bytes())?;
        draft.write_all(artifact)?;
        draft.persist(self.path(key))?;
        Ok(())
    }

    pub fn remove(&self, key: CacheKey) {
        let _ = fs::remove_file(self.path(key));
    }

    pub fn clear(&self) -> io::Result<ClearedCache> {
        let mut cleared = ClearedCache::default();
        for Entry { path, bytes, .. } in self.entries() {
            fs::remove_file(path)?;
            cleared.modules += 1;
            cleared.bytes += bytes;
        }
        Ok(cleared)
    }

    /// Deletes the files that were used longest ago, until `needed` more bytes fit.
    fn make_room(&self, needed: u64) {
        let mut entries = self.entries();
        entries.sort_by_key(|entry| std::cmp::Reverse(entry.last_used));
        let mut total = needed;
        for Entry { path, bytes, .. } in entries {
            total += bytes;
            if total > CACHE_BYTES {
                let _ = fs::remove_file(path);
            }
        }
    }

    /// Lists only the cache's own files, since the application may keep others in the folder.
    fn entries(&self) -> Vec<Entry> {
        let describe = |entry: fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            let found = entry.metadata().ok()?;
            let is_ours = name.ends_with(EXTENSION) || name.starts_with(DRAFT_PREFIX);
            is_ours.then_some(Entry {
                path: entry.path(),
                bytes: found.len(),
                last_used: found.modified().ok()?,
            })
        };
        self.folder.read_dir().into_iter().flatten().flatten().filter_map(describe).collect()
    }

    fn path(&self, CacheKey(key): CacheKey) -> PathBuf {
        self.folder.join(format!("{key}{EXTENSION}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_damaged_file_is_absent_and_foreign_files_are_left_alone() {
        let scratch = tempfile::tempdir().unwrap();
        let cache = ModuleCache::new(scratch.path().into());
        let key = CacheKey::new(ModuleHash::of(b"module"), b"engine");
        fs::write(scratch.path().join("notes.txt"), "mine").unwrap();
        cache.write(key, b"code").unwrap();
        assert_eq!(cache.read(key).unwrap(), "code");
        File::options().append(true).open(cache.path(key)).unwrap().write_all(b"!").unwrap();
        assert_eq!(cache.read(key), None);
        assert_eq!(cache.clear().unwrap().modules, 1);
        assert!(scratch.path().join("notes.txt").exists());
    }
}
