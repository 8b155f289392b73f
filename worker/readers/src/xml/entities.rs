//! XML entities. A declared entity may expand to a short text but never to other declared entities, which
//! rules out "billion laughs" expansion.

use std::collections::HashMap;

use quick_xml::escape::{resolve_xml_entity, unescape};
use quick_xml::events::BytesRef;

use crate::error::{Error, Result};

const MAX_VALUE_BYTES: usize = 256;
const MAX_ENTITIES: usize = 4096;

/// XHTML's names for the characters from U+00A0 on.
const LATIN_1: &str = "nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr deg \
    plusmn sup2 sup3 acute micro para middot cedil sup1 ordm raquo frac14 frac12 frac34 iquest Agrave Aacute \
    Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml Igrave Iacute Icirc Iuml ETH Ntilde Ograve \
    Oacute Ocirc Otilde Ouml times Oslash Ugrave Uacute Ucirc Uuml Yacute THORN szlig agrave aacute acirc \
    atilde auml aring aelig ccedil egrave eacute ecirc euml igrave iacute icirc iuml eth ntilde ograve oacute \
    ocirc otilde ouml divide oslash ugrave uacute ucirc uuml yacute thorn yuml";
/// The other names that are common in books, and their characters.
const TYPOGRAPHIC: (&str, &str) = (
    "OElig oelig Scaron scaron ndash mdash lsquo rsquo sbquo ldquo rdquo bdquo bull hellip euro trade",
    "ŒœŠš–—‘’‚“”„•…€™",
);

#[derive(Default)]
pub struct Entities {
    declared: HashMap<String, String>,
    has_refused: bool,
}

impl Entities {
    pub fn declare(&mut self, document_type: &str) {
        for declaration in document_type.split("<!ENTITY").skip(1).take(MAX_ENTITIES) {
            let Some(at) = declaration.find(['"', '\'']) else { continue };
            let (name, quoted) = declaration.split_at(at);
            // More than one word before the quote means a parameter entity or an external one.
            let [name] = name.split_whitespace().collect::<Vec<_>>()[..] else { continue };
            let value = quoted[1..].split(&quoted[..1]).next().unwrap_or_default();
            match unescape(value) {
                Ok(value) if value.len() <= MAX_VALUE_BYTES && self.declared.len() < MAX_ENTITIES => {
                    self.declared.insert(name.into(), value.into_owned());
                }
                _ => self.has_refused = true,
            }
        }
    }

    /// Returns the text that a reference stands for, or a space if it is unknown.
    pub fn resolve(&self, reference: &BytesRef<'_>) -> String {
        let name: &str = reference;
        let text = resolve_xml_entity(name).or_else(|| self.declared.get(name).map(String::as_str));
        let xhtml = || {
            let latin = LATIN_1.split(' ').zip('\u{a0}'..);
            let mut known = latin.chain(TYPOGRAPHIC.0.split(' ').zip(TYPOGRAPHIC.1.chars()));
            known.find(|(known, _)| *known == name).map(|(_, character)| character)
        };
        let character = || reference.resolve_char_ref().ok().flatten().or_else(xhtml).unwrap_or(' ');
        text.map_or_else(|| character().into(), Into::into)
    }

    pub fn finish(self) -> Result<()> {
        if self.has_refused {
            return Err(Error::TooLarge("it declares XML entities that could expand without end".into()));
        }
        Ok(())
    }
}
