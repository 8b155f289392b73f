//! DXF, in text or binary. It is streamed, since entities can only be counted by passing them all.
//!
//! See Autodesk's "DXF Reference".

mod pairs;
mod strings;

use std::collections::HashMap;
use std::io::{BufRead, Seek, SeekFrom};

use mediacell_contract::Metadata;

use self::pairs::Form;
use super::Tally;
use crate::Limits;
use crate::error::{Result, require_format};
use crate::facts::{Facts, rounded};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::text::excerpt::Excerpt;
use crate::text::stream;

pub const FORMAT: Format = Format {
    id: "dxf",
    name: "DXF",
    category: "cad",
    extensions: &["dxf"],
    mime_types: &["image/vnd.dxf"],
    signature: Signature::Text(signature),
    extract,
    picture: None,
};

/// The units, in the order of the values of `$INSUNITS`.
const UNITS: &str = "unitless,inches,feet,miles,millimetres,centimetres,metres,kilometres,microinches,mils,yards,\
    ångströms,nanometres,microns,decimetres,decametres,hectometres,gigametres,astronomical units,light years,\
    parsecs,US survey feet,US survey inches,US survey yards,US survey miles";

fn signature(input: &mut Input<'_>) -> bool {
    let head = stream::head(input);
    let mut source = head.as_bytes();
    let mut value = Vec::new();
    loop {
        match pairs::next(&mut source, Form::Text, &mut value) {
            Ok(999) => {}
            code => {
                return matches!(code, Ok(0)) && value.trim_ascii() == b"SECTION"
                    || input.has(0, pairs::BINARY);
            }
        }
    }
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    require_format(signature(input))?;
    let mut drawing = Drawing::default();
    let size_check = limits.check_file_size(input.len());
    let outcome = if input.has(0, pairs::BINARY) {
        let form = Form::Binary { has_short_codes: !input.has(pairs::BINARY.len(), b"\0\0") };
        input.seek(SeekFrom::Start(pairs::BINARY.len() as u64))?;
        drawing.read(input, form, &size_check, limits)
    } else {
        drawing.read(&mut stream::without_utf16(input)?, Form::Text, &size_check, limits)
    };
    drawing.record(limits, metadata);
    outcome?;
    metadata.put("entity_count", drawing.entities.total);
    metadata.put("layer_count", drawing.layers.counts.len());
    metadata.put("block_count", drawing.blocks.counts.len());
    Ok(())
}

#[derive(Default)]
struct Drawing {
    /// The values of each header variable.
    header: HashMap<Vec<u8>, Vec<Vec<u8>>>,
    entities: Tally,
    layers: Tally,
    blocks: Tally,
    /// What is written in the drawing, a line for each entity.
    text: Vec<u8>,
    /// Layer names ignore case, so each is counted as it was first spelled.
    spellings: HashMap<Vec<u8>, Vec<u8>>,
}

