//! What the server has promised, and what it has done wrong so far.

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use parking_lot::Mutex;
use serde_json::Value;

/// For all tenants.
#[derive(Default)]
pub struct Ledger {
    pub acknowledged: AtomicU64,
    /// By error code; `none` for requests without an answer.
    refusals: Mutex<BTreeMap<String, u64>>,
    /// `TENANT/PLUGIN` of each worker that was made to hang or to talk nonsense. The host rightly blames its plugin.
    wronged: Mutex<HashSet<String>>,
    complaints: Mutex<Vec<String>>,
}

/// For one tenant, whose requests follow one another.
pub struct Book {
    pub random: fastrand::Rng,
    /// What each fact may be: its last acknowledged value, or that of a later write that failed. Null is absence.
    pub facts: BTreeMap<String, Vec<Value>>,
    /// How often each `TYPE SUBJECT` must at least be among its events.
    pub events: BTreeMap<String, usize>,
    /// The ids of items that are surely there. The first is never deleted.
    pub items: Vec<String>,
    pub collections: Vec<String>,
    /// Items' ids with a tag that they surely have.
    pub tags: Vec<(String, String)>,
    pub turns: u64,
}

impl Ledger {
    pub fn count_refusal(&self, code: &str) {
        *self.refusals.lock().entry(code.into()).or_default() += 1;
    }

    pub fn refusals(&self, code: &str) -> u64 {
        self.refusals.lock().get(code).copied().unwrap_or(0)
    }

    pub fn wrong(&self, label: String) {
        self.wronged.lock().insert(label);
    }

    pub fn was_wronged(&self, tenant: &str, plugin: &str) -> bool {
        self.wronged.lock().contains(&format!("{tenant}/{plugin}"))
    }

    pub fn complain(&self, complaint: String) {
        self.complaints.lock().push(complaint);
    }

    pub fn take_complaints(&self) -> Vec<String> {
        std::mem::take(&mut self.complaints.lock())
    }
}

impl fmt::Display for Ledger {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "{} writes acknowledged, refusals {:?}",
            self.acknowledged.load(SeqCst),
            self.refusals.lock()
        )
    }
}

impl Book {
    pub fn new(random: fastrand::Rng, first_item: String) -> Self {
        let (facts, events, collections, tags) = Default::default();
        Self { random, facts, events, items: vec![first_item], collections, tags, turns: 0 }
    }

    /// A write without an acknowledgement may or may not have taken place.
    pub fn record(&mut self, fact: String, value: Value, is_acknowledged: bool) {
        let allowed = self.facts.entry(fact).or_insert_with(|| vec![Value::Null]);
        if is_acknowledged {
            allowed.clear();
        }
        allowed.push(value);
    }

    /// Of an item that is about to be deleted, only the fact `ID file` is kept.
    pub fn give_up(&mut self, id: &str) {
        self.items.retain(|item| item != id);
        self.tags.retain(|(item, _)| item != id);
        self.facts.retain(|fact, _| fact.strip_prefix(id).is_none_or(|rest| rest == " file"));
    }
}
