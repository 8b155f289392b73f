//! `host_call`, `host_http_request` and `host_emit_event`.

use std::sync::Arc;
use std::time::Duration;

use mediacell_contract::services::{
    self, Cancelled, Done, NAMES, Now, Progress, Service as Named, Sleep, TaskState, Time, http, library,
};
use mediacell_proto::worker::{Service, service::Function};

use super::{Asker, Broker, Denial, Desk, Errand, LibraryAccess, Rights, blocking};
use crate::clock;
use crate::text::{nearest, shorten};

const MESSAGE_CHARACTERS: usize = 200;
const SMALL_REQUEST_BYTES: usize = 64 * 1024;

impl Broker {
    pub(super) async fn serve(self: Arc<Self>, service: Service, asker: Asker) -> Result<Vec<u8>, Denial> {
        let (function, Service { name, payload, .. }) = (service.function(), service);
        match function {
            Function::Call => self.call(name, payload, asker).await,
            Function::HttpGet => self.get(name, &asker).await,
            Function::Emit => {
                let desk = self.desk()?;
                blocking(move || desk.emit(&name, &payload, &asker.errand)).await.map(|()| Vec::new())
            }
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
            // Megabytes of JSON must not hold up the thread that talks to every worker.
            http::Request::NAME => {
                let answer = self.send(blocking(move || parse(&json)).await?, &asker).await?;
                blocking(move || reply::<http::Request>(&answer.into())).await
            }
            Progress::NAME | Sleep::NAME if json.len() > SMALL_REQUEST_BYTES => {
                Err(Denial::Failed(format!("a request of {name} may have {SMALL_REQUEST_BYTES} bytes")))
            }
            Progress::NAME => {
                let mut progress: Progress = parse(&json)?;
                progress.message = progress.message.map(|text| shorten(text, MESSAGE_CHARACTERS));
                if let Some(task) = task {
                    *task.progress.lock() = progress;
                }
                reply::<Progress>(&state())
            }
            Cancelled::NAME => reply::<Cancelled>(&state()),
            Now::NAME => {
                reply::<Now>(&Time { unix_millis: clock::now_millis(), utc: clock::format(clock::now()) })
            }
            Sleep::NAME => {
                let sleep = tokio::time::sleep(Duration::from_millis(parse::<Sleep>(&json)?.millis.into()));
                task.map(|task| task.cancelled.clone()).unwrap_or_default().run_until_cancelled(sleep).await;
                reply::<Sleep>(&Done {})
            }
            known if NAMES.contains(&known) => {
                self.check_library_access(known, &asker.errand)?;
                let desk = self.desk()?;
                blocking(move || desk.serve(&name, &json, &asker.errand)).await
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

/// A service's request. Nothing stands for `{}`.
pub fn parse<S: services::Service>(json: &[u8]) -> Result<S, Denial> {
    serde_json::from_slice(if json.is_empty() { b"{}" } else { json })
        .map_err(|error| Denial::Failed(format!("the request of {} is not valid: {error}", S::NAME)))
}

/// A service's reply.
pub fn reply<S: services::Service>(reply: &S::Reply) -> Result<Vec<u8>, Denial> {
    serde_json::to_vec(reply).map_err(Denial::failed)
}
