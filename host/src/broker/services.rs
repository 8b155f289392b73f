//! `host_call`, `host_http_request` and `host_emit_event`.

use std::sync::Arc;
use std::time::Duration;

use mediacell_contract::services::{
    Cancelled, Done, NAMES, Now, Progress, Service as Named, Sleep, TaskState, Time, http, library,
};
use mediacell_proto::worker::{Service, service::Function};
use serde::{Deserialize, Serialize};

use super::{Asker, Broker, Denial, Desk, Errand, LibraryAccess, Rights};
use crate::clock;
use crate::json::{self, ParseError};
use crate::text::{nearest, shorten};

const MESSAGE_CHARACTERS: usize = 200;
const SMALL_REQUEST_BYTES: usize = 64 * 1024;

impl Broker {
    /// It blocks, and so runs on the plugins' meter.
    pub(super) async fn serve(self: Arc<Self>, service: Service, asker: Asker) -> Result<Vec<u8>, Denial> {
        let (function, Service { name, payload, .. }) = (service.function(), service);
        match function {
            Function::Call => self.call(name, payload, asker).await,
            Function::HttpGet => self.get(name, &asker).await,
            Function::Emit => self.desk()?.emit(&name, &payload, &asker.errand).map(|()| Vec::new()),
        }
    }

    async fn call(
        self: Arc<Self>,
        name: String,
        json: bytes::Bytes,
        asker: Asker,
    ) -> Result<Vec<u8>, Denial> {
        let task = asker.errand.task.as_deref();
        let state = || TaskState { cancelled: task.is_some_and(|task| task.cancelled.is_cancelled()) };
        match name.as_str() {
            http::Request::NAME => {
                let request = parse(&name, &json)?;
                drop(json);
                // Its room was reserved as the answer arrived.
                let (response, _room) = self.send(request, &asker).await?.into_response();
                serde_json::to_vec(&response).map_err(Denial::failed)
            }
            Progress::NAME | Sleep::NAME if json.len() > SMALL_REQUEST_BYTES => {
                Err(Denial::Failed(format!("a request of {name} may have {SMALL_REQUEST_BYTES} bytes")))
            }
            Progress::NAME => {
                let mut progress: Progress = parse(&name, &json)?;
                progress.message = progress.message.map(|text| shorten(text, MESSAGE_CHARACTERS));
                if let Some(task) = task {
                    *task.progress.lock() = progress;
                }
                reply(&state())
            }
            Cancelled::NAME => reply(&state()),
            Now::NAME => reply(&Time { unix_millis: clock::now_millis(), utc: clock::format(clock::now()) }),
            Sleep::NAME => {
                let sleep =
                    tokio::time::sleep(Duration::from_millis(parse::<Sleep>(&name, &json)?.millis.into()));
                task.map(|task| task.cancelled.clone()).unwrap_or_default().run_until_cancelled(sleep).await;
                reply(&Done {})
            }
            known if NAMES.contains(&known) => {
                self.check_library_access(known, &asker.errand)?;
                self.desk()?.serve(&name, &json, &asker.errand)
            }
            wrong => {
                let right = nearest(wrong, NAMES.iter().copied()).unwrap_or_default();
                Err(Denial::Failed(format!("there is no service `{wrong:.100}`; did you mean `{right}`?")))
            }
        }
    }

    fn check_library_access(&self, name: &str, errand: &Errand) -> Result<(), Denial> {
        let lacks = |level: &str| format!("{name} needs the capability library = \"{level}\"");
        Err(Denial::NotPermitted(match name {
            library::Edit::NAME if self.library < LibraryAccess::Write => lacks("write"),
            library::Edit::NAME if errand.rights == Rights::ReadOnly => {
                format!("{name} is not permitted for a viewer, or in a request that only reads")
            }
            _ if name.starts_with("library.") && self.library < LibraryAccess::Read => lacks("read"),
            _ => return Ok(()),
        }))
    }

    fn desk(&self) -> Result<Arc<dyn Desk>, Denial> {
        self.desk.clone().ok_or_else(|| Denial::failed("this worker serves no tenant"))
    }
}

/// The request of the service `name`. Nothing stands for `{}`.
pub fn parse<'a, T: Deserialize<'a>>(name: &str, json: &'a [u8]) -> Result<T, Denial> {
    json::parse(if json.is_empty() { b"{}" } else { json }).map_err(|error| match error {
        ParseError::Exhausted(exhausted) => exhausted.into(),
        other => Denial::Failed(format!("the request of {name} is not valid: {other}")),
    })
}

/// A service's reply.
pub fn reply(reply: &impl Serialize) -> Result<Vec<u8>, Denial> {
    serde_json::to_vec(reply).map_err(Denial::failed)
}
