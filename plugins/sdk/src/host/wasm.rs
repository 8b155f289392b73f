//! The host functions, imported from the wasm module `env`.

#![expect(unsafe_code, reason = "the one place that hands pointers to the host")]

use mediacell_contract::services::REASON_BYTES;

use super::{Denial, Refusal};
use crate::log::Level;

// The host traps on a pointer out of bounds and writes to memory only in `host_get_buffer`,
// so no argument makes the others unsound.
#[link(wasm_import_module = "env")]
unsafe extern "C" {
    safe fn host_set_result(json: *const u8, len: usize);
    safe fn host_log(level: i32, message: *const u8, len: usize);
    safe fn host_read_file(path: *const u8, path_len: usize) -> i32;
    safe fn host_read_range(path: *const u8, path_len: usize, offset: u64, len: usize) -> i32;
    safe fn host_file_size(path: *const u8, path_len: usize) -> i64;
    safe fn host_write_file(path: *const u8, path_len: usize, data: *const u8, data_len: usize) -> i32;
    safe fn host_get_config(key: *const u8, key_len: usize) -> i32;
    safe fn host_get_env(key: *const u8, key_len: usize) -> i32;
    safe fn host_emit_event(name: *const u8, name_len: usize, payload: *const u8, payload_len: usize) -> i32;
    safe fn host_call(name: *const u8, name_len: usize, json: *const u8, json_len: usize) -> i32;
    unsafe fn host_get_buffer(destination: *mut u8, len: usize) -> i32;
}

pub(crate) fn set_result(json: &[u8]) {
    host_set_result(json.as_ptr(), json.len());
}

pub(crate) fn log(level: Level, message: &str) {
    host_log(level as i32, message.as_ptr(), message.len());
}

pub(crate) fn read_file(path: &str) -> Result<Vec<u8>, Refusal> {
    status(host_read_file(path.as_ptr(), path.len())).map(take_buffer)
}

pub(crate) fn read_range(path: &str, offset: u64, into: &mut [u8]) -> Result<usize, Refusal> {
    let len = status::<usize>(host_read_range(path.as_ptr(), path.len(), offset, into.len()))?;
    Ok(if len == 0 { 0 } else { copy_buffer(into) })
}

pub(crate) fn file_size(path: &str) -> Result<u64, Refusal> {
    status(host_file_size(path.as_ptr(), path.len()))
}

pub(crate) fn write_file(path: &str, data: &[u8]) -> Result<(), Refusal> {
    status::<u32>(host_write_file(path.as_ptr(), path.len(), data.as_ptr(), data.len())).map(drop)
}

pub(crate) fn config(key: &str) -> Option<Vec<u8>> {
    status(host_get_config(key.as_ptr(), key.len())).ok().map(take_buffer)
}

pub(crate) fn env(key: &str) -> Result<Vec<u8>, Refusal> {
    status(host_get_env(key.as_ptr(), key.len())).map(take_buffer)
}

pub(crate) fn emit_event(name: &str, payload: &[u8]) -> Result<(), Denial> {
    let code = host_emit_event(name.as_ptr(), name.len(), payload.as_ptr(), payload.len());
    status::<u32>(code).map(drop).map_err(explained)
}

pub(crate) fn call(name: &str, json: &[u8]) -> Result<Vec<u8>, Denial> {
    status(host_call(name.as_ptr(), name.len(), json.as_ptr(), json.len()))
        .map(take_buffer)
        .map_err(explained)
}

/// Adds the reason that the host left in the exchange buffer to a refusal.
fn explained(refusal: Refusal) -> Denial {
    Denial { refusal, reason: String::from_utf8_lossy(&take_buffer(REASON_BYTES)).into_owned() }
}

/// Converts a host function's return value to a length, or to the refusal that a negative code stands for.
fn status<T: TryFrom<i64>>(code: impl Into<i64>) -> Result<T, Refusal> {
    match code.into() {
        -3 | -2 => Err(Refusal::NotPermitted),
        code => T::try_from(code).map_err(|_| Refusal::Failed),
    }
}

fn take_buffer(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    let copied = copy_buffer(&mut bytes);
    bytes.truncate(copied);
    bytes
}

fn copy_buffer(into: &mut [u8]) -> usize {
    // SAFETY: the host writes at most `len` bytes, and `into` is ours alone for that length.
    let copied = unsafe { host_get_buffer(into.as_mut_ptr(), into.len()) };
    usize::try_from(copied).unwrap_or(0)
}
