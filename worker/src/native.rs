//! Runs the application's own Rust code in a worker, behind the same calls as a wasm plugin.

use std::panic::{AssertUnwindSafe, catch_unwind};

use mediacell_wire::messages::decision::Status;
use mediacell_wire::messages::fault::Kind;
use mediacell_wire::messages::from_worker::Message;
use mediacell_wire::messages::service::Function;
use mediacell_wire::messages::{Call, Fault, Load, Service, Usage};

use crate::BoxError;
use crate::call::{OpenFile, Output, Plugin, fault};
use crate::link::Link;

/// Rust code that runs in the jail, such as a parser that should not be trusted with its input.
///
/// It can open no file, socket or thread. One value serves all calls of its worker, and a panic fails only its own call.
///
/// ```
/// use mediacell_worker::{BoxError, NativeCall, NativeEntry, NativePlugin, Output};
///
/// struct Shout;
///
/// impl NativePlugin for Shout {
///     fn call(&self, call: NativeCall<'_>) -> Result<Output, BoxError> {
///         Ok(Output { result: call.request.to_ascii_uppercase(), output_file: Vec::new() })
///     }
/// }
///
/// mediacell_worker::init_with(&[NativeEntry { name: "shout", load: |_| Ok(Box::new(Shout)) }]);
/// ```
pub trait NativePlugin {
    /// Runs one call. The host gets an error as a fault of the kind `PluginError`.
    fn call(&self, call: NativeCall<'_>) -> Result<Output, BoxError>;
}

/// Registers a native plugin with [`crate::init_with`].
#[derive(Clone, Copy)]
pub struct NativeEntry {
    /// The name by which the supervisor's `Code::Native` asks for it.
    pub name: &'static str,
    /// Builds the plugin, once for each worker and inside the jail.
    pub load: fn(NativeSetup) -> Result<Box<dyn NativePlugin>, BoxError>,
}

/// What a native plugin is told when its worker starts.
#[non_exhaustive]
pub struct NativeSetup {
    /// The settings of the supervisor's `WorkerSpec`, as a JSON object.
    pub settings: serde_json::Value,
    /// The memory that the plugin may use. Past it and 64 MiB of overhead, an allocation fails and ends the worker.
    pub memory_mb: u64,
}

/// One call of a native plugin.
#[non_exhaustive]
pub struct NativeCall<'a> {
    /// The name of the function that the host called.
    pub function: &'a str,
    /// The bytes of the request, which are empty if it has none.
    pub request: &'a [u8],
    /// The call's input file, if it has one.
    pub input: Option<OpenFile>,
    /// The way to the host's services.
    pub host: Host<'a>,
}

/// A native plugin's way to the host's services, as `host_call` is a wasm plugin's.
#[derive(Clone, Copy)]
pub struct Host<'a>(&'a Link);

/// The host denied a request, or failed at it. The text is the host's reason.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct HostCallError(pub String);

impl Host<'_> {
    /// Sends `request` to the service `name`, and waits for its reply.
    pub fn call(self, name: &str, request: Vec<u8>) -> Result<Vec<u8>, HostCallError> {
        let service = Service { function: Function::Call.into(), name: name.into(), payload: request.into() };
        let decision = self.0.ask(Message::Service(service));
        match decision.status() {
            Status::Done => Ok(decision.data.into()),
            _ => Err(HostCallError(String::from_utf8_lossy(&decision.data).into_owned())),
        }
    }
}

pub fn load(
    entries: &[NativeEntry],
    name: &str,
    load: &Load,
    memory_mb: u64,
) -> Result<Box<dyn NativePlugin>, BoxError> {
    let Some(entry) = entries.iter().find(|entry| entry.name == name) else {
        return Err(format!("no native plugin `{name}` was passed to mediacell_worker::init_with").into());
    };
    let plugin = (entry.load)(NativeSetup { settings: serde_json::from_str(&load.settings)?, memory_mb })?;
    // A call's fault names its panic, so from now on the default report would only repeat that.
    std::panic::set_hook(Box::new(|_| {}));
    Ok(plugin)
}

impl Plugin for Box<dyn NativePlugin> {
    fn call(&self, call: Call, input: Option<OpenFile>, link: &Link, _: &mut Usage) -> Result<Output, Fault> {
        let call = NativeCall { function: &call.function, request: call.request(), input, host: Host(link) };
        match catch_unwind(AssertUnwindSafe(|| NativePlugin::call(&**self, call))) {
            Ok(returned) => returned.map_err(|error| fault(Kind::PluginError, error)),
            Err(panic) => {
                let owned = panic.downcast_ref::<String>().map(String::as_str);
                let message = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
                Err(fault(Kind::Panic, format!("the plugin panicked: {message}")))
            }
        }
    }
}
