//! The box structure that MP4, M4A, HEIF and AVIF share (ISO/IEC 14496-12, "Object-structured file
//! organization"). See `video::mp4` for why it is parsed here.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::input::Input;

pub type Name = [u8; 4];

/// How many boxes within one parent are looked at.
const MAX_BOXES: usize = 4096;

/// Returns the brands in a file's `ftyp` box, with the major brand first.
pub fn brands(head: &[u8]) -> &[Name] {
    let (words, _) = head.as_chunks();
    match words {
        [size, [b'f', b't', b'y', b'p'], rest @ ..] => {
            let count = (u32::from_be_bytes(*size) as usize / 4).saturating_sub(2);
            &rest[..count.min(rest.len())]
        }
        _ => &[],
    }
}

fn has_brand(head: &[u8], wanted: &[&Name]) -> bool {
    brands(head).iter().any(|brand| wanted.contains(&brand))
}

pub fn is_avif(head: &[u8]) -> bool {
    has_brand(head, &[b"avif", b"avis"])
}

pub fn heif_mime_type(head: &[u8]) -> Option<&'static str> {
    if has_brand(head, &[b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"hevm", b"hevs"]) {
        Some("image/heic")
    } else {
        (has_brand(head, &[b"mif1", b"mif2", b"msf1"]) && !is_avif(head)).then_some("image/heif")
    }
}

/// Returns whether the file starts with a known top-level box. The oldest movies have no `ftyp` box.
pub fn is_movie(input: &Input<'_>) -> bool {
    [b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip", b"pnot"].iter().any(|name| input.has(4, *name))
}

/// Returns whether the file has a track with this handler type, such as `soun` or `vide`.
pub fn has_track(input: &mut Input<'_>, handler: Name) -> bool {
    if !is_movie(input) {
        return false;
    }
    let mut found = Vec::from_iter(descend(input, &(0..input.len()), &[b"moov"]));
    for name in [b"trak", b"mdia", b"hdlr"] {
        let boxes = found.into_iter().flat_map(|parent| children(input, parent));
        found = boxes.filter(|(kind, _)| kind == name).map(|(_, content)| content).take(64).collect();
    }
    found.iter().any(|content| input.array(content.start + 8).is_ok_and(|kind| kind == handler))
}

/// Checks that the index and the media data end within the file.
pub fn check_complete(input: &mut Input<'_>) -> Result<()> {
    descend(input, &(0..input.len()), &[b"moov"]).ok_or(Error::Truncated)?;
    check_complete_from(input, 0)
}

/// Checks that the `moov`, `moof` and `mdat` boxes from offset `start` on end within the file.
pub fn check_complete_from(input: &mut Input<'_>, start: u64) -> Result<()> {
    let boxes = children(input, start..input.len());
    let is_truncated = |(name, content): &(Name, Range<u64>)| {
        matches!(name, b"moov" | b"moof" | b"mdat") && content.end > input.len()
    };
    if boxes.iter().any(is_truncated) { Err(Error::Truncated) } else { Ok(()) }
}

/// Returns the name and content range of each box in `within`, up to the first broken one.
pub fn children(input: &mut Input<'_>, mut within: Range<u64>) -> Vec<(Name, Range<u64>)> {
    std::iter::from_fn(|| next_box(input, &mut within)).take(MAX_BOXES).collect()
}

/// Follows a path of box names and returns the content range of the box at its end.
pub fn descend(input: &mut Input<'_>, within: &Range<u64>, path: &[&Name]) -> Option<Range<u64>> {
    path.iter().try_fold(within.clone(), |mut parent, wanted| {
        let mut boxes = std::iter::from_fn(|| next_box(input, &mut parent)).take(MAX_BOXES);
        boxes.find(|(name, _)| name == *wanted).map(|(_, content)| content)
    })
}

/// Takes the first box off a range.
pub fn next_box(input: &mut Input<'_>, within: &mut Range<u64>) -> Option<(Name, Range<u64>)> {
    let start = within.start;
    let size = u32::from_be_bytes(input.array(start).ok().filter(|_| start < within.end)?);
    let name = input.array(start + 4).ok()?;
    let content = match size {
        0 => start + 8..within.end,
        1 => start + 16..start.saturating_add(u64::from_be_bytes(input.array(start + 8).ok()?)),
        size => start + 8..start + u64::from(size),
    };
    within.start = content.end;
    (content.start <= content.end).then_some((name, content))
}
