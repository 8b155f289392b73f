//! Images that are made of other images: grids, overlays and plain references.
//!
//! ISO/IEC 23008-12 calls them derived images. The overlay (`iovl`) is parsed here, because `heifer-isobmff`
//! has no parser for it.

use heifer_isobmff::boxes::Grid;
use mediacell_sdk::{Failure, Result};

use super::Item;
use crate::colour::Pixel;
use crate::damage::damaged;

pub struct Layers<'a> {
    pub background: Pixel,
    /// The layers from the bottom up, each with the position of its top left corner.
    pub images: Vec<(Item<'a>, (i64, i64))>,
}

impl<'a> Layers<'a> {
    /// Returns the layers of a derived image. Fails for a coded image, naming its codec.
    pub fn of(item: Item<'a>) -> Result<Self> {
        let inputs = item.inputs().collect::<Result<Vec<_>>>()?;
        match (item.kind(), inputs.first()) {
            (b"grid", _) => Self::grid(&item.data()?, inputs),
            (b"iovl", _) => {
                Self::overlay(&item.data()?, inputs).ok_or_else(|| damaged("an overlay is cut short"))
            }
            // The first input of a gain-mapped image is the one for ordinary screens.
            (b"iden" | b"tmap", Some(&base)) => Ok(Self { background: [0; 4], images: vec![(base, (0, 0))] }),
            (other, _) => Err(Failure::new(format!(
                "the image is coded as `{}`, and only HEVC can be decoded",
                other.escape_ascii()
            ))),
        }
    }

    fn grid(data: &[u8], tiles: Vec<Item<'a>>) -> Result<Self> {
        let Grid { rows, columns, .. } = Grid::parse(data).map_err(damaged)?;
        if tiles.len() != usize::from(rows) * usize::from(columns) {
            return Err(damaged(format_args!("a grid of {columns} × {rows} has {} tiles", tiles.len())));
        }
        let (width, height) = tiles[0].view()?.size();
        let place =
            |n: i64| (n % i64::from(columns) * i64::from(width), n / i64::from(columns) * i64::from(height));
        Ok(Self { background: [0; 4], images: tiles.into_iter().zip((0..).map(place)).collect() })
    }

    fn overlay(data: &[u8], images: Vec<Item<'a>>) -> Option<Self> {
        let (&[_version, flags, red, _, green, _, blue, _, alpha, _], fields) = data.split_first_chunk()?;
        let fields: Vec<i64> = if flags & 1 == 0 {
            fields.as_chunks().0.iter().map(|&field| i16::from_be_bytes(field).into()).collect()
        } else {
            fields.as_chunks().0.iter().map(|&field| i32::from_be_bytes(field).into()).collect()
        };
        // The first pair repeats the size.
        let places = fields.as_chunks().0.get(1..=images.len())?.iter().map(|&[x, y]| (x, y));
        Some(Self { background: [red, green, blue, alpha], images: images.into_iter().zip(places).collect() })
    }
}
