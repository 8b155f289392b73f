//! A persistent store of JSON values, private to the tenant and the plugin.
//!
//! A key has 1 to 1,024 bytes, and a value up to 1 MiB. Each write is a transaction of its own; a [`Batch`]
//! makes many writes in one.

use std::collections::{BTreeMap, btree_map};

use mediacell_contract::services::{Service, kv};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Failure, Result, service};

/// Returns a key's value, or `None` if the key has none.
pub fn get<T: DeserializeOwned>(key: &str) -> Result<Option<T>> {
    #[derive(Deserialize)]
    struct Found<T> {
        value: Option<T>,
    }
    read(&kv::Get { key: key.into() }).map(|found: Found<T>| found.value)
}

/// Stores a value. Fails if that would exceed the quota.
pub fn set(key: &str, value: &(impl Serialize + ?Sized)) -> Result<()> {
    service::call(&kv::Set { key: key.into(), value: service::to_value(value)? }).map(drop)
}

/// Removes a value, if it is there.
pub fn delete(key: &str) -> Result<()> {
    service::call(&kv::Delete { key: key.into() }).map(drop)
}

/// Returns the entries whose keys start with `prefix`, in the byte order of their keys. The iterator fetches
/// them page by page.
pub fn list<T: DeserializeOwned>(prefix: &str) -> Entries<T> {
    let first = kv::List { prefix: prefix.into(), ..kv::List::default() };
    Entries { page: BTreeMap::new().into_iter(), next: Some(first) }
}

/// Calls a service and parses values straight into their type, which is far cheaper than going through a `Value`.
fn read<R: DeserializeOwned>(request: &impl Service) -> Result<R> {
    service::call_as(request, |denial| Failure::new(denial.reason))
}

/// The iterator that [`list`] returns. It ends after a failure.
#[derive(Debug)]
#[must_use]
pub struct Entries<T> {
    page: btree_map::IntoIter<String, T>,
    next: Option<kv::List>,
}

impl<T: DeserializeOwned> Entries<T> {
    fn fetch(&mut self, request: kv::List) -> Result<()> {
        #[derive(Deserialize)]
        struct Page<T> {
            entries: BTreeMap<String, T>,
            has_more: bool,
        }
        let page: Page<T> = read(&request)?;
        let last = page.entries.keys().next_back().filter(|_| page.has_more);
        self.next = last.map(|key| kv::List { after: Some(key.clone()), ..request });
        self.page = page.entries.into_iter();
        Ok(())
    }
}

impl<T: DeserializeOwned> Iterator for Entries<T> {
    type Item = Result<(String, T)>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.page.len() == 0 {
            let request = self.next.take()?;
            if let Err(failure) = self.fetch(request) {
                return Some(Err(failure));
            }
        }
        self.page.next().map(Ok)
    }
}

/// Up to 10,000 changes that are applied atomically. If a key is changed twice, the later change wins.
#[derive(Clone, Debug, Default)]
#[must_use = "nothing changes until `commit`"]
pub struct Batch(kv::Batch);

impl Batch {
    /// Creates an empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Queues storing a value.
    pub fn set(&mut self, key: &str, value: &(impl Serialize + ?Sized)) -> Result<()> {
        self.0.set.insert(key.into(), service::to_value(value)?);
        Ok(())
    }

    /// Queues removing a value.
    pub fn delete(&mut self, key: &str) {
        self.0.set.remove(key);
        self.0.delete.push(key.into());
    }

    /// Applies all the queued changes, or none of them if it fails.
    pub fn commit(self) -> Result<()> {
        service::call(&self.0).map(drop)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::TestHost;

    #[test]
    fn a_value_comes_back_in_its_type_until_it_is_deleted() {
        let _host = TestHost::new();
        set("a", &[1, 2]).unwrap();
        assert_eq!(get("a"), Ok(Some([1, 2])));
        assert!(get::<String>("a").unwrap_err().message.contains("expected a string"));
        delete("a").unwrap();
        assert_eq!(get::<String>("a"), Ok(None));
        assert!(set("", &1).is_err());
        assert!(set("a", &"x".repeat(kv::VALUE_BYTES)).is_err());
    }

    #[test]
    fn a_list_crosses_pages_and_keeps_to_its_prefix() {
        let _host = TestHost::new();
        for number in 0..2500 {
            set(&format!("n/{number:04}"), &number).unwrap();
        }
        set("m", "before").unwrap();
        set("o", "after").unwrap();
        assert!(list::<u32>("n/").map(|entry| entry.unwrap().1).eq(0..2500));
        assert_eq!(list::<u32>("").map(|entry| entry.is_err()).collect::<Vec<_>>(), [true]);
    }

    #[test]
    fn a_batch_keeps_the_later_change_and_past_the_quota_makes_none() {
        let host = TestHost::new();
        host.set_quota(10);
        let mut batch = Batch::new();
        batch.set("a", &1).unwrap();
        batch.delete("a");
        batch.delete("b");
        batch.set("b", &2).unwrap();
        batch.commit().unwrap();

        let mut batch = Batch::new();
        batch.delete("b");
        batch.set("c", "far too long").unwrap();
        assert!(batch.commit().unwrap_err().message.contains("quota"));
        assert_eq!(json!(host.store()), json!({"b": 2}));
        assert_eq!(set("b", "1234567"), Ok(()));
    }
}
