//! Delimited text. The separator is detected from the content, whatever the file's name.

use std::collections::BTreeMap;

use csv::{ReaderBuilder, StringRecord};
use mediacell_contract::Metadata;

use super::{Book, Cell};
use crate::error::Result;
use crate::format::Format;
use crate::input::Input;
use crate::{Limits, text};

pub const CSV: Format = Format {
    id: "csv",
    name: "CSV",
    extensions: &["csv"],
    mime_types: &["text/csv"],
    extract,
    ..text::PLAIN
};

pub const TSV: Format = Format {
    id: "tsv",
    name: "TSV",
    extensions: &["tsv", "tab"],
    mime_types: &["text/tab-separated-values"],
    ..CSV
};

/// The candidate separators. A later one wins a tie, since commas also occur in prose and numbers.
const SEPARATORS: &[u8] = b",|;\t\x1f";

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let text = text::decode_beginning(input, limits.document_characters, limits)?;
    let text = text.trim_end_matches(['\0', '\x1a']);
    let (separator, text) = match text.as_bytes() {
        // Excel declares the separator in a first line like `sep=;`.
        [b's', b'e', b'p', b'=', separator, b'\r' | b'\n', ..] => (*separator, &text[5..]),
        _ => (likeliest_separator(text), text),
    };
    let mut book = Book::new(limits);
    book.begin("", false);
    let mut rows = Some(0);
    let mut columns = 0;
    for (row, record) in (1..).zip(records(text, separator)) {
        if !record.iter().all(|field| book.add(row, Cell::Text(text::tidy(field)))) {
            // Counting the rest would mean reading it.
            rows = None;
            break;
        }
        let used = (1..).zip(&record).filter(|(_, field)| !field.trim().is_empty()).last();
        rows = Some(row);
        columns = columns.max(used.map_or(0, |(column, _)| column));
    }
    book.set_size(rows, Some(columns));
    book.record(true, metadata);
    Ok(())
}

/// Yields the records that are not blank.
fn records(text: &str, separator: u8) -> impl Iterator<Item = StringRecord> {
    let reader = ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    reader.into_records().flatten().filter(|record| !record.as_slice().trim().is_empty())
}

/// Returns the separator that splits the most rows into equally many fields. Spaces and colons are a last resort.
fn likeliest_separator(text: &str) -> u8 {
    const SAMPLE: usize = 50;
    let agreeing_rows = |separator: u8| {
        let mut rows_by_width = BTreeMap::<usize, usize>::new();
        for record in records(text, separator).take(SAMPLE).filter(|record| record.len() > 1) {
            *rows_by_width.entry(record.len()).or_default() += 1;
        }
        rows_by_width.into_values().max().unwrap_or(0)
    };
    let best = SEPARATORS.iter().map(|&it| (it, agreeing_rows(it))).max_by_key(|&(_, rows)| rows);
    let (separator, rows) = best.filter(|&(_, rows)| rows > 0).unwrap_or((b',', 0));
    let splits_all =
        |&it: &u8| agreeing_rows(it) >= records(text, it).take(SAMPLE).count().max(2).max(rows * 2);
    b": ".iter().copied().find(splits_all).unwrap_or(separator)
}
