//! Runs WebAssembly plugins in jailed worker processes, so that no plugin can take the application down.
//!
//! Each worker runs wasmtime without capabilities, inside rlimits, Landlock and seccomp, and starts a fresh instance for
//! every call. The supervisor starts workers on demand, enforces deadlines, replaces those that die, and repeats the calls
//! that were not to blame. A plugin reaches nothing but the services that the application's [`HostHandler`] answers.
//!
//! It needs Linux, and version 5.13 for Landlock. Workers are the application's own binary, so the application also
//! depends on `mediacell-worker` and calls its `init` first in `main`.
//!
//! ```standalone_crate
//! use std::time::Duration;
//!
//! use mediacell_supervisor::{Call, Code, NoHost, Options, Supervisor, WorkerSpec};
//!
//! const ECHO: &str = r#"(module
//!   (import "env" "host_set_result" (func $set_result (param i32 i32)))
//!   (memory (export "memory") 1)
//!   (func (export "alloc") (param i32) (result i32) (i32.const 0))
//!   (func (export "echo") (param i32 i32) (call $set_result (local.get 0) (local.get 1))))"#;
//!
//! fn main() -> Result<(), Box<dyn std::error::Error>> {
//!     mediacell_worker::init();
//!     run()
//! }
//!
//! #[tokio::main(flavor = "current_thread")]
//! async fn run() -> Result<(), Box<dyn std::error::Error>> {
//!     let supervisor = Supervisor::new(Options::default())?;
//!     let module = supervisor.compile(wat::parse_str(ECHO)?).await?;
//!     let pool = supervisor.pool(WorkerSpec::new("echo", Code::Wasm(module)), NoHost);
//!
//!     let call = Call::new("echo", Duration::from_secs(5)).with_request("hello");
//!     assert_eq!(pool.call(call).await.reply?.result, "hello");
//!     Ok(())
//! }
//! ```
//!
//! `examples/embed.rs` adds a host call, a trap, an endless loop and a killed worker.
//!
//! # The parts
//!
//! - One [`Supervisor`] caps the number of workers, and shares the slots fairly between [groups](GroupId).
//! - A [`Pool`] holds the workers of one plugin in one group, as a [`WorkerSpec`] describes them.
//! - A [`Call`] ends in a [`Reply`] or a [`CallError`]. Its [`CallMode`] says whether it may be repeated.
//! - An [`Observer`] is told of logs, timings and workers' deaths. A [`Breaker`] counts failures in a row.
//! - [`Supervisor::spawn_program`] runs another program, such as ffmpeg, in a similar jail.
//!
//! # What a module exports
//!
//! A module exports `memory` and `alloc(len) -> ptr`. A function takes the address and length of its request, and
//! passes its result to the import `env.host_set_result(ptr, len)`. It reaches the application through
//! `env.host_call(name_ptr, name_len, ptr, len) -> len`, and copies the reply with `env.host_get_buffer(ptr, len)`.
//! The supervisor gives requests and results no meaning. Mediacell's manual lists the other imports under "ABI".

#![forbid(unsafe_code)]

mod backoff;
mod blame;
mod breaker;
mod call;
mod cgroups;
mod connection;
mod error;
mod fairness;
mod host;
mod module_cache;
mod modules;
mod observer;
mod options;
mod pool;
mod probe;
mod process;
mod program;
mod slots;
mod spawner;
mod spec;
mod supervisor;
#[cfg(test)]
mod tests;
mod worker_task;

pub use mediacell_wire::launch::{Attempt, Layer, program_files};
pub use mediacell_wire::messages::call::FaultInjection;
pub use mediacell_wire::{Interface, limits};

pub use self::breaker::Breaker;
pub use self::call::{Call, CallMode, CallOutcome, InputFile, Reply, Usage};
pub use self::cgroups::Cgroups;
pub use self::error::{CallError, Fault, FaultKind, SetupError, StartError, Unavailable};
pub use self::host::{Caller, Denial, Grant, HostHandler, HostRequest, NoHost};
pub use self::module_cache::ClearedCache;
pub use self::modules::{CompileError, CompileOptions, Module, ModuleHash, Modules, sealed_file};
pub use self::observer::{Event, LogLevel, Observer};
pub use self::options::{Options, WorkerBinary};
pub use self::pool::Pool;
pub use self::probe::{Probe, ProbeError};
pub use self::program::{Program, ProgramExit, ProgramProcess, RunningProgram};
pub use self::spec::{Code, GroupId, GroupLimits, WorkerSpec};
pub use self::supervisor::Supervisor;
