//! The single-use worker that turns a wasm module into native code.

use std::hash::{DefaultHasher, Hash, Hasher};

use mediacell_wire::messages::fault::Kind;
use mediacell_wire::messages::{Call, Fault, Usage};
use wasmtime::{Engine, OptLevel};

use crate::BoxError;
use crate::call::{OpenFile, Output, Plugin, fault};
use crate::link::Link;
use crate::wasm::engine;

const MAX_THREADS: usize = 4;

pub struct Compiler {
    optimising: Engine,
    quick: Engine,
}

pub fn thread_count() -> usize {
    std::thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_THREADS))
}

pub fn start_threads(count: usize) -> Result<(), BoxError> {
    // This returns once every thread is set up, so none makes a start-up call under seccomp.
    Ok(rayon::ThreadPoolBuilder::new().num_threads(count).build_global()?)
}

impl Compiler {
    pub fn new() -> wasmtime::Result<Self> {
        let optimising = engine::for_compiling(OptLevel::Speed)?;
        let quick = engine::for_compiling(OptLevel::None)?;
        Ok(Self { optimising, quick })
    }

    /// Returns an id that differs whenever an artifact would: with wasmtime's version, its settings and the processor.
    fn engine_id(&self) -> Vec<u8> {
        let mut hasher = DefaultHasher::new();
        self.optimising.precompile_compatibility_hash().hash(&mut hasher);
        hasher.finish().to_le_bytes().to_vec()
    }
}

fn compile(engine: &Engine, mut module: OpenFile) -> wasmtime::Result<Vec<u8>> {
    let bytes = module.read_range(0, u64::MAX)?;
    if !bytes.starts_with(b"\0asm") {
        wasmtime::bail!("it is not a WebAssembly binary");
    }
    engine.precompile_module(&bytes)
}

impl Plugin for Compiler {
    /// `compile` and `compile_quickly` take the module as their input; `engine_id` takes none.
    fn call(&self, call: Call, module: Option<OpenFile>, _: &Link, _: &mut Usage) -> Result<Output, Fault> {
        let engine = if call.function == "compile_quickly" { &self.quick } else { &self.optimising };
        let file = match module {
            Some(module) => {
                compile(engine, module).map_err(|error| fault(Kind::PluginError, format!("{error:#}")))?
            }
            None => self.engine_id(),
        };
        Ok(Output { output_file: file, ..Output::default() })
    }
}
