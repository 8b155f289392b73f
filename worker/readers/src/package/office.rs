//! What Word, `PowerPoint` and Excel files share: the relationships between their parts, and their paragraphs.
//!
//! See ECMA-376: Part 2 for packages and relationships, and Part 1 for the markup.

use mediacell_contract::Metadata;

use super::properties::Properties;
use super::{Package, resolve};
use crate::text::excerpt::Excerpt;
use crate::xml::Node;

const MAX_RELATIONSHIPS: usize = 20_000;

/// The relationships of one part, which point to other parts.
pub struct Relationships(Vec<Relationship>);

struct Relationship {
    id: String,
    /// The last segment of the relationship's type, like `slide`.
    kind: String,
    target: String,
}

impl Relationships {
    pub fn of(package: &mut Package<'_, '_>, part: &str) -> Self {
        let file = part.rsplit('/').next().unwrap_or_default();
        let mut relationships = Vec::new();
        package.walk_optional(&resolve(part, &format!("_rels/{file}.rels")), |node| {
            if let Node::Open("Relationship", attributes) = node
                && attributes.get("TargetMode").as_deref() != Some("External")
                && let [Some(id), Some(kind), Some(target)] =
                    ["Id", "Type", "Target"].map(|it| attributes.get(it))
                && relationships.len() < MAX_RELATIONSHIPS
                && id.len() + kind.len() + target.len() <= 1024
            {
                let kind = kind.rsplit('/').next().unwrap_or_default().into();
                relationships.push(Relationship { id, kind, target: resolve(part, &target) });
            }
        });
        Self(relationships)
    }

    pub fn by_id(&self, id: &str) -> Option<&str> {
        self.0.iter().find(|it| it.id == id).map(|it| it.target.as_str())
    }

    pub fn by_kind(&self, kind: &'static str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |it| it.kind == kind).map(|it| it.target.as_str())
    }
}

/// Records a document's properties, and returns the name of its main part.
pub fn begin(package: &mut Package<'_, '_>, usual_main_part: &str, metadata: &mut Metadata) -> String {
    let relationships = Relationships::of(package, "");
    let mut properties = Properties::default();
    let part = relationships.by_kind("core-properties").next().unwrap_or("docProps/core.xml");
    package.walk_optional(part, |node| properties.visit(node));
    properties.record(metadata);
    relationships.by_kind("officeDocument").next().unwrap_or(usual_main_part).into()
}

/// Picks the text out of runs and paragraphs.
#[derive(Default)]
pub struct TextCollector {
    is_in_text: bool,
    /// How many elements are open that repeat other text.
    repeats: usize,
    has_words: bool,
    /// The number of paragraphs that hold any text.
    pub paragraphs: u64,
}

impl TextCollector {
    pub fn visit(&mut self, node: Node<'_>, text: &mut Excerpt) {
        match node {
            // These hold a fallback drawing for older programs, moved text at its old place, and pronunciation.
            Node::Open("Fallback" | "moveFrom" | "rPh" | "rt", _) => self.repeats += 1,
            Node::Close("Fallback" | "moveFrom" | "rPh" | "rt") => {
                self.repeats = self.repeats.saturating_sub(1);
            }
            _ if self.repeats > 0 => {}
            Node::Open("t", _) => self.is_in_text = true,
            Node::Close("t") => self.is_in_text = false,
            Node::Text(words) if self.is_in_text => {
                self.has_words |= !words.trim().is_empty();
                text.push(words);
            }
            Node::Open("tab" | "ptab" | "br" | "cr", _) => text.push(" "),
            Node::Open("noBreakHyphen", _) => text.push("-"),
            // A text box opens a paragraph within another.
            Node::Open("p", _) | Node::Close("p") => {
                self.paragraphs += u64::from(std::mem::take(&mut self.has_words));
                text.end_line();
            }
            _ => {}
        }
    }

    /// Appends the text of an optional part. A missing part is no error.
    pub fn add_part(package: &mut Package<'_, '_>, part: &str, text: &mut Excerpt) {
        let mut collector = Self::default();
        if package.has(part) && !text.is_full() {
            package.walk(part, |node| {
                collector.visit(node, text);
                !text.is_full()
            });
        }
    }
}
