//! A host for native builds. Its state is per thread, so tests can run side by side.

mod library;
mod services;
mod store;

use std::cell::RefCell;
use std::collections::{HashMap, HashSet, VecDeque};

use mediacell_contract::services::{Progress, http};
use serde_json::Value;

use super::{Denial, Refusal};
use crate::log::Level;

const MAX_PAYLOAD: usize = 16 << 10;

#[derive(Default)]
pub(crate) struct State {
    pub files: HashMap<String, Vec<u8>>,
    pub forbidden: HashSet<String>,
    pub settings: HashMap<String, Value>,
    pub log: Vec<(Level, String)>,
    pub bytes_read: usize,
    pub result: Vec<u8>,
    /// The manifest's `[capabilities]`. Without a manifest, every capability is granted.
    pub capabilities: Option<Value>,
    pub environment: HashMap<String, String>,
    pub events: Vec<(String, Value)>,
    pub store: store::Store,
    pub library: library::Library,
    pub answers: VecDeque<Result<http::Response, Denial>>,
    pub requests: Vec<http::Request>,
    pub unix_millis: i64,
    pub progress: Vec<Progress>,
    /// The number of progress reports after which the task is cancelled.
    pub cancel_after: Option<usize>,
}

thread_local! {
    pub(crate) static STATE: RefCell<State> = RefCell::default();
}

impl Denial {
    pub fn failed(reason: impl Into<String>) -> Self {
        Self { refusal: Refusal::Failed, reason: reason.into() }
    }

    pub fn not_permitted(reason: impl Into<String>) -> Self {
        Self { refusal: Refusal::NotPermitted, reason: reason.into() }
    }
}

impl State {
    fn grants(&self, capability: &str, is_enough: impl FnOnce(&Value) -> bool) -> bool {
        self.capabilities.as_ref().is_none_or(|capabilities| is_enough(&capabilities[capability]))
    }

    fn permit(&self, path: &str) -> Result<(), Refusal> {
        if self.forbidden.contains(path) { Err(Refusal::NotPermitted) } else { Ok(()) }
    }

    fn file(&self, path: &str) -> Result<&[u8], Refusal> {
        self.permit(path)?;
        self.files.get(path).map(Vec::as_slice).ok_or(Refusal::Failed)
    }
}

pub(crate) fn set_result(json: &[u8]) {
    STATE.with_borrow_mut(|state| json.clone_into(&mut state.result));
}

pub(crate) fn log(level: Level, message: &str) {
    STATE.with_borrow_mut(|state| state.log.push((level, message.into())));
}

pub(crate) fn read_file(path: &str) -> Result<Vec<u8>, Refusal> {
    STATE.with_borrow_mut(|state| {
        let bytes = state.file(path)?.to_vec();
        state.bytes_read += bytes.len();
        Ok(bytes)
    })
}

pub(crate) fn read_range(path: &str, offset: u64, into: &mut [u8]) -> Result<usize, Refusal> {
    STATE.with_borrow_mut(|state| {
        let file = state.file(path)?;
        let rest = usize::try_from(offset).ok().and_then(|offset| file.get(offset..)).unwrap_or_default();
        let len = rest.len().min(into.len());
        into[..len].copy_from_slice(&rest[..len]);
        state.bytes_read += len;
        Ok(len)
    })
}

pub(crate) fn file_size(path: &str) -> Result<u64, Refusal> {
    STATE.with_borrow(|state| Ok(state.file(path)?.len() as u64))
}

pub(crate) fn write_file(path: &str, data: &[u8]) -> Result<(), Refusal> {
    STATE.with_borrow_mut(|state| {
        state.permit(path)?;
        state.files.insert(path.into(), data.into());
        Ok(())
    })
}

pub(crate) fn config(key: &str) -> Option<Vec<u8>> {
    STATE.with_borrow(|state| state.settings.get(key).map(|value| value.to_string().into_bytes()))
}

pub(crate) fn env(key: &str) -> Result<Vec<u8>, Refusal> {
    STATE.with_borrow(|state| {
        if !state
            .grants("environment", |names| names.as_array().is_some_and(|names| names.contains(&key.into())))
        {
            return Err(Refusal::NotPermitted);
        }
        state.environment.get(key).map(|value| value.clone().into_bytes()).ok_or(Refusal::Failed)
    })
}

pub(crate) fn emit_event(name: &str, payload: &[u8]) -> Result<(), Denial> {
    let object = serde_json::from_slice(payload)
        .ok()
        .filter(|value: &Value| value.is_object() && payload.len() <= MAX_PAYLOAD)
        .ok_or_else(|| Denial::failed("a payload is a JSON object of up to 16 KiB"))?;
    STATE.with_borrow_mut(|state| state.events.push((name.into(), object)));
    Ok(())
}

pub(crate) fn call(name: &str, json: &[u8]) -> Result<Vec<u8>, Denial> {
    STATE.with_borrow_mut(|state| state.serve(name, json))
}
