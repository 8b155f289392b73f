//! The jail and the wasm engine of Mediacell's worker processes.
