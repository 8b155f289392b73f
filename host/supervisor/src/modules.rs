//! Has wasm compiled in a worker of its own. The result is native code, so the host passes it on and never loads it.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::time::Duration;

use bytes::Bytes;
use mediacell_wire::launch::WorkerKind;
use mediacell_wire::messages::Load;
use nix::fcntl::{FcntlArg, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use parking_lot::Mutex;
use tokio::sync::OnceCell;

use crate::fairness::Claim;
use crate::module_cache::{CacheKey, ModuleCache};
use crate::pool::WorkerPlan;
use crate::{
    Call, CallError, ClearedCache, Event, GroupId, GroupLimits, InputFile, NoHost, Observer, Pool, Supervisor,
};

const COMPILE_TIMEOUT: Duration = Duration::from_mins(2);
const COMPILE_MEMORY_MB: u64 = 2048;

/// A compiled module. Its clones share one sealed file in memory, which every worker of theirs maps.
#[derive(Clone, Debug)]
pub struct Module(Arc<File>);

/// The BLAKE3 hash of a module's wasm, by which it can be found again without its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ModuleHash(pub [u8; 32]);

/// A supervisor's compiler and its cache, from [`Supervisor::modules`].
#[derive(Clone, Copy)]
pub struct Modules<'a>(pub(crate) &'a Supervisor);

/// How a module is compiled.
#[derive(Clone)]
#[non_exhaustive]
pub struct CompileOptions {
    /// The plugin's name, which `ps` shows for the compiler.
    pub plugin: String,
    /// Whether the optimiser runs, which is the default. Without it compiling is about a fifth quicker, which is the
    /// better deal for code that runs only briefly. A module in the cache is used however it was compiled.
    pub optimize: bool,
    /// Is told what the compiler's worker does.
    pub observer: Arc<dyn Observer>,
}