impl Drawing {
    fn read(
        &mut self,
        source: &mut impl BufRead,
        form: Form,
        size_check: &Result<()>,
        limits: &Limits,
    ) -> Result<()> {
        let mut value = Vec::new();
        let mut section = Vec::new();
        let mut record = Vec::new();
        let mut variable = Vec::new();
        // This is the name of the block being read, unless that is an internal one.
        let mut block: Option<Vec<u8>> = None;
        let mut lacks_layer = false;
        loop {
            let code = pairs::next(source, form, &mut value)?;
            let word = value.trim_ascii();
            // These records are delimiters, or belong to the entity before them.
            let is_entity =
                !matches!(word, b"VERTEX" | b"SEQEND" | b"ATTRIB" | b"ENDSEC" | b"BLOCK" | b"ENDBLK");
            if code == 0 {
                if std::mem::take(&mut lacks_layer) {
                    self.add_to_layer(b"0", 1);
                }
                word.clone_into(&mut record);
            }
            match (code, &section[..], &record[..]) {
                (0, _, b"EOF") => return Ok(()),
                (0, _, b"ENDSEC") => section.clear(),
                (2, b"", b"SECTION") => {
                    section = word.into();
                    if !matches!(word, b"HEADER" | b"CLASSES" | b"TABLES") {
                        size_check.clone()?;
                    }
                }
                (9, b"HEADER", _) => variable = word.into(),
                (_, b"HEADER", _) if self.header.len() < 1000 && variable.len() + word.len() < 256 => {
                    let values = self.header.entry(variable.clone()).or_default();
                    if values.len() < 3 {
                        values.push(word.into());
                    }
                }
                (2, b"TABLES", b"LAYER") => self.add_to_layer(word, 0),
                (2, b"BLOCKS", b"BLOCK") => {
                    // Layouts, dimensions and hatches are blocks too.
                    let is_internal = word.starts_with(b"*")
                        || matches!(&word.to_ascii_uppercase()[..], b"$MODEL_SPACE" | b"$PAPER_SPACE");
                    block = (!is_internal && !word.is_empty()).then(|| word.into());
                    if let Some(block) = &block {
                        self.blocks.add(block, 0);
                    }
                }
                (0, b"BLOCKS", _) if is_entity => {
                    if let Some(block) = &block {
                        self.blocks.add(block, 1);
                    }
                }
                (0, b"ENTITIES", _) if is_entity => {
                    self.entities.add(word, 1);
                    lacks_layer = true;
                }
                (8, b"ENTITIES", _) if lacks_layer => {
                    lacks_layer = false;
                    self.add_to_layer(word, 1);
                }
                (1, b"ENTITIES", b"TEXT" | b"ATTRIB" | b"MTEXT") | (3, b"ENTITIES", b"MTEXT")
                    if self.text.len() < limits.text_characters.saturating_mul(8) =>
                {
                    self.text.extend(value.iter().chain((code == 1).then_some(&b'\n')));
                }
                _ => {}
            }
        }
    }

    fn add_to_layer(&mut self, name: &[u8], amount: u64) {
        let mut name = name;
        if !self.layers.counts.contains_key(name) && self.spellings.len() < 50_000 && name.len() <= 256 {
            name = self.spellings.entry(name.to_ascii_uppercase()).or_insert_with(|| name.into());
        }
        self.layers.add(name, amount);
    }

    fn values(&self, variable: &str) -> impl Iterator<Item = &str> {
        self.header
            .get(variable.as_bytes())
            .into_iter()
            .flatten()
            .filter_map(|value| str::from_utf8(value).ok())
    }

    /// Formats two corners like `(0, 0) to (420, 297)`. Extents that were never computed are huge, and give `None`.
    fn range(&self, least: &str, greatest: &str) -> Option<String> {
        let point = |variable| {
            let numbers = self.values(variable).map(|it| it.parse().ok().filter(|it: &f64| it.abs() < 1e19));
            let numbers =
                numbers.map(|it| Some((rounded(it?, 4) + 0.0).to_string())).collect::<Option<Vec<_>>>()?;
            (!numbers.is_empty()).then(|| numbers.join(", "))
        };
        Some(format!("({}) to ({})", point(least)?, point(greatest)?))
    }

    fn record(&self, limits: &Limits, metadata: &mut Metadata) {
        let version = self.values("$ACADVER").next();
        let code_page = self.values("$DWGCODEPAGE").next().and_then(strings::code_page);
        let decode = |bytes: &[u8]| strings::decode(bytes, code_page);
        metadata.put("version", version);
        metadata.put("release", version.and_then(super::release));
        metadata.put("units", self.values("$INSUNITS").find_map(|it| UNITS.split(',').nth(it.parse().ok()?)));
        metadata.put("limits", self.range("$LIMMIN", "$LIMMAX"));
        metadata.put("extents", self.range("$EXTMIN", "$EXTMAX"));
        metadata.put_table("layers", self.layers.rows(limits.cad_layers, "entities", decode));
        metadata.put_table("blocks", self.blocks.rows(limits.cad_blocks, "entities", decode));
        metadata.put_table("entity_types", self.entities.rows(limits.cad_entity_types, "count", decode));
        let mut text = Excerpt::new(limits.text_characters);
        for line in self.text.split(|&byte| byte == b'\n') {
            text.push_line(&strings::without_formatting(&decode(line)));
        }
        metadata.text = text.finish();
    }
}
