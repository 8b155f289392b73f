//! Safe wrappers of the host functions. They call the real host in wasm, and an in-memory host in native builds.

#[cfg(not(target_family = "wasm"))]
mod memory;
#[cfg(target_family = "wasm")]
mod wasm;

#[cfg(not(target_family = "wasm"))]
pub(crate) use memory::*;
#[cfg(target_family = "wasm")]
pub(crate) use wasm::*;

/// Why the host did not do what it was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    Failed,
    NotPermitted,
}

/// A refusal, with the reason that the host gave for it.
#[derive(Debug)]
pub(crate) struct Denial {
    pub refusal: Refusal,
    pub reason: String,
}
