//! Runs a wasm plugin, in a fresh instance for every call.

pub mod engine;
mod exports;
mod files;
mod host_functions;
mod memory;
mod state;

use std::sync::Arc;

use mediacell_proto::worker::{Call, Fault, Load, fault::Kind};
use serde_json::{Map, Value};
use wasmtime::{Engine, InstancePre, Module, Store, Trap, Val, WasmBacktrace};

use self::state::State;
use crate::Fatal;
use crate::call::{OpenFile, Output, Plugin, fault};
use crate::link::Link;

/// Fuel is about one unit an instruction; this is what typical code burns in a second.
const FUEL_PER_SECOND: u64 = 4_000_000_000;

pub struct Guest {
    linked: InstancePre<State>,
    settings: Arc<Map<String, Value>>,
    cpu_secs: u64,
    memory_mb: u64,
}

impl Guest {
    #[expect(unsafe_code, reason = "wasmtime cannot check that an artifact is honest")]
    pub fn load(engine: &Engine, load: &Load, link: &Link, memory_mb: u64) -> Result<Self, Fatal> {
        let artifact = link.take_file(load.artifact.ok_or("the host sent no module")?)?;
        // SAFETY: the artifact is a sealed file, which our compiler made from this plugin's module. If the module
        // subverted that compiler, it gains native code in this jail, which is built to hold native code.
        let module = unsafe { Module::deserialize_open_file(engine, artifact) };
        let module = module.map_err(|error| format!("the module cannot be loaded: {error:#}"))?;
        exports::check(&module, &load.functions, memory_mb)?;
        let linked = host_functions::linker(engine)?.instantiate_pre(&module);
        Ok(Self {
            linked: linked.map_err(|error| format!("the module imports what this host lacks: {error:#}"))?,
            settings: Arc::new(serde_json::from_str(&load.settings)?),
            cpu_secs: load.cpu_secs,
            memory_mb,
        })
    }

    fn run(&self, store: &mut Store<State>, call: &Call) -> wasmtime::Result<Result<Vec<u8>, Fault>> {
        store.limiter(|state| &mut state.budget);
        store.set_fuel(self.cpu_secs.saturating_mul(FUEL_PER_SECOND))?;
        let instance = self.linked.instantiate(&mut *store)?;
        let function = instance.get_func(&mut *store, &call.function);
        let Some(request) = &call.request else {
            // Only the optional entrypoint can be absent: the others were checked at load.
            let Some(function) = function else { return Ok(Ok(Vec::new())) };
            let mut status = vec![Val::I32(0); function.ty(&*store).results().len()];
            function.call(&mut *store, &[], &mut status)?;
            return Ok(match status.first().and_then(Val::i32) {
                None | Some(0) => Ok(Vec::new()),
                Some(code) => Err(fault(Kind::PluginError, format!("{} returned {code}", call.function))),
            });
        };
        let (Some(function), Some(memory)) = (function, instance.get_memory(&mut *store, "memory")) else {
            wasmtime::bail!("the module does not export {}", call.function);
        };
        let length = u32::try_from(request.len())?;
        let address = instance.get_typed_func::<u32, u32>(&mut *store, "alloc")?.call(&mut *store, length)?;
        if memory.write(&mut *store, address as usize, request).is_err() {
            wasmtime::bail!("alloc({length}) returned an address outside the memory");
        }
        function.typed::<(u32, u32), ()>(&*store)?.call(&mut *store, (address, length))?;
        let silent = || Err(fault(Kind::BadReply, format!("{} set no result", call.function)));
        Ok(store.data_mut().result.take().unwrap_or_else(silent))
    }

    fn explain(&self, error: &wasmtime::Error, state: &State) -> Fault {
        if state.budget.was_exceeded() {
            return self.out_of_memory();
        }
        let cause = match error.downcast_ref::<Trap>() {
            Some(Trap::OutOfFuel) => {
                return fault(
                    Kind::CpuLimit,
                    format!("the plugin used up its {} s of CPU time", self.cpu_secs),
                );
            }
            Some(trap) => trap.to_string(),
            None => error.root_cause().to_string(),
        };
        // A guest's last error line is usually its panic message, which says more than a function's name.
        let frame = || error.downcast_ref::<WasmBacktrace>()?.frames().first()?.func_name();
        match (&state.last_error, frame()) {
            (Some(line), _) => fault(Kind::Trap, format!("{cause}, after: {line}")),
            (None, Some(function)) => fault(Kind::Trap, format!("{cause}, in {function:.200}")),
            (None, None) => fault(Kind::Trap, cause),
        }
    }

    fn out_of_memory(&self) -> Fault {
        fault(Kind::OutOfMemory, format!("the plugin needs more than its {} MB of memory", self.memory_mb))
    }
}

impl Plugin for Guest {
    fn call(&self, call: Call, subject: Option<OpenFile>, link: &Link) -> Result<Output, Fault> {
        let state = State::new(&call, subject, link.clone(), Arc::clone(&self.settings), self.memory_mb);
        let mut store = Store::new(self.linked.module().engine(), state);
        let outcome = self.run(&mut store, &call);
        let state = store.into_data();
        match outcome {
            Ok(Ok(result)) => Ok(Output { result, file: state.files.into_output() }),
            Ok(Err(_)) if state.budget.was_exceeded() => Err(self.out_of_memory()),
            Ok(Err(fault)) => Err(fault),
            Err(error) => Err(self.explain(&error, &state)),
        }
    }
}
