//! WASI preview 1: clocks, randomness, the granted variables, and standard output and error into the log.
//!
//! Every other function fails with an errno, so any module links. wasmtime-wasi would bring a file system, sockets
//! and a thread pool into a jail that allows none of them.

use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

use wasmtime::{ExternType, Linker, Module, Result, Val};

use super::pointers::{Caller, argument, memory, within};
use super::state::State;

const MODULE: &str = "wasi_snapshot_preview1";
const SUCCESS: i32 = 0;
const BAD_DESCRIPTOR: i32 = 8;
const INVALID: i32 = 28;
const NOT_SUPPORTED: i32 = 52;
const REALTIME: u32 = 0;
const LAST_CLOCK: u32 = 3;
const STDERR: u32 = 2;
const MAX_VECTORS: u32 = 1024;
const SUBSCRIPTION_BYTES: usize = 48;
const EVENT_BYTES: usize = 32;

/// The guest called `proc_exit`.
#[derive(Debug, thiserror::Error)]
#[error("the plugin exited with status {0}")]
pub struct Exit(pub i32);

pub fn offer(linker: &mut Linker<State>, module: &Module) -> Result<()> {
    linker.allow_shadowing(true);
    for import in module.imports().filter(|import| import.module() == MODULE) {
        let ExternType::Func(signature) = import.ty() else { continue };
        // libc looks for preopened folders until it meets this errno.
        let on_descriptor = ["fd_", "path_", "sock_"].iter().any(|start| import.name().starts_with(start));
        let errno = if on_descriptor { BAD_DESCRIPTOR } else { NOT_SUPPORTED };
        linker.func_new(MODULE, import.name(), signature, move |_, _, results| {
            results.fill(Val::I32(errno));
            Ok(())
        })?;
    }
    macro_rules! offer {
        ($($function:ident),*) => { $(linker.func_wrap(MODULE, stringify!($function), $function)?;)* };
    }
    offer!(args_sizes_get, environ_sizes_get, environ_get, clock_res_get, clock_time_get, random_get);
    offer!(fd_fdstat_get, fd_read, fd_write, poll_oneoff);
    linker.func_wrap(MODULE, "args_get", |_: u32, _: u32| SUCCESS)?;
    linker.func_wrap(MODULE, "sched_yield", || SUCCESS)?;
    linker.func_wrap(MODULE, "proc_exit", |status: i32| Result::<()>::Err(Exit(status).into()))?;
    Ok(())
}

fn args_sizes_get(mut caller: Caller<'_>, count: u32, size: u32) -> Result<i32> {
    put(&mut caller, count, &[0; 4])?;
    put(&mut caller, size, &[0; 4])
}

fn environ_sizes_get(mut caller: Caller<'_>, count: u32, size: u32) -> Result<i32> {
    let entries = environment(&caller);
    put(&mut caller, count, &u32::try_from(entries.len())?.to_le_bytes())?;
    put(&mut caller, size, &u32::try_from(entries.concat().len())?.to_le_bytes())
}

fn environ_get(mut caller: Caller<'_>, mut pointer: u32, mut text: u32) -> Result<i32> {
    for entry in environment(&caller) {
        put(&mut caller, pointer, &text.to_le_bytes())?;
        put(&mut caller, text, entry.as_bytes())?;
        pointer = pointer.saturating_add(4);
        text = text.saturating_add(entry.len().try_into()?);
    }
    Ok(SUCCESS)
}

fn clock_res_get(mut caller: Caller<'_>, clock: u32, resolution: u32) -> Result<i32> {
    if clock > LAST_CLOCK { Ok(INVALID) } else { put(&mut caller, resolution, &1000_u64.to_le_bytes()) }
}

fn clock_time_get(mut caller: Caller<'_>, clock: u32, _precision: u64, time: u32) -> Result<i32> {
    if clock > LAST_CLOCK { Ok(INVALID) } else { put(&mut caller, time, &now(clock).to_le_bytes()) }
}

