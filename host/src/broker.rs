//! Decides what a plugin may reach, for each of its requests: [`files`], the network ([`http`]), [`ffmpeg`] and its
//! tenant's [`HostServices`].

mod call_context;
mod ffmpeg;
mod files;
mod http;
mod services;

use std::sync::Arc;

pub use mediacell_supervisor::Denial;
use mediacell_supervisor::{Grant, HostHandler, HostRequest};
use serde::{Deserialize, Serialize};

pub use self::call_context::{CallContext, Rights, TaskLink};
pub use self::ffmpeg::Ffmpeg;
pub use self::files::{AllRoots, ClosedPaths, Grants, Writes};
pub use self::http::{Network, NetworkOverride, download};
pub use self::services::{parse, reply};
use crate::meter::{Exhausted, Meter};

/// The call that makes a request.
type Caller = mediacell_supervisor::Caller<CallContext>;

/// All that one plugin may ask for, on behalf of one tenant.
pub struct Broker {
    pub files: Grants,
    /// The hosts that it may reach, if it has the network.
    pub network: Option<Network>,
    pub library: LibraryAccess,
    pub services: Arc<dyn HostServices>,
    /// Only native plugins have ffmpeg.
    pub ffmpeg: Option<Ffmpeg>,
}

/// A broker whose work runs on the threads of its tenant's plugins, and counts against their meter.
#[derive(Clone)]
pub struct MeteredBroker {
    pub broker: Arc<Broker>,
    pub meter: Arc<Meter>,
}

/// What a plugin may do with its tenant's library.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LibraryAccess {
    /// The plugin has no access.
    #[default]
    None,
    /// The plugin may search and read the library.
    Read,
    /// The plugin may also edit the library.
    Write,
}

/// Serves one plugin what is kept in its tenant's database, once the broker has allowed it. Its methods block.
pub trait HostServices: Send + Sync {
    /// Answers a `kv.` or `library.` service. Both the request and the reply are JSON.
    fn serve(&self, name: &str, request: &[u8], context: &CallContext) -> Result<Vec<u8>, Denial>;
    /// Stores an event.
    fn emit(&self, event_type: &str, payload: &[u8], context: &CallContext) -> Result<(), Denial>;
}

impl HostHandler for MeteredBroker {
    type Context = CallContext;

    async fn handle(&self, request: HostRequest, caller: &mut Caller) -> Result<Grant, Denial> {
        caller.context.allowances.spend_on(&request)?;
        // Running ffmpeg only moves bytes, and so needs none of the plugins' threads.
        if let (HostRequest::Service { name, request }, Some(ffmpeg)) = (&request, &self.broker.ffmpeg)
            && name == mediacell_builtin::ffmpeg::SERVICE
        {
            return ffmpeg.serve(request, caller.input.as_ref()).await.map(Grant::Data);
        }
        let this = self.clone();
        let caller = caller.clone();
        let serve = async move { this.serve(request, &caller).await };
        self.meter.drive_to_end(Box::pin(serve)).await.map_err(Denial::failed)?
    }
}

impl MeteredBroker {
    /// Serves one request. This blocks, and so must run on the meter's threads.
    async fn serve(&self, request: HostRequest, caller: &Caller) -> Result<Grant, Denial> {
        let broker = &self.broker;
        let done = |()| Grant::Data(Vec::new());
        match request {
            HostRequest::ReadFile { path } => broker.files.open(&path).map(Grant::File),
            HostRequest::WriteFile { path, content } => broker.files.write(&path, &content).map(done),
            HostRequest::HttpGet { url } => self.http_get(url, caller).await.map(Grant::Data),
            HostRequest::EmitEvent { event_type, payload } => {
                broker.services.emit(&event_type, &payload, &caller.context).map(done)
            }
            HostRequest::Service { name, request } => {
                self.call_service(&name, request, caller).await.map(Grant::Data)
            }
            _ => Err(Denial::failed("this host does not know the request")),
        }
    }
}

impl From<Exhausted> for Denial {
    fn from(exhausted: Exhausted) -> Self {
        Self::OverLimit(crate::error::Error::from(exhausted).message)
    }
}
