//! What the records of a workbook mean.

use encoding_rs::{Encoding, WINDOWS_1252};

use super::records::Records;
use crate::bytes::Bytes;
use crate::error::{Error, Result, require_format};
use crate::input::Source;
use crate::sheet::numbers::Styles;
use crate::sheet::{Book, Cell, MOST_SHEETS};

const BEGIN: u16 = 0x809;
const END: u16 = 0x0a;
const PASSWORD: u16 = 0x2f;
const CODE_PAGE: u16 = 0x42;
const DATE_MODE: u16 = 0x22;
const NUMBER_FORMAT: u16 = 0x41e;
const STYLE: u16 = 0xe0;
const SHEET: u16 = 0x85;
const SHARED_STRINGS: u16 = 0xfc;
const DIMENSIONS: u16 = 0x200;
const SHARED_LABEL: u16 = 0xfd;
const LABEL: u16 = 0x204;
const RICH_LABEL: u16 = 0xd6;
const NUMBER: u16 = 0x203;
const SHORT_NUMBER: u16 = 0x27e;
const SHORT_NUMBERS: u16 = 0xbd;
const TRUTH: u16 = 0x205;
const FORMULA: u16 = 0x06;
const FORMULA_STRING: u16 = 0x207;

struct Workbook<'a> {
    records: Records<'a>,
    /// Before Excel 97, strings are in a code page.
    code_page: Option<&'static Encoding>,
    styles: Styles,
}

/// Reads the workbook that begins at `base`.
pub fn read(source: &mut dyn Source, base: u64, book: &mut Book<'_>) -> Result<()> {
    let mut records = Records::new(source, book.limits.max_file_size_mb.saturating_mul(1 << 20));
    records.go_to(base)?;
    let (kind, version) = records.next()?;
    require_format(kind == BEGIN)?;
    let code_page = (version.get(1) != Some(&6)).then_some(WINDOWS_1252);
    let mut workbook = Workbook { records, code_page, styles: Styles::default() };
    let (mut sheets, mut strings_at) = (Vec::new(), None);
    let mut outcome = workbook.globals(&mut sheets, &mut strings_at);
    for (name, is_hidden, offset) in sheets {
        book.begin(&name, is_hidden);
        outcome = outcome.and(workbook.sheet(base + offset, book));
    }
    outcome.and(strings_at.map_or(Ok(()), |at| workbook.shared_strings(at, book)))
}

impl Workbook<'_> {
    fn globals(&mut self, sheets: &mut Vec<(String, bool, u64)>, strings_at: &mut Option<u64>) -> Result<()> {
        loop {
            let (kind, content) = self.records.next()?;
            let mut fields = Bytes::little(&content);
            match kind {
                END => return Ok(()),
                PASSWORD => return Err(Error::Encrypted),
                CODE_PAGE if self.code_page.is_some() => {
                    self.code_page = codepage::to_encoding(fields.u16()?).or(self.code_page);
                }
                DATE_MODE => self.styles.counts_from_1904 = fields.u16()? == 1,
                NUMBER_FORMAT => {
                    let (id, width) = (fields.u16()?, if self.code_page.is_some() { 1 } else { 2 });
                    let code = self.string(fields, width)?;
                    self.styles.add_format(id, &code);
                }
                STYLE => self.styles.add_style(fields.skip(2)?.u16()?),
                SHEET if sheets.len() < MOST_SHEETS => {
                    let (offset, state) = (fields.uint(4)?, fields.u16()?);
                    sheets.push((self.string(fields, 1)?, state & 3 != 0, offset));
                }
                SHARED_STRINGS => {
                    *strings_at = self.records.position()?.checked_sub(content.len() as u64 + 4);
                    // The strings are by far the most of these records, and nothing of use follows them.
                    if !sheets.is_empty() {
                        return Ok(());
                    }
                }
                _ => {}
            }
        }
    }

    fn sheet(&mut self, offset: u64, book: &mut Book<'_>) -> Result<()> {
        self.records.go_to(offset)?;
        if self.records.next()?.0 != BEGIN {
            return Err(Error::damaged("a sheet is not where the workbook says"));
        }
        let mut row = 0;
        loop {
            let (kind, content) = self.records.next()?;
            let mut fields = Bytes::little(&content);
            let cells = match kind {
                // A chart within the sheet follows all its cells.
                END | BEGIN => return Ok(()),
                DIMENSIONS => {
                    let width = if self.code_page.is_some() { 2 } else { 4 };
                    book.set_size(Some(fields.skip(width)?.uint(width)?), Some(fields.skip(2)?.uint(2)?));
                    continue;
                }
                FORMULA_STRING => vec![Cell::Text(self.string(fields, 2)?)],
                SHARED_LABEL | LABEL | RICH_LABEL | NUMBER | SHORT_NUMBER | SHORT_NUMBERS | TRUTH
                | FORMULA => {
                    row = fields.uint(2)?;
                    self.cells(kind, fields.skip(2)?.clone())?
                }
                _ => continue,
            };
            if !cells.into_iter().all(|cell| book.add(row, cell)) {
                return Ok(());
            }
        }
    }

    fn cells(&mut self, kind: u16, mut fields: Bytes<'_>) -> Result<Vec<Cell>> {
        if matches!(kind, SHORT_NUMBER | SHORT_NUMBERS) {
            let next = || Some((fields.u16().ok()?, fields.u32().ok()?));
            let cell =
                |(style, bits): (u16, u32)| Cell::Text(self.styles.text(short_number(bits), style.into()));
            return Ok(std::iter::from_fn(next).map(cell).collect());
        }
        let style = fields.u16()?.into();
        let text = match (kind, fields.rest()) {
            (SHARED_LABEL, _) => return Ok(vec![Cell::Shared(fields.uint(4)?)]),
            (LABEL | RICH_LABEL, _) => self.string(fields, 2)?,
            (TRUTH, [truth, 0]) | (FORMULA, [1, _, truth, _, _, _, 0xff, 0xff, ..]) => {
                if *truth == 0 { "FALSE" } else { "TRUE" }.into()
            }
            // An error, or a string that follows in a record of its own.
            (TRUTH, _) | (FORMULA, [_, _, _, _, _, _, 0xff, 0xff, ..]) => return Ok(Vec::new()),
            _ => self.styles.text(f64::from_bits(fields.u64()?), style),
        };
        Ok(vec![Cell::Text(text)])
    }

    fn shared_strings(&mut self, offset: u64, book: &mut Book<'_>) -> Result<()> {
        self.records.go_to(offset)?;
        let (_, content) = self.records.next()?;
        let mut fields = Bytes::little(&content);
        let count = fields.skip(4)?.uint(4)?;
        self.records.begin_strings(fields.rest());
        for index in 0..count {
            if !book.needs_strings_from(index) {
                break;
            }
            book.offer_string(index, &self.records.string(2)?);
        }
        Ok(())
    }

    fn string(&mut self, mut fields: Bytes<'_>, width: u8) -> Result<String> {
        if let Some(code_page) = self.code_page {
            return Ok(code_page.decode_without_bom_handling(fields.counted(width.into())?).0.into_owned());
        }
        self.records.begin_strings(fields.rest());
        self.records.string(width)
    }
}

/// Thirty bits of an integer or of a double, and perhaps a hundredth of that.
fn short_number(bits: u32) -> f64 {
    let number = if bits & 2 == 0 {
        f64::from_bits(u64::from(bits & !3) << 32)
    } else {
        (bits.cast_signed() >> 2).into()
    };
    if bits & 1 == 0 { number } else { number / 100.0 }
}
