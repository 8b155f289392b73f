//! `PowerPoint` presentations.

use mediacell_contract::Metadata;
use serde_json::json;

use crate::Limits;
use crate::archive::zip::{self, Kind};
use crate::error::Result;
use crate::facts::{Facts, LABEL_CHARACTERS, label};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::package::Package;
use crate::package::office::{self, Relationships, TextCollector};
use crate::text::excerpt::Excerpt;
use crate::xml::Node;

pub const FORMAT: Format = Format {
    id: "pptx",
    name: "PowerPoint",
    category: "document",
    extensions: &["pptx", "pptm", "ppsx", "potx"],
    mime_types: &["application/vnd.openxmlformats-officedocument.presentationml.presentation"],
    signature: Signature::Binary(|input| zip::kind(input) == Some(Kind::Pptx)),
    extract,
    picture: None,
};

const MAX_SLIDES: usize = 10_000;

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let mut package = Package::open(input, limits)?;
    let main = office::begin(&mut package, "ppt/presentation.xml", metadata);
    let (parts, is_listed_whole) = slide_parts(&mut package, &main);
    let mut text = Excerpt::new(limits.document_characters);
    let mut rows = Vec::new();
    for (number, part) in (1..).zip(&parts) {
        if text.is_full() {
            break;
        }
        let (title, mut body) = shapes(&mut package, part, limits);
        let relationships = Relationships::of(&mut package, part);
        relationships
            .by_kind("diagramData")
            .for_each(|part| TextCollector::add_part(&mut package, part, &mut body));
        let notes = relationships.by_kind("notesSlide").find(|part| package.has(part));
        let notes = notes.and_then(|part| shapes(&mut package, part, limits).1.finish());
        let pieces = [title, body.finish(), notes].map(Option::unwrap_or_default);
        for piece in &pieces {
            text.push_line(piece);
        }
        let [title, body, notes] = pieces.map(|piece| label(&piece));
        rows.push(json!({"number": number, "title": title, "text": body, "notes": notes}));
    }
    metadata.text = text.finish();
    metadata.put_table("slides", rows);
    let outcome = package.close();
    if is_listed_whole || outcome.is_ok() && parts.len() < MAX_SLIDES {
        metadata.put("page_count", parts.len());
    }
    outcome
}

/// Returns the slides' parts in presentation order, which need not be the order of their names, and whether
/// the list of slides was read to its end.
fn slide_parts(package: &mut Package<'_, '_>, main: &str) -> (Vec<String>, bool) {
    let relationships = Relationships::of(package, main);
    let mut parts = Vec::new();
    let mut count = 0;
    let mut has_ended = false;
    package.walk(main, |node| {
        if let Node::Open("sldId", attributes) = node {
            parts.extend(attributes.get(":id").and_then(|id| relationships.by_id(&id)).map(String::from));
            count += 1;
        }
        has_ended = matches!(node, Node::Close("sldIdLst"));
        count < MAX_SLIDES && !has_ended
    });
    let is_listed_whole = has_ended && parts.len() == count;
    if parts.is_empty() {
        // A truncated file may have its slides and not their list.
        let usual = (1..).map(|number| format!("ppt/slides/slide{number}.xml"));
        parts.extend(usual.take_while(|part| package.has(part)));
    }
    (parts, is_listed_whole)
}

/// Returns a slide's title and its other text.
fn shapes(package: &mut Package<'_, '_>, part: &str, limits: &Limits) -> (Option<String>, Excerpt) {
    let mut title = Excerpt::new(LABEL_CHARACTERS);
    let mut body = Excerpt::new(limits.document_characters);
    let mut collector = TextCollector::default();
    let mut placeholder = None;
    package.walk(part, |node| {
        match (node, placeholder.as_deref()) {
            (Node::Open("ph", attributes), _) => placeholder = attributes.get("type"),
            (Node::Close("sp" | "pic" | "graphicFrame"), _) => placeholder = None,
            (_, Some("title" | "ctrTitle")) => collector.visit(node, &mut title),
            (_, Some("sldNum")) => {}
            _ => collector.visit(node, &mut body),
        }
        true
    });
    (title.finish(), body)
}
