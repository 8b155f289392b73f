//! Runs a wasm plugin, in a fresh instance for every call.

pub mod engine;

mod files;
mod host_functions;
mod interface;
mod memory;
mod pointers;
mod refusal;
mod state;
mod wasi;

use std::sync::Arc;
use std::time::Duration;

use mediacell_wire::Interface;
use mediacell_wire::limits::{FRAMES, FUEL_PER_SECOND};
use mediacell_wire::messages::call::FaultInjection;
use mediacell_wire::messages::fault::Kind;
use mediacell_wire::messages::{Call, Fault, Load, Usage};
use wasmtime::{
    Engine, FrameInfo, Func, Instance, InstancePre, Linker, Module, Store, Trap, Val, WasmBacktrace,
};

use self::state::{Setup, State};
use crate::BoxError;
use crate::call::{OpenFile, Output, Plugin, fault};
use crate::link::Link;

const REACTOR_START: &str = "_initialize";

/// A module that is loaded to be run, or only to be looked at.
pub enum Loaded {
    Guest(Guest),
    Interface(Interface),
}

pub struct Guest {
    linked: InstancePre<State>,
    setup: Arc<Setup>,
    /// Whether it is a WASI reactor, whose runtime must be set up in each instance.
    is_reactor: bool,
}

impl Loaded {
    #[expect(unsafe_code, reason = "wasmtime cannot check that an artifact is honest")]
    pub fn new(engine: &Engine, load: &Load, link: &Link, memory_mb: u64) -> Result<Self, BoxError> {
        let artifact = link.take_file(load.artifact.ok_or("the host sent no module")?)?;
        // SAFETY: the artifact is a sealed file, which our compiler made from this plugin's module. If the module
        // subverted that compiler, it gains native code in this jail, which is built to hold native code.
        let module = unsafe { Module::deserialize_open_file(engine, artifact) };
        let module = module.map_err(|error| format!("the module cannot be loaded: {error:#}"))?;
        let setup = Arc::new(Setup::new(load, memory_mb)?);
        let mut linker = Linker::new(engine);
        host_functions::offer(&mut linker)?;
        wasi::offer(&mut linker, &module)?;
        let mut store =
            Store::new(engine, State::new(&Call::default(), None, link.clone(), Arc::clone(&setup)));
        match interface::inspect(&module, load, &linker, &mut store) {
            interface if load.inspect => Ok(Self::Interface(interface)),
            Interface { errors, .. } if !errors.is_empty() => Err(errors.join("; ").into()),
            _ => {
                let is_reactor = module.get_export(REACTOR_START).is_some();
                Ok(Self::Guest(Guest { linked: linker.instantiate_pre(&module)?, setup, is_reactor }))
            }
        }
    }
}

impl Plugin for Loaded {
    fn call(
        &self,
        call: Call,
        input: Option<OpenFile>,
        link: &Link,
        usage: &mut Usage,
    ) -> Result<Output, Fault> {
        match self {
            Self::Guest(guest) => guest.call(&call, input, link, usage),
            Self::Interface(interface) => Ok(Output {
                result: serde_json::json!(interface).to_string().into(),
                output_file: Vec::new(),
            }),
        }
    }
}

impl Guest {
    fn call(
        &self,
        call: &Call,
        input: Option<OpenFile>,
        link: &Link,
        usage: &mut Usage,
    ) -> Result<Output, Fault> {
        let state = State::new(call, input, link.clone(), Arc::clone(&self.setup));
        let mut store = Store::new(self.linked.module().engine(), state);
        let fuel = match call.fault_injection {
            Some(FaultInjection::Fuel(fuel)) => fuel,
            _ => self.setup.cpu_millis.saturating_mul(FUEL_PER_SECOND / 1000),
        };
        let outcome = store.set_fuel(fuel).and_then(|()| self.run(&mut store, call));
        usage.fuel = fuel - store.get_fuel().unwrap_or(fuel);
        let mut state = store.into_data();
        state.finish();
        usage.peak_memory = state.budget.peak as u64;
        usage.host_calls = state.host_calls;
        let frames = outcome
            .as_ref()
            .err()
            .and_then(|error| error.downcast_ref())
            .map_or(&[][..], WasmBacktrace::frames);
        usage.backtrace = frames.iter().take(FRAMES).map(name_of).collect::<Vec<_>>().join("\n");
        match outcome {
            Ok(Ok(result)) => Ok(Output { result, output_file: state.files.into_output() }),
            Ok(Err(_)) if state.budget.was_exceeded() => Err(self.out_of_memory()),
            Ok(Err(fault)) => Err(fault),
            Err(error) => Err(self.explain(&error, &state)),
        }
    }

