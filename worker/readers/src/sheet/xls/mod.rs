//! Excel 5 to 2003: a stream of BIFF records in a compound file (see MS-XLS). Only the start of each sheet is read.

mod records;
mod summary;
mod workbook;

use std::io::Read;

use mediacell_contract::Metadata;

use super::Book;
use crate::Limits;
use crate::bytes::Bytes;
use crate::compound::{self, ENCRYPTED_PACKAGE};
use crate::error::{Error, Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;

pub const FORMAT: Format = Format {
    id: "xls",
    name: "Excel 97",
    category: "document",
    extensions: &["xls", "xlt"],
    mime_types: &["application/vnd.ms-excel"],
    signature: Signature::Binary(|input| compound::has_stream(input, &STREAMS)),
    extract,
    picture: None,
};

const STREAMS: [&str; 2] = ["Workbook", "Book"];
const SECTOR: u64 = 512;

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    require_format(input.has(0, compound::MAGIC))?;
    let mut book = Book::new(limits);
    let outcome = read(input, &mut book, metadata);
    if outcome.is_err() && book.sheets.is_empty() {
        salvage(input, &mut book);
    }
    book.record(outcome.is_ok(), metadata);
    outcome.map_err(|error| if is_truncated(input) { Error::Truncated } else { error })
}

fn read(input: &mut Input<'_>, book: &mut Book<'_>, metadata: &mut Metadata) -> Result<()> {
    let mut file = compound::open(input)?;
    if let Ok(stream) = file.open_stream("\u{5}SummaryInformation") {
        let mut bytes = Vec::new();
        // Errors are ignored, since the sheets can be read without the summary.
        if stream.take(1 << 20).read_to_end(&mut bytes).is_ok() {
            _ = summary::record(&bytes, metadata);
        }
    }
    let Some(name) = STREAMS.into_iter().find(|name| file.is_stream(name)) else {
        return Err(if file.is_stream(ENCRYPTED_PACKAGE) { Error::Encrypted } else { Error::WrongFormat });
    };
    workbook::read(&mut file.open_stream(name)?, 0, book)
}

/// Reads a workbook whose sector table is lost. Writers lay the records out in one piece near the file's start.
fn salvage(input: &mut Input<'_>, book: &mut Book<'_>) {
    let is_start = |at: &u64| matches!(input.array(*at), Ok([0x09, 0x08, _, 0, 0, 5 | 6, 5, 0]));
    if let Some(start) = (1..128).map(|sector| sector * SECTOR).find(is_start) {
        _ = workbook::read(input, start, book);
    }
}

/// Returns whether the file ends within a sector, or before one that its header or first sector table names.
fn is_truncated(input: &mut Input<'_>) -> bool {
    const FIRST_MARK: u32 = 0xffff_fffa;
    let sectors = input.len() / SECTOR;
    let mut named = input.head().get(76..512).unwrap_or_default().to_vec();
    if let Ok(map) = Bytes::little(&named).uint(4) {
        named.extend(input.up_to((map + 1) * SECTOR, SECTOR).unwrap_or_default());
    }
    let mut named = named.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes));
    !input.len().is_multiple_of(SECTOR) || named.any(|it| it < FIRST_MARK && u64::from(it) + 1 >= sectors)
}
