//! Drawings and models.

pub mod dwg;
pub mod dxf;
pub mod iges;
pub mod step;

use std::cmp::Reverse;
use std::collections::HashMap;

use serde_json::{Value, json};

/// Counts things by name, in bounded memory.
#[derive(Default)]
struct Tally {
    counts: HashMap<Vec<u8>, u64>,
    total: u64,
}

impl Tally {
    /// Adds `amount` to a name's count. An amount of zero still lists the name.
    fn add(&mut self, name: &[u8], amount: u64) {
        const MAX_NAMES: usize = 50_000;
        let name = &name[..name.len().min(256)];
        self.total += amount;
        if let Some(count) = self.counts.get_mut(name) {
            *count += amount;
        } else if self.counts.len() < MAX_NAMES {
            self.counts.insert(name.into(), amount);
        }
    }

    /// Returns table rows for the `max` most frequent names, each with its count under `key`.
    fn rows(&self, max: usize, key: &str, decode: impl Fn(&[u8]) -> String) -> Vec<Value> {
        let mut counts: Vec<_> = self.counts.iter().collect();
        counts.sort_by_key(|&(name, count)| (Reverse(count), name));
        counts.into_iter().take(max).map(|(name, count)| json!({"name": decode(name), key: count})).collect()
    }
}

/// Returns the `AutoCAD` release that introduced a version of DXF and DWG.
fn release(version: &str) -> Option<String> {
    let release = match version {
        "AC1002" => "2.5",
        "AC1003" => "2.6",
        "AC1004" => "R9",
        "AC1006" => "R10",
        "AC1009" => "R11/R12",
        "AC1012" => "R13",
        "AC1014" => "R14",
        "AC1015" => "2000",
        "AC1018" => "2004",
        "AC1021" => "2007",
        "AC1024" => "2010",
        "AC1027" => "2013",
        "AC1032" => "2018",
        _ => return None,
    };
    Some(format!("AutoCAD {release}"))
}
