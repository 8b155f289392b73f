//! Standard output, as JSON or as text.

use std::io::{self, BufWriter, Stdout, Write};

use serde::Serialize;

use crate::error::Result;
use crate::text::printable;

pub struct Output {
    json: bool,
    stdout: BufWriter<Stdout>,
    is_pipe_closed: bool,
}

/// A function that prints a value as text.
type Plain<T> = fn(&mut Output, &T) -> io::Result<()>;

/// Formats a count with its noun, as in `1 file` and `2 files`.
pub fn count(value: u64, noun: &str) -> String {
    format!("{value} {noun}{}", if value == 1 { "" } else { "s" })
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json, stdout: BufWriter::new(io::stdout()), is_pipe_closed: false }
    }

    /// Returns whether the reader has closed the pipe, as `head` does. That is no failure.
    pub fn is_pipe_closed(&self) -> bool {
        self.is_pipe_closed
    }

    fn note_broken_pipe<T>(&mut self, written: io::Result<T>) -> io::Result<T> {
        if written.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
            self.is_pipe_closed = true;
        }
        written
    }

    pub fn print<T: Serialize + ?Sized>(&mut self, value: &T, plain: Plain<T>) -> Result<()> {
        if !self.json {
            return Ok(plain(self, value)?);
        }
        self.write_json(value)?;
        Ok(writeln!(self)?)
    }

    /// Prints one value: as a JSON object, or as a table of one row.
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
            let separator = if is_first { b"[\n" } else { b",\n" };
            is_first = false;
            self.write_all(separator)?;
            Ok(self.write_json(&value)?)
        })?;
        Ok(self.write_all(if is_first { b"[]\n" } else { b"\n]\n" })?)
    }

    /// Prints a line with its control characters escaped, so that no name or tag can control the terminal.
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

    /// Writes JSON with every control character escaped. JSON allows some to stay raw, and terminals obey those too.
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
        self.note_broken_pipe(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        let flushed = self.stdout.flush();
        self.note_broken_pipe(flushed)
    }
}
