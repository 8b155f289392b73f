//! The `scheduled_task` kind. `run_task` takes an [`Id`](crate::Id) and replies with any object, which is kept.

use serde::{Deserialize, Serialize};

/// One entry in the reply of `list_tasks`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Task {
    /// 1 to 64 letters, digits, `-` and `_`.
    pub id: String,
    /// The name shown to people.
    #[serde(default)]
    pub name: String,
    /// What it does.
    #[serde(default)]
    pub description: Option<String>,
    /// When it runs, until the tenant chooses otherwise.
    #[serde(default, deserialize_with = "crate::null_as_empty")]
    pub triggers: Vec<Trigger>,
}

/// `{"cron": "30 3 * * *"}` or `{"interval_secs": 3600}`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = r#"a trigger is {"cron": "30 3 * * *"} or {"interval_secs": 3600}"#)]
pub enum Trigger {
    /// At times of the server's local clock.
    Cron {
        /// Minute, hour, day, month and weekday.
        cron: String,
    },
    /// So long after the last run ended.
    Interval {
        /// At least 1.
        interval_secs: u32,
    },
}
