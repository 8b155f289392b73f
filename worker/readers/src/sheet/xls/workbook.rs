//! Interprets a workbook's records. The constants follow the record names in MS-XLS, section 2.4.

use encoding_rs::{Encoding, WINDOWS_1252};

use super::records::Records;
use crate::bytes::Bytes;
use crate::error::{Error, Result, require_format};
use crate::input::Source;
use crate::sheet::numbers::Styles;
use crate::sheet::{Book, Cell, MAX_SHEETS};

const BOF: u16 = 0x809;
const EOF: u16 = 0x0a;
const FILE_PASS: u16 = 0x2f;
const CODE_PAGE: u16 = 0x42;
const DATE_1904: u16 = 0x22;
const FORMAT: u16 = 0x41e;
const XF: u16 = 0xe0;
const BOUND_SHEET: u16 = 0x85;
const SST: u16 = 0xfc;
const DIMENSIONS: u16 = 0x200;
const LABEL_SST: u16 = 0xfd;
const LABEL: u16 = 0x204;
const RSTRING: u16 = 0xd6;
const NUMBER: u16 = 0x203;
const RK: u16 = 0x27e;
const MUL_RK: u16 = 0xbd;
const BOOL_ERR: u16 = 0x205;
const FORMULA: u16 = 0x06;
const STRING: u16 = 0x207;

/// A sheet as the workbook's globals list it.
struct SheetEntry {
    name: String,
    is_hidden: bool,
    /// The offset of the sheet's records from the start of the workbook.
    offset: u64,
}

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
    require_format(kind == BOF)?;
    let code_page = (version.get(1) != Some(&6)).then_some(WINDOWS_1252);
    let mut workbook = Workbook { records, code_page, styles: Styles::default() };
    let mut sheets = Vec::new();
    let mut strings_at = None;
    let mut outcome = workbook.globals(&mut sheets, &mut strings_at);
    for SheetEntry { name, is_hidden, offset } in sheets {
        book.begin(&name, is_hidden);
        outcome = outcome.and(workbook.sheet(base + offset, book));
    }
    outcome.and(strings_at.map_or(Ok(()), |at| workbook.shared_strings(at, book)))
}

impl Workbook<'_> {
    fn globals(&mut self, sheets: &mut Vec<SheetEntry>, strings_at: &mut Option<u64>) -> Result<()> {
        loop {
            let (kind, content) = self.records.next()?;
            let mut fields = Bytes::little(&content);
            match kind {
                EOF => return Ok(()),
                FILE_PASS => return Err(Error::Encrypted),
                CODE_PAGE if self.code_page.is_some() => {
                    self.code_page = codepage::to_encoding(fields.u16()?).or(self.code_page);
                }
                DATE_1904 => self.styles.counts_from_1904 = fields.u16()? == 1,
                FORMAT => {
                    let id = fields.u16()?;
                    let width = if self.code_page.is_some() { 1 } else { 2 };
                    let code = self.string(fields, width)?;
                    self.styles.add_format(id, &code);
                }
                XF => self.styles.add_style(fields.skip(2)?.u16()?),
                BOUND_SHEET if sheets.len() < MAX_SHEETS => {
                    let offset = fields.uint(4)?;
                    let state = fields.u16()?;
                    let name = self.string(fields, 1)?;
                    sheets.push(SheetEntry { name, is_hidden: state & 3 != 0, offset });
                }
                SST => {
                    *strings_at = self.records.position()?.checked_sub(content.len() as u64 + 4);
                    // The strings are the bulk of the globals, and nothing of use follows them.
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
        if self.records.next()?.0 != BOF {
            return Err(Error::damaged("a sheet is not where the workbook says"));
        }
        let mut row = 0;
        loop {
            let (kind, content) = self.records.next()?;
            let mut fields = Bytes::little(&content);
            let cells = match kind {
                // A chart within the sheet follows all its cells.
                EOF | BOF => return Ok(()),
                DIMENSIONS => {
                    let width = if self.code_page.is_some() { 2 } else { 4 };
                    book.set_size(Some(fields.skip(width)?.uint(width)?), Some(fields.skip(2)?.uint(2)?));
                    continue;
                }
                STRING => vec![Cell::Text(self.string(fields, 2)?)],
                LABEL_SST | LABEL | RSTRING | NUMBER | RK | MUL_RK | BOOL_ERR | FORMULA => {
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
        if matches!(kind, RK | MUL_RK) {
            let next = || Some((fields.u16().ok()?, fields.u32().ok()?));
            let cell =
                |(style, bits): (u16, u32)| Cell::Text(self.styles.text(rk_number(bits), style.into()));
            return Ok(std::iter::from_fn(next).map(cell).collect());
        }
        let style = fields.u16()?.into();
        let text = match (kind, fields.rest()) {
            (LABEL_SST, _) => return Ok(vec![Cell::Shared(fields.uint(4)?)]),
            (LABEL | RSTRING, _) => self.string(fields, 2)?,
            (BOOL_ERR, [boolean, 0]) | (FORMULA, [1, _, boolean, _, _, _, 0xff, 0xff, ..]) => {
                if *boolean == 0 { "FALSE" } else { "TRUE" }.into()
            }
            // An error, or a string that follows in a record of its own.
            (BOOL_ERR, _) | (FORMULA, [_, _, _, _, _, _, 0xff, 0xff, ..]) => return Ok(Vec::new()),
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

/// Decodes an RK number: 30 bits of an integer or of a double, optionally divided by 100.
fn rk_number(bits: u32) -> f64 {
    let number = if bits & 2 == 0 {
        f64::from_bits(u64::from(bits & !3) << 32)
    } else {
        (bits.cast_signed() >> 2).into()
    };
    if bits & 1 == 0 { number } else { number / 100.0 }
}
