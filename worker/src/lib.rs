//! The worker process that `mediacell-supervisor` starts: a jail, a wasm engine and a wasm compiler.
//!
//! A worker is the application's own binary, started again. So the first line of `main` calls [`init`], which returns at
//! once in the application itself and never returns in a worker.
//!
//! ```
//! fn main() {
//!     mediacell_worker::init();
//!     println!("This is the application.");
//! }
//! ```
//!
//! Rust code can run in the same jail as wasm does; see [`NativePlugin`] and [`init_with`].
//!
//! A worker first builds what needs authority, then closes its jail, and only then reads from the host. The jail has
//! four layers: no capabilities, rlimits, Landlock and seccomp. It needs neither root nor user namespaces.

#![expect(clippy::needless_doctest_main, reason = "the place in `main` is what the example shows")]

mod call;
mod compiler;
mod jail;
mod link;
mod native;
mod probe;
mod program;
mod wasm;

use mediacell_wire::launch::{Launch, Layer, PROGRAM_NOT_STARTED, WorkerKind};
use mediacell_wire::messages::from_worker::Message;
use mediacell_wire::messages::{Load, Ready};

use crate::call::Plugin;
pub use crate::call::{OpenFile, Output};
use crate::compiler::Compiler;
use crate::jail::Jail;
use crate::link::{Link, Listener};
pub use crate::native::{Host, HostCallError, NativeCall, NativeEntry, NativePlugin, NativeSetup};

/// An error that reaches the host as text.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

const SUCCESS: u8 = 0;
const FAILURE: u8 = 1;

/// Becomes a worker if the supervisor started this process as one, and otherwise returns at once.
///
/// Call it first in `main`, before any thread starts or any file is opened. That rules out `#[tokio::main]` on `main`
/// itself; put that attribute on a function that `main` calls next.
pub fn init() {
    init_with(&[]);
}

/// Does what [`init`] does, for an application that also has native plugins.
pub fn init_with(native_plugins: &[NativeEntry]) {
    let Some(launch) = Launch::of_this_process() else { return };
    let ended = launch.map_err(BoxError::from).and_then(|launch| run(&launch, native_plugins));
    let code = ended.unwrap_or_else(|error| {
        eprintln!("{error}");
        FAILURE
    });
    std::process::exit(code.into());
}

/// Returns the process's exit code.
fn run(launch: &Launch, native_plugins: &[NativeEntry]) -> Result<u8, BoxError> {
    jail::check_untouched()?;
    let mut jail = Jail::new(launch);
    match &launch.worker_kind {
        WorkerKind::Probe { layers, attempt } => probe::run(jail, layers, *attempt, launch.memory_mb),
        WorkerKind::Program { path, arguments, host } => {
            let Err(error) = program::exec_jailed(jail, path, arguments, *host);
            eprintln!("{error}");
            Ok(PROGRAM_NOT_STARTED)
        }
        WorkerKind::Native(name) => {
            let listener = Listener::from_standard_streams()?;
            jail.close(&Layer::ALL)?;
            serve(listener, &jail, |load, _| native::load(native_plugins, name, load, launch.memory_mb))
        }
        WorkerKind::Wasm => {
            let listener = Listener::from_standard_streams()?;
            let engine = wasm::engine::for_running()?;
            jail.close(&Layer::ALL)?;
            serve(listener, &jail, |load, link| wasm::Loaded::new(&engine, load, link, launch.memory_mb))
        }
        WorkerKind::Compiler => {
            let listener = Listener::from_standard_streams()?;
            let compiler = Compiler::new()?;
            let threads = compiler::thread_count();
            // Threads inherit these layers, and none can be started under seccomp.
            jail.close(&[Layer::Privileges, Layer::Rlimits, Layer::Landlock])?;
            compiler::start_threads(threads)?;
            jail.close(&[Layer::Seccomp])?;
            serve(listener, &jail, |_, _| Ok(compiler))
        }
    }
}

/// Loads the plugin, and answers calls until the host hangs up.
fn serve<P: Plugin>(
    listener: Listener,
    jail: &Jail,
    load: impl FnOnce(&Load, &Link) -> Result<P, BoxError>,
) -> Result<u8, BoxError> {
    let (link, request) = listener.accept()?;
    let plugin = match load(&request, &link) {
        Ok(plugin) => plugin,
        Err(reason) => {
            link.send(Message::Refused(reason.to_string()));
            return Ok(SUCCESS);
        }
    };
    jail.seal()?;
    link.send(Message::Ready(Ready { missing_layers: jail.missing().join(" and ") }));
    while let Some(call) = link.next_call() {
        link.send(Message::Reply(call::run(&plugin, call, &link)?));
    }
    Ok(SUCCESS)
}
