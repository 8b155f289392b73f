//! A serde deserializer that counts the memory of each value before it is built.
//!
//! The text alone does not show the cost, because only the target type knows what it keeps: a megabyte in an unknown
//! field or in a `RawValue` builds no tree. [`Counting`] therefore wraps the parser, and every visitor, seed and
//! accessor that serde passes on.

use std::cell::{Cell, OnceCell};
use std::fmt;

use serde::de::{
    DeserializeSeed, Deserializer, EnumAccess, Error, MapAccess, SeqAccess, VariantAccess, Visitor,
};

use super::ParseError;
use crate::meter;

/// The size of the smallest allocation.
const ALLOCATION: usize = 32;
/// A `BTreeMap` allocates room for 11 entries at a time, and fills about 8 of them.
const NODE_ENTRIES: usize = 11;
const FILLED_ENTRIES: usize = 8;
/// The meter is charged in steps of this size.
const STEP: usize = 64 * 1024;
/// The name by which `RawValue` identifies itself to the parser. As a key, it would make `Value` parse the string that
/// follows as JSON.
const RAW_VALUE: &str = "$serde_json::private::RawValue";

/// The bytes that one parse has counted so far.
pub struct Tally {
    limit: usize,
    bytes: Cell<usize>,
    refusal: OnceCell<ParseError>,
}

pub struct Counting<'a, T> {
    inner: T,
    tally: &'a Tally,
    role: Role,
    /// The number of members of the list or map so far.
    members: usize,
}

/// What the wrapped value is read as.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Value,
    Key,
    /// A struct's fields take no memory beyond the struct.
    Struct,
}

impl Tally {
    pub fn new(limit: usize) -> Self {
        Self { limit, bytes: Cell::new(0), refusal: OnceCell::new() }
    }

    /// Returns why counting stopped the parser, if it did.
    pub fn into_refusal(self) -> Option<ParseError> {
        self.refusal.into_inner()
    }

    fn add<E: Error>(&self, bytes: usize) -> Result<(), E> {
        let before = self.bytes.replace(self.bytes.get() + bytes);
        let steps = self.bytes.get() / STEP - before / STEP;
        let outcome = match steps {
            _ if self.bytes.get() > self.limit => Err(ParseError::TooLarge(self.limit)),
            0 => Ok(()),
            _ => meter::charge(steps * STEP).map_err(ParseError::from),
        };
        outcome.map_err(|refusal| E::custom(self.refusal.get_or_init(|| refusal)))
    }
}

impl<'a, T> Counting<'a, T> {
    pub fn new(inner: T, tally: &'a Tally) -> Self {
        Self::with_role(inner, tally, Role::Value)
    }

    fn with_role(inner: T, tally: &'a Tally, role: Role) -> Self {
        Self { inner, tally, role, members: 0 }
    }

    /// Counts a string's allocation. Its text is not counted, because the whole input has been charged already.
    fn count_string<E: Error>(&self, text: &str) -> Result<(), E> {
        match self.role {
            Role::Key if text == RAW_VALUE => Err(E::custom(format_args!("the key `{text}` is reserved"))),
            Role::Struct => Ok(()),
            _ => self.tally.add(ALLOCATION),
        }
    }
}

