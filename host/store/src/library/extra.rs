//! The part of an item's metadata that can be any JSON.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::json::{self, Member, RawValue};

/// A JSON object, kept as text. An object from a plugin or a client is compacted before it is used.
#[derive(Clone, Debug, Default)]
pub struct Extra(Option<Box<RawValue>>);

impl Extra {
    /// Builds an object from its members. If a key is repeated, the last value wins.
    pub fn from_members(mut members: Vec<Member<'_>>) -> Self {
        members.reverse();
        members.sort_by(|a, b| a.escaped_name().cmp(b.escaped_name()));
        members.dedup_by(|earlier, later| earlier.key.get() == later.key.get());
        let mut text = String::new();
        for Member { key, value } in members {
            text.extend([if text.is_empty() { "{" } else { "," }, key.get(), ":", value.get()]);
        }
        Self(if text.is_empty() { None } else { RawValue::from_string(text + "}").ok() })
    }

    /// Builds an object from compact JSON.
    pub fn from_text(object: &str) -> serde_json::Result<Self> {
        json::members(object).map(Self::from_members)
    }

    /// Returns the object as JSON text.
    pub fn as_str(&self) -> &str {
        self.0.as_deref().map_or("{}", RawValue::get)
    }

    /// Returns whether the object has no key.
    pub fn is_empty(&self) -> bool {
        self.as_str() == "{}"
    }

    /// Returns the object's keys and values, in order.
    pub fn members(&self) -> Vec<Member<'_>> {
        json::members(self.as_str()).unwrap_or_default()
    }

    /// Adds the `later` members, which replace those with the same key.
    pub fn extend(&mut self, later: Vec<Member<'_>>) {
        if !later.is_empty() {
            *self = Self::from_members([self.members(), later].concat());
        }
    }

    /// Keeps only the members that are `wanted`.
    pub fn retain(&mut self, wanted: impl FnMut(&Member<'_>) -> bool) {
        let mut members = self.members();
        let count = members.len();
        members.retain(wanted);
        if members.len() < count {
            *self = Self::from_members(members);
        }
    }
}

impl PartialEq for Extra {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Serialize for Extra {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Some(text) => text.serialize(to),
            None => serde_json::Map::new().serialize(to),
        }
    }
}

impl<'de> Deserialize<'de> for Extra {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Option::deserialize(from).map(Self)
    }
}
