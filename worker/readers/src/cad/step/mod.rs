//! STEP exchange files (ISO 10303-21). They are streamed, since entities can only be counted by passing them all.

mod syntax;

use mediacell_contract::Metadata;
use serde_json::{Value, json};

use super::Tally;
use crate::error::{Result, require_format};
use crate::facts::{Facts, label};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::text::{encoding, stream};
use crate::{Limits, time};

pub const FORMAT: Format = Format {
    id: "step",
    name: "STEP",
    category: "cad",
    extensions: &["step", "stp", "p21"],
    mime_types: &["model/step"],
    signature: Signature::Text(signature),
    extract,
    picture: None,
};

fn signature(input: &mut Input<'_>) -> bool {
    let mut statement = Vec::new();
    syntax::statement(&mut stream::head(input).as_bytes(), &mut statement).is_ok()
        && statement == b"ISO-10303-21"
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    require_format(signature(input))?;
    let mut entities = Tally::default();
    let mut products = Vec::new();
    let outcome = read(input, limits, metadata, &mut entities, &mut products);
    let decode = |name: &[u8]| encoding::field(name, None);
    metadata.put_table("entity_types", entities.rows(limits.cad_entity_types, "count", decode));
    metadata.put_table("products", products);
    outcome?;
    metadata.put("entity_count", entities.total);
    Ok(())
}

fn read(
    input: &mut Input<'_>,
    limits: &Limits,
    metadata: &mut Metadata,
    entities: &mut Tally,
    products: &mut Vec<Value>,
) -> Result<()> {
    let size_check = limits.check_file_size(input.len());
    let mut source = stream::without_utf16(input)?;
    let mut statement = Vec::new();
    loop {
        syntax::statement(&mut source, &mut statement)?;
        let is_instance = statement.starts_with(b"#");
        let start =
            statement.iter().position(|&byte| byte == b'=').filter(|_| is_instance).map_or(0, |at| at + 1);
        let record = &statement[start..];
        let name = record.split(|&byte| byte == b'(').next().unwrap_or_default();
        let parameters = || syntax::parameters(record).into_iter().chain(std::iter::repeat(None));
        if is_instance {
            size_check.clone()?;
            // An instance of several types at once has no name before its parenthesis.
            entities.add(if name.is_empty() { b"(complex)" } else { name }, 1);
        }
        match name {
            b"END-ISO-10303-21" => return Ok(()),
            b"FILE_DESCRIPTION" => metadata.description = parameters().next().flatten(),
            b"FILE_SCHEMA" => metadata.put("schema", parameters().next().flatten()),
            b"FILE_NAME" => {
                let mut values = parameters();
                let [name, created, author] = [(); 3].map(|()| values.next().flatten());
                metadata.artist = author;
                metadata.year = created.as_deref().and_then(time::year);
                metadata.put("name", name);
                metadata.put("created", created);
                for (key, value) in
                    ["organization", "preprocessor", "system", "authorization"].iter().zip(values)
                {
                    metadata.put(key, value);
                }
            }
            b"PRODUCT" if products.len() < limits.cad_blocks => {
                let mut values = parameters();
                let [id, name, description] = [(); 3].map(|()| values.next().flatten());
                let name = name.or(id).and_then(|name| label(&name));
                products.push(json!({"name": name, "description": description}));
            }
            _ => {}
        }
    }
}
