//! Decides, for every request of a plugin, what it may reach: [`files`], the network ([`http`]) and the [`Desk`].

mod errand;
mod files;
mod http;
mod services;

use std::fs::File;
use std::sync::Arc;

use mediacell_contract::services::REASON_BYTES;
use mediacell_proto::worker::{Access, Service, ffmpeg, service::Function};
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

pub use self::errand::{Errand, Rights, TaskLink};
pub use self::files::{AllRoots, Closed, Grants, Writes};
pub use self::http::{Network, download};
pub use self::services::{parse, reply};
use crate::meter::{Exhausted, Meter};
use crate::supervisor::{Ffmpeg, Subject};

const WRITES_PER_CALL: usize = 100;
const EVENTS_PER_CALL: usize = 100;

/// All that one plugin may ask for, on behalf of one tenant. The default grants nothing.
#[derive(Default)]
pub struct Broker {
    /// Its files.
    pub files: Grants,
    /// Its hosts, if it has the network.
    pub network: Option<Network>,
    /// What it may do with the library.
    pub library: LibraryAccess,
    /// Its tenant's side.
    pub desk: Option<Arc<dyn Desk>>,
    /// Only for native plugins.
    pub ffmpeg: Option<Ffmpeg>,
}

/// What a plugin may do with its tenant's library.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LibraryAccess {
    /// Nothing.
    #[default]
    None,
    /// Search and read it.
    Read,
    /// Also edit it.
    Write,
}

/// Serves one plugin what is kept in its tenant's database, once the broker has allowed it. Its methods block.
pub trait Desk: Send + Sync {
    /// A `kv.` or `library.` service, from JSON to JSON.
    fn serve(&self, name: &str, request: &[u8], errand: &Errand) -> Result<Vec<u8>, Denial>;
    /// Stores an event.
    fn emit(&self, event_type: &str, payload: &[u8], errand: &Errand) -> Result<(), Denial>;
}

/// What a running call asks for.
pub enum Wish {
    /// A file.
    Access(Access),
    /// ffmpeg's work on its file.
    Ffmpeg(ffmpeg::Work),
    /// Anything else.
    Service(Service),
}

/// The call that has a wish.
pub struct Asker {
    /// Why it was made.
    pub errand: Errand,
    /// The file that it is about.
    pub subject: Option<Subject>,
    /// When it will be killed.
    pub deadline: Instant,
    /// What the work for its plugin counts against.
    pub meter: Arc<Meter>,
}

/// What one call has used of its allowances.
#[derive(Default)]
pub struct Tally {
    writes: usize,
    events: usize,
}

/// A wish that was granted.
pub enum Grant {
    /// A file to read.
    File(File),
    /// A reply, which may be empty.
    Data(Vec<u8>),
}

/// Why a wish was not. The text says what was tried.
#[derive(Debug, PartialEq, Eq)]
pub enum Denial {
    /// It is permitted and did not work.
    Failed(String),
    /// It is past a limit on floods, which the plugin's log should show.
    Stopped(String),
    /// It lies outside the grant.
    NotPermitted(String),
    /// The plugin has the network, but not this host.
    HostNotAllowed(String),
}

impl Broker {
    /// Grants or denies a wish. `tally` counts it at once, and the rest happens when the future is polled.
    pub fn decide(
        self: Arc<Self>,
        wish: Wish,
        asker: Asker,
        tally: &mut Tally,
    ) -> impl Future<Output = Result<Grant, Denial>> + use<> {
        let within_allowance = tally.count(&wish);
        async move {
            within_allowance?;
            match wish {
                Wish::Access(access) => {
                    let serve = async move { self.files.serve(&access) };
                    let served = asker.meter.drive_to_end(serve).await.map_err(Denial::failed)??;
                    Ok(served.map_or(Grant::Data(Vec::new()), Grant::File))
                }
                Wish::Ffmpeg(work) => match self.ffmpeg.as_ref().zip(asker.subject) {
                    Some((ffmpeg, subject)) => ffmpeg
                        .run(work, &subject.file)
                        .await
                        .map(Grant::Data)
                        .map_err(|error| Denial::Failed(format!("ffmpeg failed: {error}"))),
                    None => Err(Denial::NotPermitted("the worker asked for ffmpeg".into())),
                },
                Wish::Service(service) => {
                    let meter = Arc::clone(&asker.meter);
                    let served = meter.drive_to_end(Box::pin(self.serve(service, asker))).await;
                    served.map_err(Denial::failed)?.map(Grant::Data)
                }
            }
        }
    }
}

impl Tally {
    fn count(&mut self, wish: &Wish) -> Result<(), Denial> {
        let (used, limit, what) = match wish {
            Wish::Access(Access { write: Some(_), .. }) => (&mut self.writes, WRITES_PER_CALL, "write files"),
            Wish::Service(it) if it.function() == Function::Emit => {
                (&mut self.events, EVENTS_PER_CALL, "emit events")
            }
            _ => return Ok(()),
        };
        *used += 1;
        if *used > limit {
            Err(Denial::Stopped(format!("one call may {what} only {limit} times")))
        } else {
            Ok(())
        }
    }
}

impl Denial {
    /// For `map_err`.
    pub fn failed(reason: impl std::fmt::Display) -> Self {
        Self::Failed(reason.to_string())
    }

    /// What the plugin is told.
    pub fn reason(&self) -> &str {
        let (Self::Failed(text)
        | Self::Stopped(text)
        | Self::NotPermitted(text)
        | Self::HostNotAllowed(text)) = self;
        &text[..text.floor_char_boundary(REASON_BYTES)]
    }
}

impl From<Exhausted> for Denial {
    fn from(exhausted: Exhausted) -> Self {
        Self::Stopped(crate::error::Error::from(exhausted).message)
    }
}
