//! The services that a plugin reaches through `host_call`.

use std::time::Duration;

use mediacell_contract::services::{
    Cancelled, Done, NAMES, Now, Progress, Service as Named, Sleep, TaskState, Time, http, library,
};
use mediacell_store::clock;
use serde::{Deserialize, Serialize};

use super::{CallContext, Caller, Denial, LibraryAccess, MeteredBroker, Rights};
use crate::json::{self, ParseError};
use crate::text::{nearest, shorten};

const MESSAGE_CHARACTERS: usize = 200;
const SMALL_REQUEST_BYTES: usize = 64 * 1024;

impl MeteredBroker {
    pub(super) async fn call_service(
        &self,
        name: &str,
        json: bytes::Bytes,
        caller: &Caller,
    ) -> Result<Vec<u8>, Denial> {
        let task = caller.context.task.as_ref();
        let state = || TaskState { cancelled: task.is_some_and(|task| task.cancelled.is_cancelled()) };
        match name {
            http::Request::NAME => {
                let request = parse(name, &json)?;
                drop(json);
                // The memory for the response was reserved as it arrived.
                let (response, _room) = self.http_request(request, caller).await?.into_response();
                serde_json::to_vec(&response).map_err(Denial::failed)
            }
            Progress::NAME | Sleep::NAME if json.len() > SMALL_REQUEST_BYTES => {
                Err(Denial::Failed(format!("a request of {name} may have {SMALL_REQUEST_BYTES} bytes")))
            }
            Progress::NAME => {
                let mut progress: Progress = parse(name, &json)?;
                progress.message = progress.message.map(|text| shorten(text, MESSAGE_CHARACTERS));
                if let Some(task) = task {
                    task.progress.report(progress.done, progress.total, progress.message);
                }
                reply(&state())
            }
            Cancelled::NAME => reply(&state()),
            Now::NAME => reply(&Time { unix_millis: clock::now_millis(), utc: clock::format(clock::now()) }),
            Sleep::NAME => {
                let sleep =
                    tokio::time::sleep(Duration::from_millis(parse::<Sleep>(name, &json)?.millis.into()));
                task.map(|task| task.cancelled.clone()).unwrap_or_default().run_until_cancelled(sleep).await;
                reply(&Done {})
            }
            known if NAMES.contains(&known) => {
                self.check_library_access(known, &caller.context)?;
                self.broker.services.serve(name, &json, &caller.context)
            }
            wrong => {
                let right = nearest(wrong, NAMES.iter().copied()).unwrap_or_default();
                Err(Denial::Failed(format!("there is no service `{wrong:.100}`; did you mean `{right}`?")))
            }
        }
    }

    fn check_library_access(&self, name: &str, context: &CallContext) -> Result<(), Denial> {
        let lacks = |level: &str| format!("{name} needs the capability library = \"{level}\"");
        Err(Denial::NotPermitted(match name {
            library::Edit::NAME if self.broker.library < LibraryAccess::Write => lacks("write"),
            library::Edit::NAME if context.rights == Rights::ReadOnly => {
                format!("{name} is not permitted for a viewer, or in a request that only reads")
            }
            _ if name.starts_with("library.") && self.broker.library < LibraryAccess::Read => lacks("read"),
            _ => return Ok(()),
        }))
    }
}

/// Parses the request of the service `name`. An empty request stands for `{}`.
pub fn parse<'a, T: Deserialize<'a>>(name: &str, json: &'a [u8]) -> Result<T, Denial> {
    json::parse(if json.is_empty() { b"{}" } else { json }).map_err(|error| match error {
        ParseError::Exhausted(exhausted) => exhausted.into(),
        other => Denial::Failed(format!("the request of {name} is not valid: {other}")),
    })
}

/// Encodes a service's reply as JSON.
pub fn reply(reply: &impl Serialize) -> Result<Vec<u8>, Denial> {
    serde_json::to_vec(reply).map_err(Denial::failed)
}
