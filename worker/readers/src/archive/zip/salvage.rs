//! Finds the members of a zip file that has lost its directory, by going from one header to the next.

use std::io::{self, Read, Seek, SeekFrom};

use flate2::bufread::DeflateDecoder;

use super::directory::{DEFLATE, LOCAL, LOCAL_BYTES, Member};
use crate::bytes::find;
use crate::error::{Error, Result};
use crate::input::Input;

/// How much may be unpacked just to see where members end.
const MAX_UNPACKED_BYTES: u64 = 32 << 20;
const MAX_MEMBERS: usize = 100_000;
/// The longest record of sizes after a streamed member, and the next signature.
const TRAILER_BYTES: u64 = 28;

/// Calls `visit` for each member that can be found. Always returns an error, since the file is incomplete.
pub fn walk(input: &mut Input<'_>, visit: &mut dyn FnMut(Member) -> bool) -> Result<()> {
    let mut at = 0;
    let mut budget = MAX_UNPACKED_BYTES;
    for _ in 0..MAX_MEMBERS {
        let Some(gap) = find(&input.up_to(at, TRAILER_BYTES)?, LOCAL) else { break };
        at += gap as u64;
        let header = input.bytes(at, LOCAL_BYTES)?;
        let (mut member, length) = Member::read(input, &header[4..], at + LOCAL_BYTES, 0)?;
        member.offset = at;
        at += LOCAL_BYTES + length;
        if member.is_streamed && member.method == DEFLATE {
            input.seek(SeekFrom::Start(at))?;
            let mut decoder = DeflateDecoder::new(&mut *input);
            let is_whole =
                io::copy(&mut decoder.by_ref().take(budget), &mut io::sink()).is_ok_and(|it| it < budget);
            budget = budget.saturating_sub(decoder.total_out());
            member.entry.size = decoder.total_out();
            member.entry.packed_size = is_whole.then(|| decoder.total_in());
        }
        at = at.saturating_add(member.entry.packed_size.unwrap_or(u64::MAX));
        if !visit(member) {
            break;
        }
    }
    Err(Error::Truncated)
}
