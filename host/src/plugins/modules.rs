//! Has wasm compiled in a single-use worker, and caches the artifacts. The host never loads one.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use mediacell_proto::launch::Role;
use mediacell_proto::limits::ARTIFACT_BYTES;
use mediacell_proto::v1::ClearedCache;
use mediacell_proto::worker::Load;
use tokio::sync::{Mutex, OnceCell};

use super::{Build, Kind, Origin, Package};
use crate::files;
use crate::supervisor::{Blueprint, Call, Journal, Owner, Pool, Subject, Supervisor};
use crate::tenant::{Quotas, TenantName};

const COMPILE_TIMEOUT: Duration = Duration::from_mins(2);
const COMPILE_MEMORY_MB: u64 = 2048;
/// Each build that was ever loaded leaves an artifact, and each upgrade of the engine another.
const CACHE_BYTES: u64 = 2 << 30;

/// The compiler and its cache.
pub struct Modules {
    supervisor: Arc<Supervisor>,
    cache: PathBuf,
    engine_id: OnceCell<Bytes>,
    /// The artifacts in use, which all tenants share.
    in_use: parking_lot::Mutex<HashMap<blake3::Hash, Weak<File>>>,
    /// A compiler uses several cores, and its deadline should not depend on how many others run.
    turn: Mutex<()>,
}

impl Modules {
    /// Artifacts are kept in the folder `cache`.
    pub fn new(supervisor: Arc<Supervisor>, cache: PathBuf) -> Self {
        Self {
            supervisor,
            cache,
            engine_id: OnceCell::new(),
            in_use: parking_lot::Mutex::default(),
            turn: Mutex::new(()),
        }
    }

    /// The compiled module as a sealed file in memory, which workers can map even if the cache is mounted `noexec`.
    /// The bytes are not needed while the artifact is in use.
    pub async fn artifact(
        &self,
        owner: &Owner,
        hash: &blake3::Hash,
        build: &Build,
    ) -> Result<Arc<File>, String> {
        let engine_id =
            self.engine_id.get_or_try_init(|| self.run_compiler(owner, "engine_id", None)).await?;
        let (key, path) = self.entry(hash, engine_id);
        let seal = |bytes: &[u8]| {
            let sealed = files::sealed(bytes).inspect_err(crate::shortage::note);
            sealed.map(Arc::new).map_err(|error| format!("cannot pass on the module: {error}"))
        };
        let share = |bytes: &[u8]| {
            seal(bytes).inspect(|file| {
                let mut in_use = self.in_use.lock();
                in_use.retain(|_, artifact| artifact.strong_count() > 0);
                in_use.insert(key, Arc::downgrade(file));
            })
        };
        let known = || {
            let shared = self.in_use.lock().get(&key).and_then(Weak::upgrade);
            shared.map(Ok).or_else(|| Some(share(&read_cached(&path)?)))
        };
        if let Some(artifact) = known() {
            return artifact;
        }
        let _turn = self.turn.lock().await;
        // Another tenant may have had its turn first.
        if let Some(artifact) = known() {
            return artifact;
        }
        let subject = Subject { path: "module.wasm".into(), file: seal(&build.read_module()?)? };
        let artifact = self.run_compiler(owner, compiler_function(&build.package), Some(subject)).await?;
        self.make_room(artifact.len() as u64);
        let stored = files::create_private_folder(&self.cache).and_then(|()| {
            files::replace(&files::resolve(&path)?, &[blake3::hash(&artifact).as_bytes(), &artifact])
        });
        if let Err(error) = stored {
            tracing::warn!(plugin = %owner.plugin, "cannot cache the compiled module: {error}");
        }
        share(&artifact)
    }

    /// Deletes the cache's entry for a package's module, unless some plugin runs it.
    pub fn forget(&self, package: &Package) {
        if let Some((hash, engine_id)) = package.module_hash.as_ref().zip(self.engine_id.get()) {
            let (key, path) = self.entry(hash, engine_id);
            if self.in_use.lock().get(&key).is_none_or(|artifact| artifact.strong_count() == 0) {
                let _ = std::fs::remove_file(path);
            }
        }
    }

    /// Deletes all entries.
    pub fn clear(&self) -> io::Result<ClearedCache> {
        let mut cleared = ClearedCache::default();
        for entry in self.cache.read_dir().into_iter().flatten().flatten() {
            let bytes = entry.metadata()?.len();
            std::fs::remove_file(entry.path())?;
            cleared = ClearedCache { modules: cleared.modules + 1, bytes: cleared.bytes + bytes };
        }
        Ok(cleared)
    }

    /// Deletes the entries that were used longest ago, until `bytes` more fit. Running plugins have their own copy.
    fn make_room(&self, bytes: u64) {
        let describe = |entry: std::fs::DirEntry| {
            let found = entry.metadata().ok()?;
            Some((found.modified().ok()?, found.len(), entry.path()))
        };
        let mut entries: Vec<_> =
            self.cache.read_dir().into_iter().flatten().flatten().filter_map(describe).collect();
        entries.sort();
        let mut total = bytes;
        for (_, size, path) in entries.into_iter().rev() {
            total += size;
            if total > CACHE_BYTES {
                let _ = std::fs::remove_file(path);
            }
        }
    }

    fn entry(&self, module: &blake3::Hash, engine_id: &[u8]) -> (blake3::Hash, PathBuf) {
        let key = blake3::Hasher::new().update(module.as_bytes()).update(engine_id).finalize();
        (key, self.cache.join(format!("{key}.cwasm")))
    }

    async fn run_compiler(
        &self,
        owner: &Owner,
        function: &str,
        module: Option<Subject>,
    ) -> Result<Bytes, String> {
        let blueprint = Blueprint {
            // Compiling is done once for all tenants, so it counts against none.
            owner: Owner { tenant: TenantName::compiler(), plugin: owner.plugin.clone() },
            quotas: Quotas::default(),
            role: Role::Compiler,
            memory_mb: COMPILE_MEMORY_MB,
            longest_call: COMPILE_TIMEOUT,
            load: Load::default(),
            artifact: None,
            broker: Arc::default(),
            journal: Journal::unsaved(owner),
        };
        let pool = Pool::new(Arc::clone(&self.supervisor), blueprint);
        let outcome = pool.call(Call { subject: module, ..Call::new(function, COMPILE_TIMEOUT) }).await;
        pool.close().await;
        outcome.reply.map(|reply| reply.output).map_err(|error| format!("cannot compile the module: {error}"))
    }
}

/// A first start waits for the bundled plugins. Of those, only the ones that draw run long enough to repay the optimiser.
fn compiler_function(package: &Package) -> &'static str {
    let draws = package.manifest.kinds().contains(&Kind::ThumbnailGenerator);
    if package.origin == Origin::Bundled && !draws { "compile_quickly" } else { "compile" }
}

/// A cache file is the artifact's hash and then the artifact. A damaged one counts as absent.
fn read_cached(path: &Path) -> Option<Bytes> {
    let file = Bytes::from(files::read_bounded(path, ARTIFACT_BYTES).ok()?);
    // Its time of change is that of its last use, which says what gives way in a full cache.
    let _ = File::open(path).and_then(|entry| entry.set_modified(SystemTime::now()));
    let (hash, artifact) = file.split_at_checked(blake3::OUT_LEN)?;
    (blake3::hash(artifact) == *hash).then(|| file.slice(blake3::OUT_LEN..))
}
