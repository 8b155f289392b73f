//! A host for native builds. Its state is per thread, so tests can run side by side.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::Refusal;
use crate::log::Level;

#[derive(Default)]
pub(crate) struct State {
    pub files: HashMap<String, Vec<u8>>,
    pub forbidden: HashSet<String>,
    pub settings: HashMap<String, Value>,
    pub log: Vec<(Level, String)>,
    pub bytes_read: usize,
    pub result: Vec<u8>,
}

thread_local! {
    pub(crate) static STATE: RefCell<State> = RefCell::default();
}

impl State {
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
