//! EPUB 2 and 3.

use mediacell_contract::Metadata;
use percent_encoding::percent_decode_str;

use crate::archive::zip::{self, Kind};
use crate::error::{Error, Result};
use crate::facts::Facts;
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::package::properties::Properties;
use crate::package::{self, Package};
use crate::picture::{Picture, ThumbnailSpec};
use crate::text::excerpt::Excerpt;
use crate::xml::{self, Attributes, Node};
use crate::{Limits, image};

pub const FORMAT: Format = Format {
    id: "epub",
    name: "EPUB",
    category: "ebook",
    extensions: &["epub"],
    mime_types: &["application/epub+zip"],
    signature: Signature::Binary(|input| zip::kind(input) == Some(Kind::Epub)),
    extract,
    picture: Some(picture),
};

const MAX_ITEMS: usize = 20_000;
/// Elements that may stand within a word.
const INLINE: &[&str] = &[
    "a", "abbr", "b", "big", "cite", "code", "em", "font", "i", "rb", "ruby", "small", "span", "strong", "u",
];

struct Item {
    id: String,
    part: String,
    is_image: bool,
}

#[derive(Default)]
struct Book {
    properties: Properties,
    items: Vec<Item>,
    /// The ids of the chapters, in reading order.
    spine: Vec<String>,
    /// The ids or parts that claim to be the cover, the most reliable first.
    covers: [Option<String>; 3],
    /// The parts under digital rights management, and any obfuscated fonts.
    locked: Vec<String>,
}

impl Book {
    fn read(package: &mut Package<'_, '_>) -> Self {
        let mut book = Self::default();
        let mut root = None;
        package.walk("META-INF/container.xml", |node| {
            if let Node::Open("rootfile", attributes) = node {
                root = link("", attributes, "full-path");
            }
            root.is_none()
        });
        let Some(root) = root else {
            package.record_error(Error::damaged("it names no package document"));
            return book;
        };
        package.walk(&root, |node| {
            book.properties.visit(node);
            if let Node::Open(name, attributes) = node {
                book.visit_element(name, attributes, &root);
            }
            book.items.len().max(book.spine.len()) < MAX_ITEMS
        });
        package.walk_optional("META-INF/encryption.xml", |node| {
            if let (Node::Open("CipherReference", attributes), ..MAX_ITEMS) = (node, book.locked.len()) {
                book.locked.extend(link("", attributes, "URI"));
            }
        });
        book
    }

    fn visit_element(&mut self, element: &str, attributes: Attributes<'_>, root: &str) {
        let says =
            |name, word| attributes.get(name).is_some_and(|it| it.split([' ', '/']).any(|it| it == word));
        let id = |name| attributes.get(name).filter(|id| id.len() <= 1024);
        match element {
            "item" => {
                let (Some(id), Some(part)) = (id("id"), link(root, attributes, "href")) else { return };
                if says("properties", "cover-image") {
                    self.covers[0] = Some(id.clone());
                }
                self.items.push(Item { id, part, is_image: says("media-type", "image") });
            }
            "itemref" => self.spine.extend(id("idref")),
            "meta" if says("name", "cover") => self.covers[1] = id("content"),
            "reference" if says("type", "cover") => self.covers[2] = link(root, attributes, "href"),
            _ => {}
        }
    }

    fn item(&self, id_or_part: &str) -> Option<&Item> {
        self.items.iter().find(|item| item.id == id_or_part || item.part == id_or_part)
    }
}

fn link(base: &str, attributes: Attributes<'_>, name: &str) -> Option<String> {
    let link = attributes.get(name).filter(|link| link.len() <= 1024)?;
    Some(package::resolve(base, &percent_decode_str(&link).decode_utf8_lossy()))
}

fn extract(input: &mut Input<'_>, limits: &Limits, metadata: &mut Metadata) -> Result<()> {
    let mut package = Package::open(input, limits)?;
    let book = Book::read(&mut package);
    book.properties.record(metadata);
    metadata.description = metadata.description.take().and_then(|it| without_markup(&it));
    metadata.put("chapter_count", Some(book.spine.len()).filter(|&count| count > 0));
    let mut text = Excerpt::new(limits.ebook_characters);
    for chapter in book.spine.iter().filter_map(|id| book.item(id)).filter(|item| !item.is_image) {
        if text.is_full() {
            break;
        } else if book.locked.contains(&chapter.part) {
            package.record_error(Error::Encrypted);
        } else {
            package.walk(&chapter.part, html_text(&mut text));
        }
    }
    metadata.text = text.finish();
    package.close()
}

/// Returns a visitor that gathers the text that a browser would show.
fn html_text(text: &mut Excerpt) -> impl FnMut(Node<'_>) -> bool {
    let mut hidden = 0_usize;
    move |node| {
        match node {
            Node::Open("head" | "script" | "style" | "rt" | "rp", _) => hidden += 1,
            Node::Close("head" | "script" | "style" | "rt" | "rp") => hidden = hidden.saturating_sub(1),
            Node::Text(words) if hidden == 0 => text.push(words),
            Node::Open(name, _) | Node::Close(name) if !INLINE.contains(&name) => text.end_line(),
            _ => {}
        }
        !text.is_full()
    }
}

/// Strips the HTML that shops and Calibre put in a description.
fn without_markup(description: &str) -> Option<String> {
    let mut text = Excerpt::new(description.len());
    let is_html = description.contains("</")
        && xml::walk(&mut description.as_bytes(), &mut html_text(&mut text)).is_ok();
    if is_html { text.finish() } else { Some(description.into()) }
}

fn picture(input: &mut Input<'_>, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    let mut package = Package::open(input, spec.limits)?;
    let book = Book::read(&mut package);
    let declared = book.covers.iter().flatten().filter_map(|cover| book.item(cover));
    let is_named_so = |item: &&Item| item.is_image && item.part.to_lowercase().contains("cover");
    let first_page = book.spine.first().and_then(|id| book.item(id));
    for item in declared.chain(book.items.iter().find(is_named_so)).chain(first_page) {
        let is_readable =
            |package: &Package<'_, '_>, part: &String| package.has(part) && !book.locked.contains(part);
        let part = if !is_readable(&package, &item.part) {
            None
        } else if item.is_image && item.part.rsplit('.').next() != Some("svg") {
            Some(item.part.clone())
        } else {
            first_image(&mut package, &item.part).filter(|part| is_readable(&package, part))
        };
        if let Some(bytes) = part.and_then(|part| package.bytes(&part))
            && let Some(picture) = image::embedded(&bytes, spec)?
        {
            return Ok(Some(picture));
        }
    }
    package.close().map(|()| None)
}

fn first_image(package: &mut Package<'_, '_>, page: &str) -> Option<String> {
    let mut found = None;
    package.walk(page, |node| {
        if let Node::Open("img" | "image", attributes) = node {
            found = link(page, attributes, "src").or_else(|| link(page, attributes, "href"));
        }
        found.is_none()
    });
    found
}
