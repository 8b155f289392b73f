//! Standard output, as JSON or for people.

use std::io::{self, BufWriter, Stdout, Write};

use serde::Serialize;

use crate::error::Result;
use crate::text::printable;

pub struct Output {
    json: bool,
    stdout: BufWriter<Stdout>,
    reader_has_left: bool,
}

/// Prints a value for people.
type Plain<T> = fn(&mut Output, &T) -> io::Result<()>;

/// Like `1 file` and `2 files`.
pub fn count(value: u64, noun: &str) -> String {
    format!("{value} {noun}{}", if value == 1 { "" } else { "s" })
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json, stdout: BufWriter::new(io::stdout()), reader_has_left: false }
    }

    /// Whether the pipe was closed, which is no failure: whoever read it has seen enough.
    pub fn reader_has_left(&self) -> bool {
        self.reader_has_left
    }

    fn note<T>(&mut self, written: io::Result<T>) -> io::Result<T> {
        written.inspect_err(|error| self.reader_has_left |= error.kind() == io::ErrorKind::BrokenPipe)
    }

    pub fn print<T: Serialize + ?Sized>(&mut self, value: &T, plain: Plain<T>) -> Result<()> {
        if !self.json {
            return Ok(plain(self, value)?);
        }
        self.write_json(value)?;
        Ok(writeln!(self)?)
    }

    /// Prints one value with the table of its kind.
    pub fn print_one<T: Serialize>(&mut self, value: &T, table: Plain<[T]>) -> Result<()> {
        if self.json {
            self.print(value, |_, _| Ok(()))
        } else {
            Ok(table(self, std::slice::from_ref(value))?)
        }
    }

    /// Prints values as `produce` yields them; in JSON, as one array.
    pub fn stream<T: Serialize>(
        &mut self,
        produce: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<()>,
        plain: Plain<T>,
    ) -> Result<()> {
        if !self.json {
            return produce(&mut |value| Ok(plain(self, &value)?));
        }
        let mut is_first = true;
        produce(&mut |value| {
            self.write_all(if std::mem::take(&mut is_first) { b"[\n" } else { b",\n" })?;
            Ok(self.write_json(&value)?)
        })?;
        Ok(self.write_all(if is_first { b"[]\n" } else { b"\n]\n" })?)
    }

    /// All text for people goes through here, so that no name or tag can steer the terminal.
    pub fn line(&mut self, text: impl AsRef<str>) -> io::Result<()> {
        writeln!(self, "{}", printable(text.as_ref()).trim_end())
    }

    /// Prints rows with their columns aligned.
    pub fn table<const N: usize>(&mut self, rows: impl IntoIterator<Item = [String; N]>) -> io::Result<()> {
        const WIDEST: usize = 48;
        let rows: Vec<_> = rows.into_iter().map(|row| row.map(|cell| printable(&cell))).collect();
        let widths: [usize; N] = std::array::from_fn(|column| {
            rows.iter()
                .map(|row| row[column].chars().count())
                .filter(|&width| width <= WIDEST)
                .max()
                .unwrap_or(0)
        });
        for row in rows {
            let cells: Vec<_> =
                row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}")).collect();
            self.line(cells.join("  "))?;
        }
        Ok(())
    }

    /// JSON may leave some control characters raw, and terminals obey those too.
    fn write_json<T: Serialize + ?Sized>(&mut self, value: &T) -> io::Result<()> {
        let json = serde_json::to_string(value)?;
        for piece in json.split_inclusive(char::is_control) {
            match piece.chars().next_back().filter(|last| last.is_control()) {
                Some(last) => write!(self, "{}\\u{:04x}", piece.trim_end_matches(last), u32::from(last))?,
                None => self.write_all(piece.as_bytes())?,
            }
        }
        Ok(())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.stdout.write(bytes);
        self.note(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        let flushed = self.stdout.flush();
        self.note(flushed)
    }
}
