//! The readers, tried on the files that `tests/fixtures/make.py` writes.

#![cfg(test)]

mod audio;
mod damage;
mod detection;
mod fixture;
mod images;
mod text;
