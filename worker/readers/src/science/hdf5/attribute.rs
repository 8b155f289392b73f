//! The attributes of a group or a dataset.

use super::object::{ATTRIBUTE, ATTRIBUTE_INFO};
use super::{Class, Datatype, File, Object};
use crate::bytes::Bytes;
use crate::error::Result;
use crate::science::list_text;
use crate::text::encoding;

pub struct Attribute {
    pub name: String,
    datatype: Option<Datatype>,
    data: Vec<u8>,
}

impl File<'_, '_> {
    /// Returns an object's attributes, in creation order if the file tracks that, or else by name.
    pub fn attributes(&mut self, object: &Object) -> Vec<Attribute> {
        let dense = object.all(ATTRIBUTE_INFO).next().map(|info| self.dense_messages(&info.content, 2));
        let mut found = Vec::new();
        for message in object.all(ATTRIBUTE).chain(dense.iter().flatten()).filter(|it| !it.is_shared) {
            let attribute = self.parse_attribute(&message.content);
            found.extend(self.ok_or_record(attribute).map(|attribute| (message.order, attribute)));
        }
        found.sort_by(|a, b| (a.0, &a.1.name).cmp(&(b.0, &b.1.name)));
        found.into_iter().map(|(_, attribute)| attribute).collect()
    }

    fn parse_attribute(&mut self, content: &[u8]) -> Result<Attribute> {
        let mut fields = Bytes::little(content);
        let version = fields.u8()?;
        let flags = fields.u8()?;
        let sizes = [fields.uint(2)?, fields.uint(2)?, fields.uint(2)?];
        fields.skip(u8::from(version >= 3))?;
        let (alignment, flags) = if version == 1 { (8, 0) } else { (1, flags) };
        let [name, datatype, dataspace] = sizes.map(|size| fields.take(size.next_multiple_of(alignment)));
        let datatype = self.parse_datatype(datatype?, flags & 1 != 0)?;
        let shape = if flags & 2 == 0 { self.parse_dataspace(dataspace?)?.shape } else { Vec::new() };
        let size =
            shape.into_iter().fold(datatype.as_ref().map_or(0, |it| it.size.into()), u64::saturating_mul);
        Ok(Attribute { name: encoding::field(name?, None), datatype, data: fields.take(size)?.to_vec() })
    }

    /// Returns the names and values of the first `max` attributes that are text or numbers.
    pub fn attribute_texts(&mut self, object: &Object, max: usize) -> Vec<(String, String)> {
        let attributes = self.attributes(object).into_iter();
        attributes
            .filter_map(|attribute| Some((attribute.name.clone(), self.text(&attribute)?)))
            .take(max)
            .collect()
    }

    /// Returns the value of the attribute with this name, as text.
    pub fn text_of(&mut self, attributes: &[Attribute], name: &str) -> Option<String> {
        self.text(attributes.iter().find(|attribute| attribute.name == name)?)
    }

    fn text(&mut self, attribute: &Attribute) -> Option<String> {
        let Datatype { class, size } = *attribute.datatype.as_ref()?;
        let items = attribute.data.chunks_exact(size.max(1) as usize);
        Some(match class {
            Class::Number { kind, is_big_endian } => {
                kind.list_text(Bytes::new(&attribute.data, is_big_endian), size)
            }
            Class::Boolean => list_text(items.map(|item| (item[0] != 0).to_string())),
            Class::FixedString => list_text(items.map(|item| encoding::field(item, None))),
            Class::VariableString => {
                list_text(self.sequences(attribute).map(|item| encoding::field(&item, None)))
            }
            Class::Other(_) => return None,
        })
    }

    /// Yields the items of a variable-length attribute.
    pub fn sequences(&mut self, attribute: &Attribute) -> impl Iterator<Item = Vec<u8>> {
        attribute.data.chunks_exact(8 + usize::from(self.offset_size)).map_while(|reference| {
            let content = self.variable(reference);
            self.ok_or_record(content)
        })
    }
}
