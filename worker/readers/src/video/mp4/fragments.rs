//! The length of a movie that was written in fragments, whose header does not know it.

use std::ops::Range;

use super::{content, record_bytes};
use crate::bytes::{Bytes, float};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::iso_media::{children, next_box};

const MAX_BOXES: usize = 1_000_000;

/// Returns the offset of the last fragment. It searches the file's tail first, since walking the fragments
/// takes a seek for each.
pub fn last(input: &mut Input<'_>) -> Option<u64> {
    const START: &[u8] = b"moof\0\0\0\x10mfhd";
    let in_tail = input.rfind_all(START).next().and_then(|at| at.checked_sub(4));
    in_tail.or_else(|| {
        let mut rest = 0..input.len();
        let boxes = std::iter::from_fn(|| Some((rest.start, next_box(input, &mut rest)?.0)));
        boxes.take(MAX_BOXES).filter(|(_, name)| name == b"moof").last().map(|(start, _)| start)
    })
}

/// Returns the time at which the fragment at `start` ends. `clocks` has each track's id and ticks per second.
pub fn seconds(
    input: &mut Input<'_>,
    start: u64,
    defaults: &Range<u64>,
    clocks: &[(u32, u64)],
) -> Option<f64> {
    let (_, fragment) = next_box(input, &mut (start..input.len()))?;
    let tracks = children(input, fragment).into_iter().filter(|(name, _)| name == b"traf").take(clocks.len());
    tracks.filter_map(|(_, track)| end(input, &track, defaults, clocks).ok()).reduce(f64::max)
}

fn end(
    input: &mut Input<'_>,
    track: &Range<u64>,
    defaults: &Range<u64>,
    clocks: &[(u32, u64)],
) -> Result<f64> {
    let present = |flags: u32, flag: u32, width: u8| if flags & flag == 0 { 0 } else { width };
    let header = content(input, track, &[b"tfhd"]);
    let mut header = Bytes::big(&header);
    let flags = header.u32()?;
    let id = header.u32()?;
    let mut default_duration =
        header.skip(present(flags, 1, 8) + present(flags, 2, 4))?.uint(present(flags, 8, 4))?;
    for (name, default) in children(input, defaults.clone()).iter().take(clocks.len() + 4) {
        let default = record_bytes(input, default);
        if default_duration == 0 && name == b"trex" && default.get(4..8) == Some(&id.to_be_bytes()) {
            default_duration = Bytes::big(&default).skip(12)?.uint(4)?;
        }
    }
    let start = content(input, track, &[b"tfdt"]);
    let mut ticks = float(Bytes::big(&start).skip(4)?.uint(if start[0] == 1 { 8 } else { 4 })?);
    for (_, run) in children(input, track.clone()).iter().filter(|(name, _)| name == b"trun").take(256) {
        let run = record_bytes(input, run);
        let mut run = Bytes::big(&run);
        let flags = run.u32()?;
        let count = run.uint(4)?;
        run.skip(present(flags, 1, 4) + present(flags, 4, 4))?;
        let samples = run.rest().chunks(((flags & 0xf00).count_ones() as usize * 4).max(4));
        let own = samples.filter_map(|sample| Bytes::big(sample).uint(4).ok());
        ticks += float(if flags & 0x100 == 0 { count * default_duration } else { own.sum() });
    }
    let (_, ticks_per_second) = clocks.iter().find(|(it, _)| *it == id).ok_or(Error::WrongFormat)?;
    Ok(ticks / float(*ticks_per_second))
}
