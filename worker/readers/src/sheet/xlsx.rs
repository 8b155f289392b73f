//! Excel workbooks (ECMA-376 Part 1, `SpreadsheetML`). Only the start of each sheet is unpacked.

use mediacell_contract::Metadata;

use super::numbers::Styles;
use super::{Book, Cell, MAX_SHEETS};
use crate::Limits;
use crate::archive::zip::{self, Kind};
use crate::error::Result;
use crate::facts::label;
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::package::Package;
use crate::package::office::{self, Relationships, TextCollector};
use crate::text::excerpt::Excerpt;
use crate::xml::{Attributes, Node};

pub const FORMAT: Format = Format {
    id: "xlsx",
    name: "Excel",
    category: "document",
    extensions: &["xlsx", "xlsm", "xltx"],
    mime_types: &["application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"],
    signature: Signature::Binary(|input| zip::kind(input) == Some(Kind::Xlsx)),
    extract,
    picture: None,
};

const CELL_CHARACTERS: usize = 32_767;

/// A sheet as the workbook part lists it.
struct SheetEntry<'a> {
    name: String,
    is_hidden: bool,
    part: Option<&'a str>,
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let mut package = Package::open(input, limits)?;
    let main = office::begin(&mut package, "xl/workbook.xml", metadata);
    let relationships = Relationships::of(&mut package, &main);
    let mut styles =
        read_styles(&mut package, relationships.by_kind("styles").next().unwrap_or("xl/styles.xml"));
    let mut sheets = Vec::new();
    package.walk(&main, |node| {
        match node {
            Node::Open("workbookPr", attributes) => {
                styles.counts_from_1904 |=
                    matches!(attributes.get("date1904").as_deref(), Some("1" | "true"));
            }
            Node::Open("sheet", attributes) => {
                let name = attributes.get("name").and_then(|name| label(&name)).unwrap_or_default();
                let is_hidden = attributes.get("state").is_some_and(|state| state != "visible");
                let part = attributes.get(":id").and_then(|id| relationships.by_id(&id));
                sheets.push(SheetEntry { name, is_hidden, part });
            }
            _ => {}
        }
        sheets.len() < MAX_SHEETS
    });
    let mut book = Book::new(limits);
    for (number, SheetEntry { name, is_hidden, part }) in (1..).zip(sheets) {
        book.begin(&name, is_hidden);
        let usual = format!("xl/worksheets/sheet{number}.xml");
        read_sheet(&mut package, part.unwrap_or(&usual), &styles, &mut book);
    }
    if book.needs_strings_from(0) {
        let part = relationships.by_kind("sharedStrings").next().unwrap_or("xl/sharedStrings.xml");
        read_strings(&mut package, part, &mut book);
    }
    let outcome = package.close();
    book.record(outcome.is_ok(), metadata);
    outcome
}

fn read_styles(package: &mut Package<'_, '_>, part: &str) -> Styles {
    let mut styles = Styles::default();
    let mut are_for_cells = false;
    let format = |attributes: Attributes<'_>| attributes.number("numFmtId").and_then(|id| id.try_into().ok());
    package.walk_optional(part, |node| match node {
        Node::Open("cellXfs", _) => are_for_cells = true,
        Node::Close("cellXfs") => are_for_cells = false,
        Node::Open("xf", attributes) if are_for_cells => styles.add_style(format(attributes).unwrap_or(0)),
        Node::Open("numFmt", attributes) => {
            if let (Some(id), Some(code)) = (format(attributes), attributes.get("formatCode")) {
                styles.add_format(id, &code);
            }
        }
        _ => {}
    });
    styles
}

fn read_sheet(package: &mut Package<'_, '_>, part: &str, styles: &Styles, book: &mut Book<'_>) {
    let mut collector = TextCollector::default();
    let mut value = Excerpt::new(CELL_CHARACTERS);
    let mut row = 0;
    let mut kind = None;
    let mut style = 0;
    let mut is_in_value = false;
    package.walk(part, |node| {
        match node {
            Node::Open("dimension", attributes) => {
                if let Some((rows, columns)) = attributes.get("ref").and_then(|range| last_cell(&range)) {
                    book.set_size(Some(rows), Some(columns));
                }
            }
            Node::Open("row", _) => row += 1,
            Node::Open("c", attributes) => {
                kind = attributes.get("t");
                style = attributes.number("s").and_then(|style| style.try_into().ok()).unwrap_or(0);
            }
            Node::Open("v", _) => is_in_value = true,
            Node::Close("v") => is_in_value = false,
            Node::Text(text) if is_in_value => value.push(text),
            Node::Close("c") => {
                let Some(text) = value.take(CELL_CHARACTERS) else { return true };
                let cell = match kind.as_deref() {
                    Some("s") => text.parse().map_or(Cell::Text(text), Cell::Shared),
                    Some("b") => Cell::Text(if text == "0" { "FALSE" } else { "TRUE" }.into()),
                    None | Some("n") => Cell::Text(text.parse().map_or(text, |it| styles.text(it, style))),
                    Some(_) => Cell::Text(unescape(&text)),
                };
                return book.add(row, cell);
            }
            node => collector.visit(node, &mut value),
        }
        true
    });
}

/// Returns the row and column at which a range like `A1:C7` ends. Writers that do not know the range write `A1`.
fn last_cell(range: &str) -> Option<(u64, u64)> {
    let (_, cell) = range.split_once(':')?;
    let (letters, digits) =
        cell.split_at(cell.find(|it: char| !it.is_ascii_uppercase()).filter(|&at| at <= 3)?);
    let column = letters.bytes().fold(0, |column, letter| column * 26 + u64::from(letter - b'A') + 1);
    Some((digits.parse().ok()?, column))
}

fn read_strings(package: &mut Package<'_, '_>, part: &str, book: &mut Book<'_>) {
    let mut collector = TextCollector::default();
    let mut value = Excerpt::new(CELL_CHARACTERS);
    let mut index = 0;
    package.walk(part, |node| {
        collector.visit(node, &mut value);
        if let Node::Close("si") = node {
            book.offer_string(index, &unescape(&value.take(CELL_CHARACTERS).unwrap_or_default()));
            index += 1;
            return book.needs_strings_from(index);
        }
        true
    });
}

/// Replaces Excel's escape for a carriage return with a space.
fn unescape(text: &str) -> String {
    text.replace("_x000D_", " ")
}