fn random_get(mut caller: Caller<'_>, address: u32, length: u32) -> Result<i32> {
    let (mut rest, _) = argument(&mut caller, address, length)?;
    while !rest.is_empty() {
        let filled = rustix::rand::getrandom(&mut *rest, rustix::rand::GetRandomFlags::empty())?;
        rest = &mut rest[filled..];
    }
    Ok(SUCCESS)
}

/// The three streams pose as terminals, so that libc flushes each line before the instance is thrown away.
fn fd_fdstat_get(mut caller: Caller<'_>, descriptor: u32, address: u32) -> Result<i32> {
    let mut description = [0; 24];
    // A character device, with the right to read or to write.
    description[0] = 2;
    description[8] = if descriptor == 0 { 1 << 1 } else { 1 << 6 };
    if descriptor > STDERR { Ok(BAD_DESCRIPTOR) } else { put(&mut caller, address, &description) }
}

fn fd_read(mut caller: Caller<'_>, descriptor: u32, _vectors: u32, _count: u32, read: u32) -> Result<i32> {
    if descriptor == 0 { put(&mut caller, read, &[0; 4]) } else { Ok(BAD_DESCRIPTOR) }
}

fn fd_write(mut caller: Caller<'_>, descriptor: u32, vectors: u32, count: u32, written: u32) -> Result<i32> {
    if !(1..=STDERR).contains(&descriptor) {
        return Ok(BAD_DESCRIPTOR);
    }
    let (memory, state) = memory(&mut caller)?;
    let mut total = 0_u32;
    for vector in memory[within(memory, vectors, count.min(MAX_VECTORS) * 8)?].as_chunks::<8>().0 {
        let [address, length] = [0, 4].map(|at| u32::from_le_bytes(field(vector, at)));
        state.print(descriptor == STDERR, &memory[within(memory, address, length)?]);
        total = total.saturating_add(length);
    }
    put(&mut caller, written, &total.to_le_bytes())
}

/// Sleeps until the first subscription is due. One on a descriptor is due at once.
fn poll_oneoff(mut caller: Caller<'_>, input: u32, output: u32, count: u32, occurred: u32) -> Result<i32> {
    let (input, _) =
        argument(&mut caller, input, count.min(MAX_VECTORS) * u32::try_from(SUBSCRIPTION_BYTES)?)?;
    let wait = |subscription: &[u8; SUBSCRIPTION_BYTES]| {
        let (clock, time) =
            (u32::from_le_bytes(field(subscription, 16)), u64::from_le_bytes(field(subscription, 24)));
        match (subscription[8], subscription[40] & 1) {
            (0, 0) => time,
            (0, _) => time.saturating_sub(now(clock)),
            _ => 0,
        }
    };
    let Some(first) = input.as_chunks().0.iter().min_by_key(|it| wait(it)) else { return Ok(INVALID) };
    // The jail has no call that sleeps, but a wait on a futex does.
    let (start, duration) = (Instant::now(), Duration::from_nanos(wait(first)));
    while let Some(left) = duration.checked_sub(start.elapsed()) {
        std::thread::park_timeout(left);
    }
    let mut event = [0; EVENT_BYTES];
    event[..8].copy_from_slice(&first[..8]);
    event[10] = first[8];
    put(&mut caller, output, &event)?;
    put(&mut caller, occurred, &1_u32.to_le_bytes())
}

/// Returns a clock's time in nanoseconds. The clocks of CPU time run with the monotonic one.
fn now(clock: u32) -> u64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    let elapsed = if clock == REALTIME {
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
    } else {
        // Go takes a reading of 0 for a broken clock.
        START.elapsed() + Duration::from_secs(1)
    };
    elapsed.as_nanos().try_into().unwrap_or(u64::MAX)
}

fn environment(caller: &Caller<'_>) -> Vec<String> {
    caller.data().setup.environment.iter().map(|(name, value)| format!("{name}={value}\0")).collect()
}

fn field<const N: usize>(record: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|index| record[at + index])
}

fn put(caller: &mut Caller<'_>, address: u32, bytes: &[u8]) -> Result<i32> {
    argument(caller, address, bytes.len().try_into()?)?.0.copy_from_slice(bytes);
    Ok(SUCCESS)
}
