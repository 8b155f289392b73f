//! Mediacell plugin: a daily summary of the library.
//!
//! A task computes the [`summary`] and stores it, so that the route answers at once however large the library is.

#![forbid(unsafe_code)]

mod summary;
#[cfg(test)]
mod tests;

use mediacell_sdk::serde_json::{Value, json};
use mediacell_sdk::{
    Failure, HttpHandler, Plugin, Result, RouteReply, RouteRequest, ScheduledTask, Task, Trigger,
    export_plugin, kv, library, route, task, time,
};

use crate::summary::Summary;

/// The task's id, and the key of its result.
const SUMMARY: &str = "summary";
/// The page size, which is small enough for the task to notice a cancellation well within its two seconds.
const PAGE: u32 = 500;

struct LibraryReport;

impl Plugin for LibraryReport {}

impl ScheduledTask for LibraryReport {
    fn list_tasks() -> Result<Vec<Task>> {
        Ok(vec![Task {
            id: SUMMARY.into(),
            name: "Library summary".into(),
            description: Some("Counts items, bytes and playing time, and finds the largest files".into()),
            triggers: vec![Trigger::Cron { cron: "30 3 * * *".into() }],
        }])
    }

    fn run_task(id: &str) -> Result<Value> {
        if id != SUMMARY {
            return Err(Failure::new(format!("there is no task {id}")));
        }
        let mut summary = Summary::default();
        let mut items = library::search("").page_size(PAGE).items();
        let mut done = 0;
        while let Some(item) = items.next() {
            if done % u64::from(PAGE) == 0 {
                task::progress(done, items.total_count(), "Counting items")?;
            }
            summary.add(item?);
            done += 1;
        }
        task::progress(done, Some(done), "Storing the summary")?;
        let report = summary.into_report(&time::now()?.utc);
        kv::set(SUMMARY, &report)?;
        Ok(json!({"items": report["items"], "bytes": report["bytes"]}))
    }
}

impl HttpHandler for LibraryReport {
    fn handle_request(request: RouteRequest) -> Result<RouteReply> {
        if request.path != "/summary" {
            return Ok(route::error(404, "not_found", "library-report serves only /summary"));
        }
        if !matches!(request.method.as_str(), "GET" | "HEAD") {
            return Ok(route::error(405, "method_not_allowed", "/summary takes only GET"));
        }
        match kv::get::<Value>(SUMMARY)? {
            Some(report) => route::json(200, &report),
            None => Ok(route::error(
                404,
                "not_found",
                "there is no summary yet; run library-report's task `summary`, or wait for its daily run",
            )),
        }
    }
}

export_plugin!(LibraryReport: scheduled_task, http_handler);
