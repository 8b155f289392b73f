//! Write Mediacell plugins in safe Rust.
