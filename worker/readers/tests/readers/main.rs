//! The readers, tried on the files that the scripts in `tests/fixtures` write.

#![cfg(test)]

mod archives;
mod audio;
mod cad;
mod damage;
mod detection;
mod documents;
mod fixture;
mod images;
mod manual;
mod mutation;
mod refusals;
mod science;
mod sheets;
mod sizes;
mod text;
mod video;
