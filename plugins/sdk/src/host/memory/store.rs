//! The key-value store, with the real one's limits.

use std::collections::{BTreeMap, BTreeSet};

use mediacell_contract::services::{Done, kv};
use serde_json::Value;

use super::Denial;

const PAGE_BYTES: usize = 4 << 20;

pub(crate) struct Store {
    pub entries: BTreeMap<String, Value>,
    pub quota: usize,
    used: usize,
}

impl Default for Store {
    fn default() -> Self {
        Self { entries: BTreeMap::new(), quota: 256 << 20, used: 0 }
    }
}

impl Store {
    pub(super) fn get(&self, key: &str) -> kv::Found {
        kv::Found { value: self.entries.get(key).cloned().unwrap_or_default() }
    }

    pub(super) fn apply(&mut self, batch: kv::Batch) -> Result<Done, Denial> {
        let keys: BTreeSet<_> = batch.delete.iter().chain(batch.set.keys()).collect();
        if keys.len() > kv::MAX_KEYS {
            return Err(Denial::failed(format!("a batch has up to {} keys", kv::MAX_KEYS)));
        }
        if keys.iter().any(|key| !(1..=kv::KEY_BYTES).contains(&key.len())) {
            return Err(Denial::failed(format!("a key has 1 to {} bytes", kv::KEY_BYTES)));
        }
        let freed: usize = keys.iter().filter_map(|&key| self.entries.get_key_value(key)).map(size).sum();
        let mut used = self.used - freed;
        for (key, value) in &batch.set {
            let bytes = size((key, value));
            if bytes - key.len() > kv::VALUE_BYTES {
                return Err(Denial::failed(format!("a value has up to {} bytes", kv::VALUE_BYTES)));
            }
            used += bytes;
        }
        if used > self.quota.max(self.used) {
            return Err(Denial::failed(format!("the store's quota of {} bytes is used up", self.quota)));
        }
        for key in &batch.delete {
            self.entries.remove(key);
        }
        self.entries.extend(batch.set);
        self.used = used;
        Ok(Done {})
    }

    pub(super) fn list(&self, list: &kv::List) -> kv::Page {
        let limit = list.limit.map_or(1000, |limit| limit as usize).min(kv::MAX_KEYS);
        let wanted = |key: &String| key.starts_with(&list.prefix) && Some(key) > list.after.as_ref();
        let mut page = kv::Page::default();
        let mut bytes = 0;
        for (key, value) in self.entries.iter().filter(|(key, _)| wanted(key)) {
            if page.entries.len() == limit || bytes >= PAGE_BYTES {
                page.has_more = true;
                break;
            }
            bytes += size((key, value));
            page.entries.insert(key.clone(), value.clone());
        }
        page
    }
}

fn size((key, value): (&String, &Value)) -> usize {
    key.len() + value.to_string().len()
}
