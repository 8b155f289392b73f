//! Holds a guest to its memory limit, and remembers whether it ran into it.

use wasmtime::ResourceLimiter;

/// A guest may recover from a refused `memory.grow`. One that only keeps asking is stopped.
const MAX_REFUSALS: u32 = 16;

pub struct Budget {
    bytes: usize,
    refusals: u32,
    pub peak: usize,
}

impl Budget {
    pub fn new(bytes: usize) -> Self {
        Self { bytes, refusals: 0, peak: 0 }
    }

    pub fn was_exceeded(&self) -> bool {
        self.refusals > 0
    }
}

impl ResourceLimiter for Budget {
    fn memory_growing(&mut self, _: usize, desired: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        let allowed = desired <= self.bytes;
        if allowed {
            self.peak = desired;
        } else {
            self.memory_grow_failed(wasmtime::format_err!("past the memory limit"))?;
        }
        Ok(allowed)
    }

    fn memory_grow_failed(&mut self, error: wasmtime::Error) -> wasmtime::Result<()> {
        self.refusals += 1;
        if self.refusals > MAX_REFUSALS { Err(error) } else { Ok(()) }
    }

    /// The pool's slots bound tables.
    fn table_growing(&mut self, _: usize, _: usize, _: Option<usize>) -> wasmtime::Result<bool> {
        Ok(true)
    }

    fn table_grow_failed(&mut self, error: wasmtime::Error) -> wasmtime::Result<()> {
        self.memory_grow_failed(error)
    }
}
