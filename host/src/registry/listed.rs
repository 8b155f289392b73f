//! Reads an index's entries one at a time, so that an oversized index is refused before it has taken much memory.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::Entry;

const MAX_ENTRIES: usize = 100_000;
/// The limit on one entry's JSON, which is far more than any manifest can produce.
const ENTRY_BYTES: usize = 512 * 1024;
/// The limit on kinds, dependencies and version comparators in all. Each takes many times the memory of its text.
const MAX_PARTS: usize = 500_000;

/// The entries that this host understands. Any other is skipped, so an entry for a later host does not spoil the index.
pub struct Listed(pub Vec<Entry>);

impl<'de> Deserialize<'de> for Listed {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_seq(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Listed {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a list of plugins")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        let mut entries = 0;
        let mut parts = 0;
        while let Some(text) = list.next_element::<&RawValue>()? {
            entries += 1;
            if entries > MAX_ENTRIES {
                return Err(Error::custom(format!("it lists more than {MAX_ENTRIES} versions")));
            } else if text.get().len() > ENTRY_BYTES {
                return Err(Error::custom(format!("an entry is longer than {ENTRY_BYTES} bytes")));
            }
            let Ok(entry) = Entry::deserialize(text) else { continue };
            let comparisons =
                entry.dependencies.iter().flat_map(|it| &it.versions).flat_map(|it| &it.comparators);
            parts += entry.kind.len() + entry.dependencies.len() + comparisons.count();
            if parts > MAX_PARTS {
                return Err(Error::custom(format!(
                    "it lists more than {MAX_PARTS} kinds, dependencies and bounds of versions"
                )));
            }
            self.0.push(entry);
        }
        Ok(self)
    }
}
