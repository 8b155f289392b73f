//! `OpenDocument` spreadsheets. All sheets are in one part, and cells hold their text as it is shown.
//!
//! See the `OpenDocument` schema's chapter "Tables".

use mediacell_contract::Metadata;

use super::{Book, Cell, MAX_SHEETS};
use crate::Limits;
use crate::archive::zip::{self, Kind};
use crate::error::{Error, Result};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::package::Package;
use crate::package::properties::Properties;
use crate::text::excerpt::Excerpt;
use crate::xml::Node;

pub const FORMAT: Format = Format {
    id: "ods",
    name: "OpenDocument spreadsheet",
    category: "document",
    extensions: &["ods", "ots"],
    mime_types: &["application/vnd.oasis.opendocument.spreadsheet"],
    signature: Signature::Binary(|input| zip::kind(input) == Some(Kind::Ods)),
    extract,
    picture: None,
};

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let mut package = Package::open(input, limits)?;
    let mut is_encrypted = false;
    package.walk_optional("META-INF/manifest.xml", |node| {
        is_encrypted |= matches!(node, Node::Open("encryption-data", _));
    });
    if is_encrypted {
        return Err(Error::Encrypted);
    }
    let mut properties = Properties::default();
    package.walk_optional("meta.xml", |node| properties.visit(node));
    properties.record(metadata);
    let mut book = Book::new(limits);
    let mut grid = Grid::default();
    package.walk("content.xml", |node| {
        grid.visit(node, &mut book);
        book.sheets.len() < MAX_SHEETS
    });
    let outcome = package.close();
    book.record(outcome.is_ok(), metadata);
    outcome
}

/// Where the reader is in a sheet. One element stands for a run of equal rows or cells.
#[derive(Default)]
struct Grid {
    /// The last row and column that the open elements cover.
    row: u64,
    column: u64,
    /// How many cells the open one stands for.
    repeats: u64,
    last_used: (u64, u64),
    cell: Option<Excerpt>,
    /// The number of open elements whose text is not a cell's value, such as annotations.
    asides: usize,
}

impl Grid {
    fn visit(&mut self, node: Node<'_>, book: &mut Book<'_>) {
        const MAX_REPEATS: u64 = 100;
        match node {
            Node::Open("annotation" | "frame" | "dde-links", _) => self.asides += 1,
            Node::Close("annotation" | "frame" | "dde-links") => self.asides = self.asides.saturating_sub(1),
            _ if self.asides > 0 => {}
            Node::Open("table", attributes) => {
                book.begin(&attributes.get("name").unwrap_or_default(), false);
                *self = Self::default();
            }
            Node::Close("table") => book.set_size(Some(self.last_used.0), Some(self.last_used.1)),
            Node::Open("table-row", attributes) => {
                self.row = self.row.saturating_add(attributes.number("number-rows-repeated").unwrap_or(1));
                self.column = 0;
            }
            Node::Open("table-cell" | "covered-table-cell", attributes) => {
                self.repeats = attributes.number("number-columns-repeated").unwrap_or(1);
                self.column = self.column.saturating_add(self.repeats);
                self.cell = Some(Excerpt::new(book.limits.document_characters.max(1)));
            }
            Node::Close("table-cell" | "covered-table-cell") => {
                if let Some(text) = self.cell.take().and_then(Excerpt::finish) {
                    self.last_used = (self.row, self.last_used.1.max(self.column));
                    for _ in 0..self.repeats.min(MAX_REPEATS) {
                        if !book.add(self.row, Cell::Text(text.clone())) {
                            break;
                        }
                    }
                }
            }
            Node::Text(text) => self.cell.iter_mut().for_each(|cell| cell.push(text)),
            Node::Open("p" | "s" | "tab" | "line-break", _) => {
                self.cell.iter_mut().for_each(|cell| cell.push(" "));
            }
            _ => {}
        }
    }
}
