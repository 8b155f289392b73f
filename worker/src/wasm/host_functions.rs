//! The functions that a guest imports from `env`. A pointer out of bounds traps the call.

use std::ops::Range;

use wasmtime::{Engine, Extern, Linker, Result, format_err};

use super::files::Refusal;
use super::state::State;
use crate::call::check_result_size;

type Caller<'a> = wasmtime::Caller<'a, State>;

pub fn linker(engine: &Engine) -> Result<Linker<State>> {
    let mut linker = Linker::new(engine);
    macro_rules! offer {
        ($($function:ident),*) => { $(linker.func_wrap("env", stringify!($function), $function)?;)* };
    }
    offer!(host_set_result, host_log, host_get_buffer, host_get_config);
    offer!(host_read_file, host_read_range, host_file_size, host_write_file);
    Ok(linker)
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
        let value = std::str::from_utf8(key).ok().and_then(|key| state.settings.get(key));
        Ok(value.ok_or(Refusal::Failed)?.to_string().into_bytes())
    }))
}

fn host_read_file(mut caller: Caller<'_>, path: u32, length: u32) -> Result<i32> {
    let (path, state) = argument(&mut caller, path, length)?;
    Ok(exchange(state, |state| state.files.read(path)))
}

fn host_read_range(mut caller: Caller<'_>, path: u32, length: u32, offset: i64, count: i32) -> Result<i32> {
    let (path, state) = argument(&mut caller, path, length)?;
    Ok(exchange(state, |state| state.files.read_range(path, offset, count)))
}

fn host_file_size(mut caller: Caller<'_>, path: u32, length: u32) -> Result<i64> {
    let (path, state) = argument(&mut caller, path, length)?;
    Ok(state.files.size(path).map_or_else(|refusal| refusal as i64, u64::cast_signed))
}

fn host_write_file(
    mut caller: Caller<'_>,
    path: u32,
    path_length: u32,
    data: u32,
    length: u32,
) -> Result<i32> {
    let (memory, state) = memory(&mut caller)?;
    let (path, data) = (&memory[within(memory, path, path_length)?], &memory[within(memory, data, length)?]);
    Ok(state.files.write(path, data).map_or_else(|refusal| refusal as i32, |()| 0))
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

fn argument<'a>(
    caller: &'a mut Caller<'_>,
    address: u32,
    length: u32,
) -> Result<(&'a mut [u8], &'a mut State)> {
    let (memory, state) = memory(caller)?;
    let range = within(memory, address, length)?;
    Ok((&mut memory[range], state))
}

fn memory<'a>(caller: &'a mut Caller<'_>) -> Result<(&'a mut [u8], &'a mut State)> {
    let memory = caller.get_export("memory").and_then(Extern::into_memory);
    Ok(memory.ok_or_else(|| format_err!("the module exports no memory"))?.data_and_store_mut(caller))
}

fn within(memory: &[u8], address: u32, length: u32) -> Result<Range<usize>> {
    let range = address as usize..address as usize + length as usize;
    if range.end > memory.len() {
        wasmtime::bail!("a host function was given {length} bytes at {address}, outside the memory");
    }
    Ok(range)
}
