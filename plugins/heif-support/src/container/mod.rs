//! A file's items and where their data lies. Only the boxes that describe them are read.

mod item;
mod layers;
mod sequence;

use std::collections::BTreeMap;

use heifer_isobmff::boxes::{ConstructionMethod, ItemReference, Property};
use heifer_isobmff::{BoxIter, HeifFile, ItemId, read_box_header};
use mediacell_sdk::fs::File;
use mediacell_sdk::{Failure, Result};

pub use self::item::Item;
pub use self::layers::Layers;
use crate::damage::damaged;

const MAX_INDEX_SIZE: u64 = 16 << 20;
const MAX_TOP_LEVEL_BOXES: usize = 4096;

pub struct Container {
    file: File,
    index: Index,
}

/// What the `meta` box says, or its equivalent for a sequence's first image.
struct Index {
    primary: ItemId,
    items: BTreeMap<ItemId, heifer_isobmff::Item>,
    properties: Vec<Property>,
    references: Vec<ItemReference>,
}

/// A box at the top of the file, header included.
struct TopBox {
    kind: [u8; 4],
    offset: u64,
    size: u64,
}

impl Container {
    pub fn open(path: &str) -> Result<Self> {
        let file = File::open(path)?;
        if file.size() == 0 {
            return Err(Failure::new("the file is empty"));
        }
        let boxes = top_boxes(&file)?;
        let Some(ftyp) = boxes.first().filter(|first| first.kind == *b"ftyp") else {
            return Err(Failure::new("the file is not HEIF: it does not begin with an `ftyp` box"));
        };
        let find = |kind: &[u8; 4]| boxes.iter().find(|found| found.kind == *kind);
        let stills = match find(b"meta") {
            Some(meta) => Index::of_stills(&file, ftyp, meta),
            None => Err(damaged("it lists no images")),
        };
        let index = match (stills, find(b"moov")) {
            (Err(_), Some(moov)) => sequence::first_image(&moov.read(&file)?)?,
            (stills, _) => stills?,
        };
        Ok(Self { file, index })
    }

    pub fn primary(&self) -> Result<Item<'_>> {
        self.item(self.index.primary)
    }

    /// Returns the primary image's EXIF, or else any EXIF item. Some writers link it to no image, or to a tile.
    pub fn exif(&self) -> Option<Item<'_>> {
        let own = self.primary().ok()?.referrers(*b"cdsc");
        own.chain(self.items()).find(|item| item.kind() == b"Exif")
    }

    /// Fails if the file ends before its items do, as after an interrupted copy.
    pub fn check_length(&self) -> Result<()> {
        self.items().try_for_each(|item| item.spans().map(drop))
    }

    fn item(&self, id: ItemId) -> Result<Item<'_>> {
        let entry = self.index.items.get(&id).ok_or_else(|| damaged(format_args!("item {id} is missing")))?;
        Ok(Item::new(self, entry))
    }

    fn items(&self) -> impl Iterator<Item = Item<'_>> {
        self.index.items.values().map(|entry| Item::new(self, entry))
    }
}

impl Index {
    fn of_stills(file: &File, ftyp: &TopBox, meta: &TopBox) -> Result<Self> {
        let ftyp_bytes = ftyp.read(file)?;
        let meta_bytes = meta.read(file)?;
        let both = [ftyp_bytes.as_slice(), &meta_bytes].concat();
        let HeifFile { primary_id, mut items, properties, references, .. } =
            HeifFile::parse(&both).map_err(damaged)?;

        // Data that is kept inside `meta` is read from the file like any other.
        if let Some((start, length)) = idat_span(&meta_bytes) {
            let locations = items.iter_mut().filter_map(|item| item.location.as_mut());
            for location in locations.filter(|found| found.construction_method == ConstructionMethod::Idat) {
                location.construction_method = ConstructionMethod::File;
                for extent in &mut location.extents {
                    if extent.length == 0 {
                        extent.length = length.saturating_sub(extent.offset);
                    }
                    extent.offset = extent.offset.saturating_add(meta.offset + start);
                }
            }
        }
        let items = items.into_iter().map(|item| (item.id, item)).collect();
        Ok(Self { primary: primary_id, items, properties, references })
    }
}

impl TopBox {
    fn read(&self, file: &File) -> Result<Vec<u8>> {
        let name = String::from_utf8_lossy(&self.kind);
        if self.size > file.size() - self.offset {
            return Err(damaged(format_args!("it is cut short within its `{name}` box")));
        }
        match usize::try_from(self.size) {
            Ok(size) if self.size <= MAX_INDEX_SIZE => file.read_range(self.offset, size),
            _ => Err(Failure::too_large(format!("the `{name}` box is over {} MiB", MAX_INDEX_SIZE >> 20))),
        }
    }
}

/// Lists the top-level boxes. Stops without an error at the first bytes that are not a box, since phones
/// append trailers of their own.
fn top_boxes(file: &File) -> Result<Vec<TopBox>> {
    let mut boxes = Vec::new();
    let mut offset = 0;
    while boxes.len() < MAX_TOP_LEVEL_BOXES
        && let Ok(header) = read_box_header(&file.read_range(offset, 32)?)
    {
        let size = header.size.unwrap_or(file.size() - offset);
        boxes.push(TopBox { kind: header.box_type.0, offset, size });
        offset = offset.saturating_add(size);
    }
    Ok(boxes)
}

/// Returns the offset and length of the content of `idat` within a `meta` box.
fn idat_span(meta: &[u8]) -> Option<(u64, u64)> {
    let children = BoxIter::new(meta).next()?.ok()?.content.get(4..)?;
    let idat = BoxIter::new(children).flatten().find(|child| child.header.box_type.0 == *b"idat")?;
    let start = (meta.len() - children.len() + idat.offset) as u64 + idat.header.header_size;
    Some((start, idat.content.len() as u64))
}
