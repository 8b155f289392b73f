//! Word documents.

use mediacell_contract::Metadata;

use crate::Limits;
use crate::archive::zip::{self, Kind};
use crate::error::Result;
use crate::facts::Facts;
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::package::Package;
use crate::package::office::{self, Relationships, TextCollector};
use crate::text::excerpt::Excerpt;

pub const FORMAT: Format = Format {
    id: "docx",
    name: "Word",
    category: "document",
    extensions: &["docx", "docm", "dotx"],
    mime_types: &["application/vnd.openxmlformats-officedocument.wordprocessingml.document"],
    signature: Signature::Binary(|input| zip::kind(input) == Some(Kind::Docx)),
    extract,
    picture: None,
};

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let mut package = Package::open(input, limits)?;
    let main = office::begin(&mut package, "word/document.xml", metadata);
    let mut collector = TextCollector::default();
    let mut text = Excerpt::new(limits.document_characters);
    package.walk(&main, |node| {
        collector.visit(node, &mut text);
        true
    });
    let relationships = Relationships::of(&mut package, &main);
    for kind in ["footnotes", "endnotes", "header", "footer", "comments", "diagramData"] {
        relationships.by_kind(kind).for_each(|part| TextCollector::add_part(&mut package, part, &mut text));
    }
    metadata.text = text.finish();
    package.close()?;
    metadata.put("paragraph_count", collector.paragraphs);
    Ok(())
}
