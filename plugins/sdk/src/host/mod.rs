//! The host functions, with slices for pointers: the real ones in wasm, an in-memory host elsewhere.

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

/// A refusal that the host has explained.
#[derive(Debug)]
pub(crate) struct Denial {
    pub refusal: Refusal,
    pub reason: String,
}
