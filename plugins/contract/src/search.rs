//! The `search_backend` kind.

use serde::{Deserialize, Serialize};

/// The request of `search`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct SearchRequest {
    /// What the user typed, without filters such as `tag:` and `year:`, which the host applies to the results.
    pub query: String,
    /// The most results to return.
    pub limit: u32,
    /// The number of top results to skip.
    pub offset: u32,
}

/// The reply of `search`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SearchReply {
    /// The best hits.
    #[serde(deserialize_with = "crate::null_as_empty")]
    pub results: Vec<SearchHit>,
    /// How many items match in all.
    pub total_count: u64,
}

/// One item that matches.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SearchHit {
    /// The item's id. The host drops a hit whose id it does not know.
    pub id: String,
    /// The relevance, where higher is better. The best built-in hit has 1, and the host scales scores outside
    /// 0 to 1 into that range.
    #[serde(default)]
    pub score: f64,
    /// Plain text that shows the match.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub snippet: Option<String>,
}
