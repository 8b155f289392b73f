//! An item as users see it.

use std::collections::BTreeMap;
use std::fmt;

use mediacell_contract::ThumbnailFormat;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::problem::Problem;

/// An item's lasting name. It is random, so it says nothing about other items or tenants.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct ItemId(pub String);

impl ItemId {
    /// Sixteen new hex digits.
    pub fn random() -> std::io::Result<Self> {
        let mut bytes = [0; 8];
        rustix::rand::getrandom(&mut bytes, rustix::rand::GetRandomFlags::empty())?;
        Ok(Self(hex::encode(bytes)))
    }
}

impl fmt::Display for ItemId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// One file in the library. The fields are those of the JSON in `docs/library.md`.
#[derive(Clone, Debug, Serialize)]
#[expect(missing_docs, reason = "the manual describes each field")]
pub struct Item {
    pub id: ItemId,
    pub path: String,
    pub file_name: String,
    pub file_size: u64,
    pub media_type: String,
    pub mime_type: String,
    pub category: String,
    pub status: Status,
    pub title: Option<String>,
    pub artist: Option<String>,
    pub album: Option<String>,
    pub genre: Option<String>,
    pub year: Option<i32>,
    pub description: Option<String>,
    pub duration_secs: Option<f64>,
    pub width: Option<u32>,
    pub height: Option<u32>,
    pub taken_at: Option<String>,
    pub tags: Vec<String>,
    pub extra: Map<String, Value>,
    pub has_thumbnail: bool,
    pub problems: Vec<Problem>,
    /// Only when one item is shown.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sources: Option<BTreeMap<String, String>>,
}

/// Whether an item's file is there and could be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// It is there. It may still have problems.
    #[default]
    Ok,
    /// Nothing could read it.
    Failed,
    /// It has vanished.
    Missing,
}

/// An encoded thumbnail.
#[derive(Clone, Debug)]
pub struct Picture {
    /// Its format.
    pub format: ThumbnailFormat,
    /// The file.
    pub bytes: Vec<u8>,
}
