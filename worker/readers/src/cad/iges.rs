//! IGES: lines of 80 columns, each ending in its section's letter and its number.
//!
//! See IGES 5.3, chapter 2, "Data Form".

use std::io::{BufRead, Read};

use jiff::civil::DateTime;
use mediacell_contract::Metadata;
use serde_json::json;

use super::Tally;
use crate::error::{Error, Result, require_format};
use crate::facts::{Facts, label};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::text::{encoding, stream};
use crate::{Limits, time};

pub const FORMAT: Format = Format {
    id: "iges",
    name: "IGES",
    category: "cad",
    extensions: &["iges", "igs"],
    mime_types: &["model/iges"],
    signature: Signature::Text(signature),
    extract,
    picture: None,
};

const SECTIONS: [(u8, &str); 5] =
    [(b'S', "start"), (b'G', "global"), (b'D', "directory"), (b'P', "parameter"), (b'T', "terminate")];
/// The keys of the global parameters that are kept, by their numbers.
const TEXTS: [(usize, &str); 7] = [
    (3, "product"),
    (4, "name"),
    (5, "system"),
    (6, "preprocessor"),
    (12, "receiver_product"),
    (22, "organization"),
    (26, "protocol"),
];
const NUMBERS: [(usize, &str); 3] = [(13, "scale"), (19, "resolution"), (20, "largest_coordinate")];
const TIMES: [(usize, &str); 2] = [(18, "created"), (25, "modified")];
/// The units, in the order of global parameter 14 and named as for DXF. The value 3 means that parameter 15
/// names the unit.
const UNITS: &str = "inches,millimetres,,feet,miles,metres,kilometres,mils,microns,centimetres,microinches";
const VERSIONS: [&str; 11] = [
    "1.0",
    "ANSI Y14.26M-1981",
    "2.0",
    "3.0",
    "ANSI Y14.26M-1987",
    "4.0",
    "ASME Y14.26M-1989",
    "5.0",
    "5.1",
    "5.2",
    "5.3",
];
/// The common entity types.
const ENTITIES: &str = "100 circular arc,102 composite curve,104 conic arc,106 copious data,108 plane,110 line,\
    112 spline curve,114 spline surface,116 point,118 ruled surface,120 surface of revolution,\
    122 tabulated cylinder,123 direction,124 transformation matrix,126 B-spline curve,128 B-spline surface,\
    141 boundary,142 curve on surface,143 bounded surface,144 trimmed surface,186 solid,190 plane surface,\
    212 note,308 subfigure,314 colour,402 associativity,404 drawing,406 property,408 subfigure instance,\
    410 view,502 vertex list,504 edge list,508 loop,510 face,514 shell";
const MAX_SECTION_BYTES: usize = 32 << 10;

/// Splits a line into its content and its section's index. The section letter is found from the end, since
/// columns shift with the encoding.
fn split(line: &[u8]) -> Option<(&[u8], usize)> {
    let line = line.trim_ascii_end();
    let at = line.iter().rposition(|byte| !byte.is_ascii_digit() && *byte != b' ')?;
    let section = SECTIONS.iter().position(|&(letter, _)| letter == line[at])?;
    (2..=8).contains(&(line.len() - at)).then(|| (&line[..at], section))
}

/// Reads the next line. Some writers put no line endings, and then a line is 80 bytes.
fn next_line(source: &mut impl BufRead, has_endings: bool, line: &mut Vec<u8>) -> Result<bool> {
    if has_endings { stream::read_line(source, line) } else { stream::read_line(&mut source.take(80), line) }
}

fn has_endings(head: &str) -> bool {
    head.trim_end().contains(['\r', '\n'])
}

fn signature(input: &mut Input<'_>) -> bool {
    let head = stream::head(input);
    let mut line = Vec::new();
    let is_read =
        next_line(&mut head.trim_start_matches(['\r', '\n']).as_bytes(), has_endings(&head), &mut line)
            .is_ok();
    let is_first = |(content, section): (&[u8], usize)| {
        let number = str::from_utf8(&line[content.len() + 1..]).map(|digits| digits.trim().parse());
        content.len() >= 60 && section <= 1 && number == Ok(Ok(1_u8))
    };
    is_read && split(&line).is_some_and(is_first)
}

