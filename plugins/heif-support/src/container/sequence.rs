//! Presents the first sample of an image sequence as a still image, for files that have no other.
//!
//! The track's boxes are read here, because `heifer-isobmff` does not parse `moov`. ISO/IEC 14496-12 defines them.

use heifer_isobmff::boxes::{
    ConstructionMethod, Extent, ItemLocation, Property, PropertyAssociation, parse_handler,
};
use heifer_isobmff::{BoxIter, Item};
use mediacell_sdk::Result;

use super::Index;
use crate::damage::damaged;

/// The length of a visual sample entry's own fields, before its child boxes.
const SAMPLE_ENTRY_FIELDS: usize = 78;

/// Returns an index that holds the sequence's first image. `moov` is the whole box, header included.
pub fn first_image(moov: &[u8]) -> Result<Index> {
    let tracks = descend(moov, &[b"moov"]).into_iter().flat_map(BoxIter::new).flatten();
    tracks
        .filter(|track| track.header.box_type.0 == *b"trak")
        .find_map(|track| first_sample(track.content))
        .ok_or_else(|| damaged("its sequence has no track of pictures"))
}

fn first_sample(track: &[u8]) -> Option<Index> {
    let handler = parse_handler(descend(track, &[b"mdia", b"hdlr"])?).ok()?;
    let is_preview = descend(track, &[b"tref", b"thmb"]).is_some();
    if !matches!(&handler.0, b"pict" | b"vide") || is_preview {
        return None;
    }
    let table = descend(track, &[b"mdia", b"minf", b"stbl"])?;
    let entry = BoxIter::new(descend(table, &[b"stsd"])?.get(8..)?).next()?.ok()?;

    let [width, height] = [24, 26].map(|at| field(entry.content, at).map(u16::from_be_bytes));
    let mut properties = vec![Property::ImageSize { width: width?.into(), height: height?.into() }];
    let children = BoxIter::new(entry.content.get(SAMPLE_ENTRY_FIELDS..)?).flatten();
    properties
        .extend(children.filter_map(|child| Property::parse(child.header.box_type, child.content).ok()));
    properties.extend(descend(track, &[b"tkhd"]).and_then(rotation));

    let links =
        (1..=u16::MAX).take(properties.len()).map(|index| PropertyAssociation { index, essential: false });
    let item = Item {
        id: 1,
        item_type: entry.header.box_type,
        name: String::new(),
        hidden: false,
        content_type: None,
        properties: links.collect(),
        location: Some(ItemLocation {
            id: 1,
            construction_method: ConstructionMethod::File,
            extents: vec![first_extent(table)?],
        }),
    };
    Some(Index { primary: item.id, items: [(item.id, item)].into(), properties, references: Vec::new() })
}

/// Returns the location of the first sample, which begins the first chunk.
fn first_extent(table: &[u8]) -> Option<Extent> {
    let offset = match descend(table, &[b"stco"]) {
        Some(chunks) => u32::from_be_bytes(field(chunks, 8)?).into(),
        None => u64::from_be_bytes(field(descend(table, &[b"co64"])?, 8)?),
    };
    let sizes = descend(table, &[b"stsz"])?;
    let length = match u32::from_be_bytes(field(sizes, 4)?) {
        0 => u32::from_be_bytes(field(sizes, 12)?),
        common => common,
    };
    Some(Extent { offset, length: length.into(), index: 0 })
}

/// Returns a track's rotation. The track header ends with a 3 × 3 matrix and a size, and the matrix's first
/// row gives the angle.
fn rotation(header: &[u8]) -> Option<Property> {
    let matrix = header.last_chunk::<44>()?;
    let [a, b] = [0, 4].map(|at| field(matrix, at).map(i32::from_be_bytes));
    match (a?.signum(), b?.signum()) {
        (0, -1) => Some(Property::Rotation(1)),
        (-1, 0) => Some(Property::Rotation(2)),
        (0, 1) => Some(Property::Rotation(3)),
        _ => None,
    }
}

/// Returns the content of the box at the end of a path of nested boxes.
fn descend<'a>(boxes: &'a [u8], path: &[&[u8; 4]]) -> Option<&'a [u8]> {
    path.iter().try_fold(boxes, |boxes, kind| {
        Some(BoxIter::new(boxes).flatten().find(|found| found.header.box_type.0 == **kind)?.content)
    })
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}
