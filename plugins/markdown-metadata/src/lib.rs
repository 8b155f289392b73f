//! Mediacell plugin: YAML and TOML front matter.
//!
//! [`block`] finds the front matter, [`from_yaml`] or [`from_toml`] turns it into JSON, and [`fields`]
//! sorts that into an item's fields.

#![forbid(unsafe_code)]

mod block;
mod date;
mod fields;
mod from_toml;
mod from_yaml;
mod parse_error;
#[cfg(test)]
mod tests;

use mediacell_sdk::fs::File;
use mediacell_sdk::{
    ExtractRequest, Failure, Metadata, MetadataExtractor, Plugin, Result, export_plugin, setting,
};
use serde_json::{Map, Value};

use crate::block::{Block, Syntax};
use crate::parse_error::ParseError;

/// The host takes replies of up to 1 MiB.
const MAX_REPLY: usize = 1_000_000;

struct FrontMatter;

impl Plugin for FrontMatter {
    fn supported_types() -> Vec<String> {
        vec!["markdown".into()]
    }
}

impl MetadataExtractor for FrontMatter {
    fn extract_metadata(request: ExtractRequest) -> Result<Metadata> {
        let file = File::open(&request.path)?;
        let size = file.size();
        let limit = setting::<u64>("max_file_size")?;
        if size > limit {
            return Err(Failure::too_large(format!(
                "the file has {size} bytes; raise max_file_size ({limit}) to read its front matter"
            )));
        }
        let Some(block) = Block::read(&file)? else { return Ok(Metadata::default()) };
        let metadata = fields::to_metadata(parse(&block)?, setting("extract_tags")?);
        if serde_json::to_vec(&metadata).is_ok_and(|reply| reply.len() > MAX_REPLY) {
            return Err(Failure::too_large("the front matter holds more than 1 MB of values"));
        }
        Ok(metadata)
    }
}

export_plugin!(FrontMatter: metadata_extractor);

/// Returns the block's keys and values. There are none if its syntax is switched off, or if it is prose under
/// a horizontal rule.
fn parse(block: &Block) -> Result<Map<String, Value>> {
    let parsed = match block.syntax {
        Syntax::Yaml if setting("parse_yaml")? => from_yaml::parse(block.closed_text()?),
        Syntax::Toml if setting("parse_toml")? => from_toml::parse(block.closed_text()?),
        _ => return Ok(Map::new()),
    };
    let ParseError { line, cause } = match parsed {
        Ok(Value::Object(table)) => return Ok(table),
        _ if !block.is_intentional() => return Ok(Map::new()),
        Ok(_) => ParseError { line: 1, cause: "a key's colon needs a space after it".into() },
        Err(error) => error,
    };
    let name = block.syntax.name();
    let line = block.fence_line + line;
    Err(Failure::new(format!("the {name} front matter is broken at line {line}: {cause}")))
}