    fn run(&self, store: &mut Store<State>, call: &Call) -> wasmtime::Result<Result<Vec<u8>, Fault>> {
        store.limiter(|state| &mut state.budget);

        let instance = self.linked.instantiate(&mut *store)?;
        if self.is_reactor && call.function != REACTOR_START {
            instance.get_typed_func::<(), ()>(&mut *store, REACTOR_START)?.call(&mut *store, ())?;
        }
        let Some(function) = instance.get_func(&mut *store, &call.function) else {
            return Ok(Err(fault(Kind::NoSuchFunction, &call.function)));
        };
        let Some(request) = &call.request else {
            return Ok(match status_of(store, function)? {
                0 => Ok(Vec::new()),
                code => {
                    let reason =
                        store.data().last_error.as_ref().map(|line| format!(": {line}")).unwrap_or_default();
                    Err(fault(Kind::PluginError, format!("{} returned {code}{reason}", call.function)))
                }
            });
        };
        match function.typed::<(u32, u32), ()>(&*store) {
            Ok(function) => {
                let place = place_request(store, instance, request)?;
                function.call(&mut *store, place)?;
            }
            // A function that needs no request may take no arguments.
            Err(_) => drop(status_of(store, function)?),
        }
        let silent = || Err(fault(Kind::BadReply, format!("{} set no result", call.function)));
        Ok(store.data_mut().result.take().unwrap_or_else(silent))
    }

    fn explain(&self, error: &wasmtime::Error, state: &State) -> Fault {
        if state.budget.was_exceeded() {
            return self.out_of_memory();
        }
        let cause = match error.downcast_ref::<Trap>() {
            Some(Trap::OutOfFuel) => {
                let seconds = Duration::from_millis(self.setup.cpu_millis).as_secs_f64();
                return fault(Kind::CpuLimit, format!("the plugin used up its {seconds} s of CPU time"));
            }
            Some(trap) => trap.to_string(),
            None => error.root_cause().to_string(),
        };
        // A guest's last error line is usually its panic message, which says more than a function's name.
        let frame = || {
            error
                .downcast_ref::<WasmBacktrace>()?
                .frames()
                .first()
                .filter(|it| it.func_name().is_some())
                .map(name_of)
        };
        match (&state.last_error, frame()) {
            (Some(line), _) => fault(Kind::Trap, format!("{cause}, after: {line}")),
            (None, Some(function)) => fault(Kind::Trap, format!("{cause}, in {function:.200}")),
            (None, None) => fault(Kind::Trap, cause),
        }
    }

    fn out_of_memory(&self) -> Fault {
        fault(
            Kind::OutOfMemory,
            format!("the plugin needs more than its {} MB of memory", self.setup.memory_mb),
        )
    }
}

/// Returns a function's name, without the hash that Rust adds to it.
fn name_of(frame: &FrameInfo) -> String {
    let Some(name) = frame.func_name() else { return format!("function {}", frame.func_index()) };
    format!("{:.300}", format!("{:#}", rustc_demangle::demangle(name)))
}

fn place_request(
    store: &mut Store<State>,
    instance: Instance,
    request: &[u8],
) -> wasmtime::Result<(u32, u32)> {
    let length = u32::try_from(request.len())?;
    let address = instance.get_typed_func::<u32, u32>(&mut *store, "alloc")?.call(&mut *store, length)?;
    let memory = instance.get_memory(&mut *store, "memory");
    if memory.is_none_or(|memory| memory.write(&mut *store, address as usize, request).is_err()) {
        wasmtime::bail!("alloc({length}) returned an address outside the memory");
    }
    Ok((address, length))
}

/// Calls a function without arguments. A WASI command's `_start` gives its status by exiting.
fn status_of(store: &mut Store<State>, function: Func) -> wasmtime::Result<i32> {
    let mut results = vec![Val::I32(0); function.ty(&*store).results().len()];
    match function.call(&mut *store, &[], &mut results) {
        Ok(()) => Ok(results.first().and_then(Val::i32).unwrap_or(0)),
        Err(error) => error.downcast_ref().map(|wasi::Exit(status)| *status).ok_or(error),
    }
}
