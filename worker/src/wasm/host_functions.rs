//! The functions that a guest imports from `env`. A pointer out of bounds traps the call.

use mediacell_wire::limits::{NAME_BYTES, SERVICE_BYTES};
use mediacell_wire::messages::Service;
use mediacell_wire::messages::from_worker::Message;
use mediacell_wire::messages::service::Function;
use wasmtime::{Linker, Result};

use super::pointers::{Caller, argument, arguments};
use super::refusal::Refusal;
use super::state::State;
use crate::call::check_result_size;

pub fn offer(linker: &mut Linker<State>) -> Result<()> {
    macro_rules! offer {
        ($($function:ident),*) => { $(linker.func_wrap("env", stringify!($function), $function)?;)* };
    }
    offer!(host_set_result, host_log, host_get_buffer, host_get_config);
    offer!(host_read_file, host_read_range, host_file_size, host_write_file);
    offer!(host_get_env, host_http_request, host_emit_event, host_call);
    Ok(())
}

fn host_set_result(mut caller: Caller<'_>, address: u32, length: u32) -> Result<()> {
    let (result, state) = argument(&mut caller, address, length)?;
    state.result = Some(check_result_size(result.len()).map(|()| result.to_vec()));
    Ok(())
}

fn host_log(mut caller: Caller<'_>, level: u32, address: u32, length: u32) -> Result<()> {
    let (line, state) = argument(&mut caller, address, length)?;
    state.log(level, line);
    Ok(())
}

fn host_get_buffer(mut caller: Caller<'_>, address: u32, length: u32) -> Result<u32> {
    let (destination, state) = argument(&mut caller, address, length)?;
    let count = destination.len().min(state.exchange.len());
    destination[..count].copy_from_slice(&state.exchange[..count]);
    Ok(u32::try_from(count)?)
}

fn host_get_config(mut caller: Caller<'_>, key: u32, length: u32) -> Result<i32> {
    let (key, state) = argument(&mut caller, key, length)?;
    Ok(exchange(state, |state| {
        let value = std::str::from_utf8(key).ok().and_then(|key| state.setup.settings.get(key));
        Ok(value.ok_or(Refusal::Failed)?.to_string().into_bytes())
    }))
}

fn host_read_file(mut caller: Caller<'_>, path: u32, length: u32) -> Result<i32> {
    let (path, state) = argument(&mut caller, path, length)?;
    Ok(exchange(state, |state| state.begin().and_then(|()| state.files.read(path))))
}

fn host_read_range(mut caller: Caller<'_>, path: u32, length: u32, offset: i64, count: i32) -> Result<i32> {
    let (path, state) = argument(&mut caller, path, length)?;
    Ok(exchange(state, |state| state.begin().and_then(|()| state.files.read_range(path, offset, count))))
}

fn host_file_size(mut caller: Caller<'_>, path: u32, length: u32) -> Result<i64> {
    let (path, state) = argument(&mut caller, path, length)?;
    Ok(state
        .begin()
        .and_then(|()| state.files.size(path))
        .map_or_else(|refusal| refusal as i64, u64::cast_signed))
}

fn host_write_file(
    mut caller: Caller<'_>,
    path: u32,
    path_length: u32,
    data: u32,
    length: u32,
) -> Result<i32> {
    let (path, data, state) = arguments(&mut caller, (path, path_length), (data, length))?;
    Ok(state
        .begin()
        .and_then(|()| state.files.write(path, data))
        .map_or_else(|refusal| refusal as i32, |()| 0))
}

fn host_get_env(mut caller: Caller<'_>, name: u32, length: u32) -> Result<i32> {
    let (name, state) = argument(&mut caller, name, length)?;
    Ok(exchange(state, |state| state.begin().and_then(|()| state.variable(name))))
}

fn host_http_request(mut caller: Caller<'_>, url: u32, length: u32) -> Result<i32> {
    let (url, state) = argument(&mut caller, url, length)?;
    Ok(serve(state, Function::HttpGet, url, &[]))
}

fn host_emit_event(
    mut caller: Caller<'_>,
    name: u32,
    name_length: u32,
    json: u32,
    length: u32,
) -> Result<i32> {
    let (name, payload, state) = arguments(&mut caller, (name, name_length), (json, length))?;
    Ok(serve(state, Function::Emit, name, payload))
}

fn host_call(mut caller: Caller<'_>, name: u32, name_length: u32, json: u32, length: u32) -> Result<i32> {
    let (name, request, state) = arguments(&mut caller, (name, name_length), (json, length))?;
    Ok(serve(state, Function::Call, name, request))
}

/// Leaves what `fetch` yields in the exchange buffer and returns its length.
fn exchange(state: &mut State, fetch: impl FnOnce(&mut State) -> Result<Vec<u8>, Refusal>) -> i32 {
    // The old data goes first, so that two files are never held at once.
    state.exchange = Vec::new();
    match fetch(state) {
        Ok(data) => {
            state.exchange = data;
            i32::try_from(state.exchange.len()).unwrap_or(Refusal::Failed as i32)
        }
        Err(refusal) => refusal as i32,
    }
}

/// Asks the host. Its reply, or the reason for its refusal, goes in the exchange buffer.
fn serve(state: &mut State, function: Function, name: &[u8], payload: &[u8]) -> i32 {
    if let Err(refusal) = state.begin() {
        state.exchange = "the crash test made this fail".into();
        return refusal as i32;
    }
    let name = std::str::from_utf8(name).ok().filter(|name| name.len() <= NAME_BYTES);
    let Some(name) = name.filter(|_| payload.len() <= SERVICE_BYTES) else {
        let reason =
            format!("a name is UTF-8 of up to {NAME_BYTES} bytes, and a request has up to {SERVICE_BYTES}");
        state.exchange = reason.into();
        return Refusal::Failed as i32;
    };
    let service = Service { function: function.into(), name: name.into(), payload: payload.to_vec().into() };
    let decision = state.link.ask(Message::Service(service));
    let verdict = Refusal::check(&decision);
    let length = exchange(state, |_| Ok(decision.data.into()));
    verdict.map_or_else(|refusal| refusal as i32, |()| length)
}