macro_rules! forward {
    ($($method:ident($($name:ident: $type:ty),*))*) => {$(
        fn $method<V: Visitor<'de>>(self, $($name: $type,)* visitor: V) -> Result<V::Value, D::Error> {
            self.inner.$method($($name,)* Counting::with_role(visitor, self.tally, self.role))
        }
    )*};
}

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Counting<'_, D> {
    type Error = D::Error;

    forward! {
        deserialize_any() deserialize_bool() deserialize_char() deserialize_unit() deserialize_option()
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_f32()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_f64()
        deserialize_str() deserialize_string() deserialize_bytes() deserialize_byte_buf()
        deserialize_seq() deserialize_map() deserialize_tuple(length: usize)
        deserialize_unit_struct(name: &'static str)
        deserialize_tuple_struct(name: &'static str, length: usize)
        deserialize_enum(name: &'static str, variants: &'static [&'static str])
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, D::Error> {
        self.inner.deserialize_struct(name, fields, Counting::with_role(visitor, self.tally, Role::Struct))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, D::Error> {
        if name == RAW_VALUE {
            return self.inner.deserialize_newtype_struct(name, visitor);
        }
        self.inner.deserialize_newtype_struct(name, Counting::with_role(visitor, self.tally, self.role))
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, D::Error> {
        self.inner.deserialize_identifier(visitor)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, D::Error> {
        self.inner.deserialize_ignored_any(visitor)
    }
}

macro_rules! pass_on {
    ($($method:ident($($name:ident: $type:ty)?))*) => {$(
        fn $method<E: Error>(self, $($name: $type)?) -> Result<V::Value, E> {
            self.inner.$method($($name)?)
        }
    )*};
}

impl<'de, V: Visitor<'de>> Visitor<'de> for Counting<'_, V> {
    type Value = V::Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.expecting(formatter)
    }

    pass_on! {
        visit_unit() visit_none() visit_bool(flag: bool) visit_bytes(bytes: &[u8])
        visit_i64(number: i64) visit_u64(number: u64) visit_f64(number: f64)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<V::Value, E> {
        self.count_string(text)?;
        self.inner.visit_str(text)
    }

    fn visit_borrowed_str<E: Error>(self, text: &'de str) -> Result<V::Value, E> {
        self.count_string(text)?;
        self.inner.visit_borrowed_str(text)
    }

    fn visit_some<D: Deserializer<'de>>(self, from: D) -> Result<V::Value, D::Error> {
        self.inner.visit_some(Counting::new(from, self.tally))
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, from: D) -> Result<V::Value, D::Error> {
        self.inner.visit_newtype_struct(Counting::new(from, self.tally))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<V::Value, A::Error> {
        self.inner.visit_seq(Counting::new(list, self.tally))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<V::Value, A::Error> {
        self.inner.visit_map(Counting::with_role(map, self.tally, self.role))
    }

    fn visit_enum<A: EnumAccess<'de>>(self, variant: A) -> Result<V::Value, A::Error> {
        self.inner.visit_enum(Counting::new(variant, self.tally))
    }
}

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Counting<'_, S> {
    type Value = S::Value;

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<S::Value, D::Error> {
        self.inner.deserialize(Counting::with_role(from, self.tally, self.role))
    }
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Counting<'_, A> {
    type Error = A::Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error> {
        let element = self.inner.next_element_seed(Counting::new(seed, self.tally))?;
        if element.is_some() {
            // A Vec starts with room for four, and doubles.
            let room = if self.members == 0 { 4 } else { 2 };
            self.members += 1;
            self.tally.add((room * size_of::<S::Value>()).max(ALLOCATION / 2))?;
        }
        Ok(element)
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Counting<'_, A> {
    type Error = A::Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error> {
        self.inner.next_key_seed(Counting::with_role(seed, self.tally, Role::Key))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        let is_kept = self.role != Role::Struct && size_of::<S::Value>() > 0;
        if is_kept && self.members.is_multiple_of(FILLED_ENTRIES) {
            self.tally.add(NODE_ENTRIES * (size_of::<String>() + size_of::<S::Value>()) + ALLOCATION)?;
        }
        self.members += 1;
        self.inner.next_value_seed(Counting::new(seed, self.tally))
    }
}

impl<'de, 'a, A: EnumAccess<'de>> EnumAccess<'de> for Counting<'a, A> {
    type Error = A::Error;
    type Variant = Counting<'a, A::Variant>;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self::Variant), A::Error> {
        let (name, content) = self.inner.variant_seed(seed)?;
        Ok((name, Counting::new(content, self.tally)))
    }
}

impl<'de, A: VariantAccess<'de>> VariantAccess<'de> for Counting<'_, A> {
    type Error = A::Error;

    fn unit_variant(self) -> Result<(), A::Error> {
        self.inner.unit_variant()
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, A::Error> {
        self.inner.newtype_variant_seed(Counting::new(seed, self.tally))
    }

    fn tuple_variant<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value, A::Error> {
        self.inner.tuple_variant(length, Counting::new(visitor, self.tally))
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, A::Error> {
        self.inner.struct_variant(fields, Counting::with_role(visitor, self.tally, Role::Struct))
    }
}
