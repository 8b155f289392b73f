//! The `scheduled_task` kind. `run_task` takes an [`Id`](crate::Id) and replies with any object, which the
//! task's history keeps.

use serde::{Deserialize, Serialize};

/// One entry in the reply of `list_tasks`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Task {
    /// An identifier of 1 to 64 letters, digits, `-` and `_`.
    pub id: String,
    /// The name shown to people.
    #[serde(default)]
    pub name: String,
    /// A description of what the task does.
    #[serde(default)]
    pub description: Option<String>,
    /// The default schedule, which applies until the tenant sets its own.
    #[serde(default, deserialize_with = "crate::null_as_empty")]
    pub triggers: Vec<Trigger>,
}

/// A rule for when a task runs: `{"cron": "30 3 * * *"}` or `{"interval_secs": 3600}`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = r#"a trigger is {"cron": "30 3 * * *"} or {"interval_secs": 3600}"#)]
pub enum Trigger {
    /// Runs the task at fixed times on the server's local clock.
    Cron {
        /// A cron expression of five fields: minute, hour, day, month and weekday.
        cron: String,
    },
    /// Runs the task a fixed time after its last run ended.
    Interval {
        /// The time between runs in seconds, at least 1.
        interval_secs: u32,
    },
}