#[derive(Default)]
struct Model {
    /// The content of the start and global sections.
    text: [Vec<u8>; 2],
    lines: [u64; 5],
    entities: Tally,
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    require_format(signature(input))?;
    let mut model = Model::default();
    let outcome = read(input, limits, &mut model);
    let [start, global] = model.text.map(|bytes| encoding::field(&bytes, None));
    metadata.description = label(&start);
    record_global(&parameters(&global), metadata);
    let name = |number: &[u8]| {
        let number = encoding::field(number, None);
        ENTITIES.split(',').find(|it| it.split(' ').next() == Some(&number)).map_or(number, Into::into)
    };
    metadata.put_table("entity_types", model.entities.rows(limits.cad_entity_types, "count", name));
    outcome?;
    metadata.put("entity_count", model.entities.total);
    let row = |((_, name), lines)| json!({"name": name, "lines": lines});
    metadata.put_table("sections", SECTIONS.into_iter().zip(model.lines).map(row));
    Ok(())
}

fn read(input: &mut Input<'_>, limits: &Limits, model: &mut Model) -> Result<()> {
    let size_check = limits.check_file_size(input.len());
    let has_endings = has_endings(&stream::head(input));
    let mut source = stream::without_utf16(input)?;
    let mut line = Vec::new();
    while next_line(&mut source, has_endings, &mut line)? {
        let Some((content, section)) = split(&line) else {
            if line.trim_ascii().is_empty() || source.fill_buf()?.is_empty() {
                continue;
            }
            return Err(Error::damaged("a line belongs to no section"));
        };
        model.lines[section] += 1;
        match section {
            0 | 1 if model.text[section].len() < MAX_SECTION_BYTES => model.text[section].extend(content),
            // An entry has two lines.
            2 if model.lines[2] % 2 == 1 => {
                size_check.clone()?;
                model.entities.add(content[..content.len().min(8)].trim_ascii(), 1);
            }
            4 => return Ok(()),
            _ => {}
        }
    }
    Err(Error::Truncated)
}

fn record_global(parameters: &[String], metadata: &mut Metadata) {
    let value = |number: usize| parameters.get(number - 1).and_then(|value| label(value));
    let position = |number| value(number)?.parse::<usize>().ok()?.checked_sub(1);
    for (number, key) in TEXTS {
        metadata.put(key, value(number));
    }
    for (number, key) in NUMBERS {
        // As in Fortran, D marks the exponent of a double.
        metadata.put(key, value(number).and_then(|it| it.replace(['D', 'd'], "E").parse::<f64>().ok()));
    }
    for (number, key) in TIMES {
        metadata.put(key, value(number).map(|it| full_time(&it).map_or(it, |time| time.to_string())));
    }
    let unit = position(14).and_then(|at| label(UNITS.split(',').nth(at)?));
    metadata.put("units", unit.or_else(|| value(15)));
    metadata.put("version", position(23).and_then(|at| VERSIONS.get(at).copied()));
    metadata.artist = value(21);
    metadata.year = value(18)
        .and_then(|it| full_time(&it))
        .map(|time| time.year().into())
        .filter(|year| time::YEARS.contains(year));
}

/// Parses a time with a four-digit year. Two digits should mean 19xx, but many writers went on using them, so
/// such times are not parsed.
fn full_time(text: &str) -> Option<DateTime> {
    DateTime::strptime("%Y%m%d.%H%M%S", text).ok().filter(|_| text.len() == 15)
}

/// Splits the global section into its parameters. The first two may redefine the parameter and record delimiters.
fn parameters(mut rest: &str) -> Vec<String> {
    let mut delimiters = [',', ';'];
    let mut values = Vec::new();
    loop {
        let (string, after) =
            hollerith_string(rest.trim_start(), delimiters, values.is_empty()).unwrap_or(("", rest));
        if let (Some(delimiter), Some(chosen)) = (delimiters.get_mut(values.len()), string.chars().next()) {
            *delimiter = chosen;
        }
        let end = after.find(delimiters).unwrap_or(after.len());
        values.push(if string.is_empty() { &after[..end] } else { string }.into());
        let Some(next) = after[end..].strip_prefix(delimiters[0]) else { return values };
        rest = next;
    }
}

/// Parses a Hollerith string like `5Hhello`, and returns it with the text after it. Writers count either
/// characters or bytes.
fn hollerith_string(text: &str, delimiters: [char; 2], is_first: bool) -> Option<(&str, &str)> {
    let (count, rest) = text.split_once('H')?;
    let count: usize = count.parse().ok()?;
    let by_characters = rest.char_indices().nth(count).map(|(at, _)| rest.split_at(at));
    let ends_well = |(_, after): &(&str, &str)| is_first || after.trim_start().starts_with(delimiters);
    rest.split_at_checked(count).filter(ends_well).or(by_characters)
}