/// Why a module was not compiled.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CompileError {
    /// The compiler refused the module, passed its limit of 2 GiB or two minutes, or could not start.
    #[error("cannot compile the module: {0}")]
    Compiler(#[from] CallError),
    /// The file in memory that carries the module could not be made.
    #[error("cannot pass on the module: {0}")]
    Io(#[from] io::Error),
}

pub(crate) struct ModuleState {
    cache: Option<Arc<ModuleCache>>,
    /// Differs with wasmtime's version, its settings and the processor. Only a compiler's worker knows it.
    engine_id: OnceCell<Bytes>,
    in_use: Mutex<HashMap<CacheKey, Weak<File>>>,
    /// Compilers take turns. Each uses several cores, and its deadline should not depend on how many others run.
    compiling: tokio::sync::Mutex<()>,
}

impl Module {
    pub(crate) fn artifact(&self) -> &File {
        &self.0
    }
}

impl ModuleHash {
    /// Hashes a module's wasm.
    pub fn of(wasm: &[u8]) -> Self {
        Self(blake3::hash(wasm).into())
    }
}

impl Default for CompileOptions {
    fn default() -> Self {
        Self { plugin: "module".into(), optimize: true, observer: Arc::new(|_: Event<'_>| {}) }
    }
}

impl ModuleState {
    pub fn new(cache_folder: Option<PathBuf>) -> Self {
        Self {
            cache: cache_folder.map(|folder| Arc::new(ModuleCache::new(folder))),
            engine_id: OnceCell::new(),
            in_use: Mutex::default(),
            compiling: tokio::sync::Mutex::new(()),
        }
    }
}

impl<'a> Modules<'a> {
    /// Compiles `wasm`, unless it is in use or in the cache already.
    pub async fn compile(self, wasm: Bytes, options: &CompileOptions) -> Result<Module, CompileError> {
        self.find_or_compile(ModuleHash::of(&wasm), options, || Ok(wasm)).await
    }

    /// Does the same for an application that does not keep its modules' bytes. `read` is called only if the module must
    /// be compiled, and by one caller at a time. It runs within this future. Its bytes are cached under `hash`
    /// unchecked, so they must be the right ones.
    pub async fn find_or_compile<E: From<CompileError>>(
        self,
        hash: ModuleHash,
        options: &CompileOptions,
        read: impl FnOnce() -> Result<Bytes, E>,
    ) -> Result<Module, E> {
        let state = self.state();
        let engine_id =
            state.engine_id.get_or_try_init(|| self.run_compiler("engine_id", None, options)).await?;
        let key = CacheKey::new(hash, engine_id);
        if let Some(module) = self.find(key).await? {
            return Ok(module);
        }
        let _turn = state.compiling.lock().await;
        // Another caller may have compiled it while this one waited.
        if let Some(module) = self.find(key).await? {
            return Ok(module);
        }
        Ok(self.compile_and_store(key, read()?, options).await?)
    }

    /// Deletes a module from the cache, unless it is in use. This blocks, and does nothing until this supervisor has
    /// compiled or found a module.
    pub fn forget(self, hash: ModuleHash) {
        let state = self.state();
        if let Some((cache, engine_id)) = state.cache.as_ref().zip(state.engine_id.get()) {
            let key = CacheKey::new(hash, engine_id);
            if self.find_in_use(key).is_none() {
                cache.remove(key);
            }
        }
    }

    /// Deletes all modules from the cache. Those in use have their own copy, and keep working. This blocks.
    pub fn clear_cache(self) -> io::Result<ClearedCache> {
        self.state().cache.as_deref().map_or(Ok(ClearedCache::default()), ModuleCache::clear)
    }

    fn state(self) -> &'a ModuleState {
        &self.0.0.modules
    }

    fn find_in_use(self, key: CacheKey) -> Option<Module> {
        self.state().in_use.lock().get(&key)?.upgrade().map(Module)
    }

    async fn find(self, key: CacheKey) -> Result<Option<Module>, CompileError> {
        if let Some(module) = self.find_in_use(key) {
            return Ok(Some(module));
        }
        let Some(cache) = self.state().cache.clone() else { return Ok(None) };
        let artifact =
            self.off_runtime(move || cache.read(key).map(|bytes| sealed_file(&bytes)).transpose()).await?;
        Ok(artifact.map(|artifact| self.share(key, artifact)))
    }

    async fn compile_and_store(
        self,
        key: CacheKey,
        wasm: Bytes,
        options: &CompileOptions,
    ) -> Result<Module, CompileError> {
        let file = Arc::new(self.off_runtime(move || sealed_file(&wasm)).await?);
        let function = if options.optimize { "compile" } else { "compile_quickly" };
        let input = InputFile { path: "module.wasm".into(), file };
        let artifact = self.run_compiler(function, Some(input), options).await?;
        let cache = self.state().cache.clone();
        let plugin = options.plugin.clone();
        let store_and_seal = move || {
            if let Some(Err(error)) = cache.map(|cache| cache.write(key, &artifact)) {
                tracing::warn!(%plugin, "cannot cache the compiled module: {error}");
            }
            sealed_file(&artifact)
        };
        Ok(self.share(key, self.off_runtime(store_and_seal).await?))
    }

    /// Notes that `artifact` is in use. If another caller was quicker, its copy is the one that all share.
    fn share(self, key: CacheKey, artifact: File) -> Module {
        let mut in_use = self.state().in_use.lock();
        in_use.retain(|_, artifact| artifact.strong_count() > 0);
        let artifact = in_use.get(&key).and_then(Weak::upgrade).unwrap_or_else(|| Arc::new(artifact));
        in_use.insert(key, Arc::downgrade(&artifact));
        Module(artifact)
    }

    /// Copying and hashing megabytes would hold up every other worker's messages.
    async fn off_runtime<T: Send + 'static>(
        self,
        work: impl FnOnce() -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        self.0.0.runtime.spawn_blocking(work).await?
    }

    /// A module could subvert the compiler, so each gets a worker that compiles nothing else.
    async fn run_compiler(
        self,
        function: &str,
        input: Option<InputFile>,
        options: &CompileOptions,
    ) -> Result<Bytes, CompileError> {
        let claim = Claim {
            group: GroupId::compiler(),
            plugin: options.plugin.clone(),
            memory_mb: COMPILE_MEMORY_MB,
            group_limits: GroupLimits::default(),
        };
        let plan = WorkerPlan {
            claim,
            worker_kind: WorkerKind::Compiler,
            longest_call: COMPILE_TIMEOUT,
            load: Load::default(),
            module: None,
            observer: crate::observer::contain_panics(Arc::clone(&options.observer)),
        };
        let pool = Pool::new(self.0, plan, NoHost);
        let outcome = pool.call(Call { input, ..Call::new(function, COMPILE_TIMEOUT) }).await;
        pool.close().await;
        Ok(outcome.reply?.output)
    }
}

/// Puts `bytes` into a file in memory that nobody can change any more, as for a call's [`InputFile`].
pub fn sealed_file(bytes: &[u8]) -> io::Result<File> {
    let mut file =
        File::from(memfd_create("mediacell", MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING)?);
    file.write_all(bytes)?;
    file.rewind()?;
    let seals =
        SealFlag::F_SEAL_WRITE | SealFlag::F_SEAL_GROW | SealFlag::F_SEAL_SHRINK | SealFlag::F_SEAL_SEAL;
    fcntl(&file, FcntlArg::F_ADD_SEALS(seals))?;
    Ok(file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_file_cannot_be_changed() {
        let mut file = sealed_file(b"x").unwrap();
        assert!(file.write_all(b"y").is_err());
        assert!(file.set_len(0).is_err());
    }
}
