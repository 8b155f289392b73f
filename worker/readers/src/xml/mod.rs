//! Streams XML in bounded memory. Names lose their prefixes, and nothing outside the document is fetched.

mod entities;

use std::io::{BufReader, Read};

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use self::entities::Entities;
use crate::error::{Error, Result};
use crate::text::encoding;

/// The parser holds one tag or run of text whole.
const MAX_NODE_BYTES: u64 = 16 << 20;
/// The parser also holds the names of all open elements.
const MAX_DEPTH: usize = 10_000;
const MAX_NAME_BYTES: usize = 256;

#[derive(Clone, Copy)]
pub enum Node<'a> {
    Open(&'a str, Attributes<'a>),
    Text(&'a str),
    Close(&'a str),
}

#[derive(Clone, Copy)]
pub struct Attributes<'a>(&'a BytesStart<'a>);

impl Attributes<'_> {
    /// Returns the value of `name`, whatever its prefix. A name like `:id` matches only if there is a prefix.
    pub fn get(self, name: &str) -> Option<String> {
        let found = self.0.html_attributes().flatten().find(|attribute| {
            let prefix = attribute.key.0.strip_suffix(name);
            prefix.is_some_and(|it| it.is_empty() || it.ends_with(':') || name.starts_with(':'))
        })?;
        Some(quick_xml::escape::unescape(&found.value).unwrap_or_else(|_| found.value.clone()).into_owned())
    }

    pub fn number(self, name: &str) -> Option<u64> {
        self.get(name)?.trim().parse().ok()
    }
}

/// Calls `visit` for each node until it returns false.
pub fn walk(source: &mut dyn Read, visit: &mut dyn FnMut(Node<'_>) -> bool) -> Result<()> {
    let mut head = Vec::new();
    source.take(200).read_to_end(&mut head)?;
    let encoding = encoding::sniff_unicode(&head).or_else(|| declared(&head)).unwrap_or(UTF_8);
    let mut builder = DecodeReaderBytesBuilder::new();
    let decoded = builder.encoding(Some(encoding)).strip_bom(true).build(head.chain(source));
    let mut reader = Reader::from_reader(BufReader::new(decoded).take(MAX_NODE_BYTES));
    let config = reader.config_mut();
    // Many ebooks are HTML that only claims to be XML.
    config.check_end_names = false;
    config.allow_unmatched_ends = true;
    config.allow_dangling_amp = true;
    config.expand_empty_elements = true;

    let mut buffer = Vec::new();
    let mut entities = Entities::default();
    let mut depth = 0_usize;
    loop {
        buffer.clear();
        reader.get_mut().set_limit(MAX_NODE_BYTES);
        let event = reader.read_event_into(&mut buffer);
        let has_long_name = matches!(&event, Ok(Event::Start(tag)) if tag.name().0.len() > MAX_NAME_BYTES);
        if reader.get_ref().limit() == 0 || depth > MAX_DEPTH || has_long_name {
            return Err(Error::TooLarge("its XML has an element that is too long or too deep".into()));
        }
        let wants_more = match event? {
            Event::Start(tag) => {
                depth += 1;
                visit(Node::Open(local(tag.name().0), Attributes(&tag)))
            }
            Event::End(tag) => {
                depth = depth.saturating_sub(1);
                visit(Node::Close(local(tag.name().0)))
            }
            Event::Text(text) => visit(Node::Text(&text)),
            Event::CData(text) => visit(Node::Text(&text)),
            Event::GeneralRef(name) => visit(Node::Text(&entities.resolve(&name))),
            Event::DocType(text) => {
                entities.declare(&text);
                true
            }
            Event::Eof => false,
            _ => true,
        };
        if !wants_more {
            return entities.finish();
        }
    }
}

fn local(name: &str) -> &str {
    name.rsplit_once(':').map_or(name, |(_, local)| local)
}

fn declared(head: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(head);
    let (declaration, _) = head.strip_prefix("<?xml")?.split_once("?>")?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
    Encoding::for_label(label.as_bytes()).map(Encoding::output_encoding)
}

impl From<quick_xml::Error> for Error {
    fn from(error: quick_xml::Error) -> Self {
        match error {
            quick_xml::Error::Io(error) => {
                std::sync::Arc::into_inner(error).map_or(Self::Truncated, Self::from)
            }
            error => Self::damaged(error),
        }
    }
}
