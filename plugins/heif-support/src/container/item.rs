//! One item: an image, a tile, a preview, an alpha plane or a block of EXIF.

use std::ops::Range;

use heifer_isobmff::boxes::{ColorInfo, ConstructionMethod, HevcConfig, Property};
use mediacell_sdk::{Failure, Result};

use super::Container;
use crate::colour::Signal;
use crate::damage::damaged;
use crate::geometry::{Rect, Size, View, aperture};

/// An item is loaded whole, and the decoder may copy it once.
const MAX_DATA_SIZE: u64 = 100 << 20;
const ALPHA_TYPES: [&str; 2] = ["urn:mpeg:hevc:2015:auxid:1", "urn:mpeg:mpegB:cicp:systems:auxiliary:alpha"];

#[derive(Clone, Copy)]
pub struct Item<'a> {
    container: &'a Container,
    entry: &'a heifer_isobmff::Item,
}

impl<'a> Item<'a> {
    pub(super) fn new(container: &'a Container, entry: &'a heifer_isobmff::Item) -> Self {
        Self { container, entry }
    }

    pub fn kind(self) -> &'a [u8; 4] {
        &self.entry.item_type.0
    }

    fn properties(self) -> impl Iterator<Item = &'a Property> {
        let all = &self.container.index.properties;
        self.entry.properties.iter().filter_map(|link| all.get(usize::from(link.index).checked_sub(1)?))
    }

    /// Returns the size before cropping and rotation.
    pub fn stored_size(self) -> Result<Size> {
        let size = self.properties().find_map(|property| match *property {
            Property::ImageSize { width, height } if width > 0 && height > 0 => Some((width, height)),
            _ => None,
        });
        size.ok_or_else(|| damaged("an image has no size"))
    }

    pub fn view(self) -> Result<View> {
        let mut view = View::whole(self.stored_size()?);
        for property in self.properties() {
            match *property {
                Property::Rotation(quarters) => view.turn(quarters),
                Property::Mirror(top_to_bottom) => view.mirror(top_to_bottom),
                Property::CleanAperture { width, height, horiz_offset, vert_offset } => {
                    let size = view.size();
                    let axes =
                        aperture(size.0, width, horiz_offset).zip(aperture(size.1, height, vert_offset));
                    let (x, y) = axes.ok_or_else(|| damaged("an image is cropped to nothing"))?;
                    view.crop(&Rect { x, y });
                }
                _ => {}
            }
        }
        Ok(view)
    }

    pub fn hevc_config(self) -> Result<&'a HevcConfig> {
        let config = self.properties().find_map(|property| match property {
            Property::HevcConfig(config) => Some(config),
            _ => None,
        });
        config.ok_or_else(|| damaged("an image has no decoder settings"))
    }

    pub fn signal(self) -> Option<Signal> {
        self.properties().find_map(|property| match *property {
            Property::Color(ColorInfo::Nclx { primaries, transfer, matrix, full_range }) => {
                Some(Signal { primaries, transfer, matrix, full_range })
            }
            _ => None,
        })
    }

    /// Returns the image's own ICC profile, or else that of its first tile.
    pub fn icc_profile(self) -> Option<&'a [u8]> {
        let first_input = self.inputs().next().and_then(Result::ok);
        [self].into_iter().chain(first_input).flat_map(Self::properties).find_map(|property| match property {
            Property::Color(ColorInfo::Icc(profile)) if !profile.is_empty() => Some(profile.as_slice()),
            _ => None,
        })
    }

    /// Returns the images that this one is derived from.
    pub fn inputs(self) -> impl Iterator<Item = Result<Self>> {
        self.targets(*b"dimg").map(|id| self.container.item(id))
    }

    pub fn previews(self) -> impl Iterator<Item = Self> {
        self.referrers(*b"thmb")
    }

    pub fn alpha(self) -> Option<Self> {
        let is_alpha = |property: &Property| match property {
            Property::AuxiliaryType(kind) => ALPHA_TYPES.contains(&kind.as_str()),
            _ => false,
        };
        self.referrers(*b"auxl").find(|plane| plane.properties().any(is_alpha))
    }

    pub fn is_premultiplied(self) -> bool {
        self.targets(*b"prem").next().is_some()
    }

    fn targets(self, kind: [u8; 4]) -> impl Iterator<Item = u32> {
        let links = self.container.index.references.iter();
        links
            .filter(move |link| link.ref_type.0 == kind && link.from == self.entry.id)
            .flat_map(|link| link.to.iter().copied())
    }

    pub(super) fn referrers(self, kind: [u8; 4]) -> impl Iterator<Item = Self> {
        let links = self.container.index.references.iter();
        links
            .filter(move |link| link.ref_type.0 == kind && link.to.contains(&self.entry.id))
            .filter_map(|link| self.container.item(link.from).ok())
    }

    /// Returns the byte ranges of the item's data in the file. An item that is spliced from other items has none.
    pub(super) fn spans(self) -> Result<Vec<Range<u64>>> {
        let size = self.container.file.size();
        let location = self.entry.location.iter();
        let extents = location
            .filter(|location| location.construction_method == ConstructionMethod::File)
            .flat_map(|location| &location.extents);
        extents
            .map(|extent| match extent.offset.saturating_add(extent.length) {
                end if end > size => Err(damaged(format_args!("it is cut short after {size} bytes"))),
                _ if extent.length == 0 => Ok(extent.offset..size),
                end => Ok(extent.offset..end),
            })
            .collect()
    }

    pub fn data(self) -> Result<Vec<u8>> {
        let spans = self.spans()?;
        if spans.is_empty() {
            return Err(Failure::new(
                "an item's data is not stored in the file as it is, so it cannot be read",
            ));
        }
        if spans.iter().fold(0, |sum, span| (span.end - span.start).saturating_add(sum)) > MAX_DATA_SIZE {
            return Err(Failure::too_large(format!("one item is over {} MiB", MAX_DATA_SIZE >> 20)));
        }
        let read = |span: &Range<u64>| {
            self.container.file.read_range(span.start, (span.end - span.start).try_into().unwrap_or(0))
        };
        spans[1..].iter().try_fold(read(&spans[0])?, |mut data, span| {
            data.extend(read(span)?);
            Ok(data)
        })
    }
}
