//! EXIF facts and thumbnail making, shared by Mediacell's readers and plugins.
//!
//! There are no decoders here, so that the crate stays small in wasm. A caller decodes a picture and shrinks
//! it to [`fit`], then converts it with [`to_srgb`], turns it by its [`Orientation`] and calls [`encode`].

#![forbid(unsafe_code)]

mod colour;
mod encode;
mod exif;
mod geometry;

pub use self::exif::ExifFacts;
pub use colour::to_srgb;
pub use encode::encode;
pub use geometry::{Orientation, fit};
