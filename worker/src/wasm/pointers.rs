//! A guest's pointers, as slices of its memory. One that is out of bounds traps the call.

use std::ops::Range;

use wasmtime::{Extern, Result, format_err};

use super::state::State;

pub type Caller<'a> = wasmtime::Caller<'a, State>;

pub fn argument<'a>(
    caller: &'a mut Caller<'_>,
    address: u32,
    length: u32,
) -> Result<(&'a mut [u8], &'a mut State)> {
    let (memory, state) = memory(caller)?;
    let range = within(memory, address, length)?;
    Ok((&mut memory[range], state))
}

/// Two arguments, each an address and a length.
pub fn arguments<'a>(
    caller: &'a mut Caller<'_>,
    first: (u32, u32),
    second: (u32, u32),
) -> Result<(&'a [u8], &'a [u8], &'a mut State)> {
    let (memory, state) = memory(caller)?;
    Ok((&memory[within(memory, first.0, first.1)?], &memory[within(memory, second.0, second.1)?], state))
}

pub fn memory<'a>(caller: &'a mut Caller<'_>) -> Result<(&'a mut [u8], &'a mut State)> {
    let memory = caller.get_export("memory").and_then(Extern::into_memory);
    Ok(memory.ok_or_else(|| format_err!("the module exports no memory"))?.data_and_store_mut(caller))
}

pub fn within(memory: &[u8], address: u32, length: u32) -> Result<Range<usize>> {
    let range = address as usize..address as usize + length as usize;
    if range.end > memory.len() {
        wasmtime::bail!("a host function was given {length} bytes at {address}, outside the memory");
    }
    Ok(range)
}
