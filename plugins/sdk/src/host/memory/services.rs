//! The in-memory host's `host_call`. Requests and replies pass through JSON, as they do in wasm.

use jiff::Timestamp;
use mediacell_contract::services::{
    Cancelled, Done, Now, Progress, Service, Sleep, TaskState, Time, http, kv, library,
};

use super::{Denial, State};

impl State {
    pub(super) fn serve(&mut self, name: &str, json: &[u8]) -> Result<Vec<u8>, Denial> {
        self.permit_service(name)?;
        match name {
            kv::Get::NAME => answer(json, |get: kv::Get| Ok(self.store.get(&get.key))),
            kv::Set::NAME => answer(json, |kv::Set { key, value }| {
                self.store.apply(kv::Batch { delete: Vec::new(), set: [(key, value)].into() })
            }),
            kv::Delete::NAME => answer(json, |kv::Delete { key }| {
                self.store.apply(kv::Batch { delete: vec![key], ..kv::Batch::default() })
            }),
            kv::Batch::NAME => answer(json, |batch| self.store.apply(batch)),
            kv::List::NAME => answer(json, |list| Ok(self.store.list(&list))),
            http::Request::NAME => answer(json, |request| {
                self.requests.push(request);
                self.answers.pop_front().unwrap_or_else(|| Err(Denial::failed("the test has no answer left")))
            }),
            library::Search::NAME => answer(json, |search| self.library.search(&search)),
            library::Get::NAME => answer(json, |library::Get { id }| self.library.get(&id)),
            library::Edit::NAME => answer(json, |edit| self.library.edit(edit)),
            library::Thumbnail::NAME => answer(json, |library::Thumbnail { id }| self.library.thumbnail(&id)),
            Progress::NAME => answer(json, |progress| {
                self.progress.push(progress);
                Ok(self.task())
            }),
            Cancelled::NAME => answer(json, |Cancelled {}| Ok(self.task())),
            Now::NAME => answer(json, |Now {}| self.now()),
            Sleep::NAME => answer(json, |Sleep { millis }| {
                if !self.task().cancelled {
                    self.unix_millis = self.unix_millis.saturating_add(millis.into());
                }
                Ok(Done {})
            }),
            _ => Err(Denial::failed(format!("there is no service {name}"))),
        }
    }

    fn permit_service(&self, name: &str) -> Result<(), Denial> {
        let (is_granted, line) = match name {
            http::Request::NAME => (self.grants("network", |on| on == true), "network = true"),
            library::Edit::NAME => (self.grants("library", |may| may == "write"), r#"library = "write""#),
            _ if name.starts_with("library.") => {
                (self.grants("library", |may| may == "read" || may == "write"), r#"library = "read""#)
            }
            _ => return Ok(()),
        };
        if !is_granted {
            return Err(Denial::not_permitted(format!("{name} needs {line} in [capabilities]")));
        }
        Ok(())
    }

    fn task(&self) -> TaskState {
        TaskState { cancelled: self.cancel_after.is_some_and(|reports| self.progress.len() >= reports) }
    }

    fn now(&self) -> Result<Time, Denial> {
        let time = Timestamp::from_millisecond(self.unix_millis)
            .map_err(|error| Denial::failed(error.to_string()))?;
        Ok(Time { unix_millis: self.unix_millis, utc: format!("{time:.0}") })
    }
}

fn answer<S: Service>(
    json: &[u8],
    serve: impl FnOnce(S) -> Result<S::Reply, Denial>,
) -> Result<Vec<u8>, Denial> {
    let invalid = |error: serde_json::Error| Denial::failed(error.to_string());
    serde_json::to_vec(&serve(serde_json::from_slice(json).map_err(invalid)?)?).map_err(invalid)
}
