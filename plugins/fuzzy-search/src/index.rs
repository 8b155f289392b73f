//! Every item's words, in the key-value store.
//!
//! Items are sharded over a fixed number of values by a hash of their id. A change therefore rewrites one
//! small value, which needs no repair after a crash, and a search reads all shards in a few calls.

use mediacell_sdk::{Result, kv};

const PREFIX: &str = "items/";
const SHARDS: u32 = 1000;

/// One item, with [folded](crate::fold::fold) words.
pub struct Entry<'a> {
    pub title: &'a str,
    pub artist: &'a str,
    pub id: &'a str,
}

impl<'a> Entry<'a> {
    /// Joins the fields with `|`. Folded text never contains one, but the id might, so the id comes last.
    fn to_record(&self) -> String {
        [self.title, self.artist, self.id].join("|")
    }

    fn from_record(record: &'a str) -> Option<Self> {
        let (title, rest) = record.split_once('|')?;
        let (artist, id) = rest.split_once('|')?;
        Some(Self { title, artist, id })
    }
}

pub fn put(entry: &Entry<'_>) -> Result<()> {
    replace(entry.id, Some(entry.to_record()))
}

pub fn remove(id: &str) -> Result<()> {
    replace(id, None)
}

pub fn for_each(mut visit: impl FnMut(Entry<'_>)) -> Result<()> {
    for shard in kv::list::<Vec<String>>(PREFIX) {
        shard?.1.iter().filter_map(|record| Entry::from_record(record)).for_each(&mut visit);
    }
    Ok(())
}

fn replace(id: &str, record: Option<String>) -> Result<()> {
    let key = shard_key(id);
    let mut records: Vec<String> = kv::get(&key)?.unwrap_or_default();
    let place =
        records.iter().position(|record| Entry::from_record(record).is_some_and(|entry| entry.id == id));
    let previous = place.map(|place| records.swap_remove(place));
    // Most changes to an item leave its words alone, and need no transaction.
    if previous == record {
        return Ok(());
    }
    records.extend(record);
    if records.is_empty() { kv::delete(&key) } else { kv::set(&key, &records) }
}

/// Returns the key of an id's shard. The hash is FNV-1a, because the standard library's hash may change
/// between releases and the store outlives them.
fn shard_key(id: &str) -> String {
    let hash =
        id.bytes().fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    format!("{PREFIX}{:03}", hash % SHARDS)
}
