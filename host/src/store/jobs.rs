//! Jobs, stored so that they survive a restart.

use mediacell_proto::v1;
use rusqlite::{OptionalExtension, params};
use serde::Serialize;
use serde_json::{Value, json};

use super::columns::{Json, Word};
use super::database::Durability;
use super::events::{EventType, emit};
use super::{Library, Page, Result};
use crate::clock;

const KEPT: i64 = 1000;
const UNFINISHED: &str = "state IN ('queued', 'running')";

/// How a job ended.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum JobState {
    /// It did all its work.
    Done,
    /// It met an error.
    Failed,
    /// It was cancelled.
    Cancelled,
}

impl Library {
    /// Stores a queued scan, and drops the oldest jobs that have ended.
    pub fn insert_job(&self, id: &str, trigger: &str, order: &Value) -> Result<()> {
        self.0.write(Durability::Synced, |db| {
            let sql =
                "INSERT INTO jobs (id, kind, state, trigger, request) VALUES (?, 'scan', 'queued', ?, ?)";
            db.execute(sql, params![id, trigger, Json(order)])?;
            let oldest = db.last_insert_rowid() - KEPT;
            db.execute(&format!("DELETE FROM jobs WHERE row <= ? AND NOT {UNFINISHED}"), [oldest]).map(drop)
        })
    }

    /// Marks a queued job as running.
    pub fn start_job(&self, id: &str) -> Result<()> {
        self.0.write(Durability::Lazy, |db| {
            if db.execute("UPDATE jobs SET state = 'running' WHERE id = ? AND state = 'queued'", [id])? == 1 {
                emit(db, EventType::ScanStarted, &json!({"job_id": id}))?;
            }
            Ok(())
        })
    }

    /// Ends a job, unless it has ended already.
    pub fn end_job(
        &self,
        id: &str,
        state: JobState,
        error: Option<&str>,
        report: Option<&v1::ScanReport>,
    ) -> Result<()> {
        let sql = format!(
            "UPDATE jobs SET state = ?, error = ?, report = ?, finished = unixepoch() WHERE id = ? AND {UNFINISHED}"
        );
        self.0.write(Durability::Synced, |db| {
            if db.execute(&sql, params![Word(state), error, report.map(Json), id])? == 0 {
                return Ok(());
            }
            let mut payload = json!({"job_id": id, "state": state});
            if let Some(v1::ScanReport { files, added, updated, moved, missing, .. }) = report {
                for (key, count) in [
                    ("files", files),
                    ("added", added),
                    ("updated", updated),
                    ("moved", moved),
                    ("missing", missing),
                ] {
                    payload[key] = json!(count);
                }
            }
            emit(db, EventType::ScanCompleted, &payload)
        })
    }

    /// The id and order of each job that has not ended, oldest first.
    pub fn unfinished_jobs(&self) -> Result<Vec<(String, Value)>> {
        self.0.read(|db| {
            let mut statement =
                db.prepare(&format!("SELECT id, request FROM jobs WHERE {UNFINISHED} ORDER BY row"))?;
            statement.query_map([], |row| row.try_into().map(|(id, Json(order))| (id, order)))?.collect()
        })
    }

    /// One job, without its progress.
    pub fn job(&self, id: &str) -> Result<Option<v1::Job>> {
        let sql = "SELECT id, kind, state, trigger, error, created, finished, report FROM jobs WHERE id = ?";
        self.0.read(|db| db.prepare_cached(sql)?.query_one([id], job).optional())
    }

    /// A page of jobs without their reports, and their number.
    pub fn jobs(&self, page: Page) -> Result<(Vec<v1::Job>, u64)> {
        let columns = "id, kind, state, trigger, error, created, finished, NULL";
        self.0.read(|db| page.fetch(db, columns, "jobs", "row DESC", [], job))
    }
}

fn job(row: &rusqlite::Row<'_>) -> rusqlite::Result<v1::Job> {
    let (id, kind, state, trigger, error, created, finished, report) = row.try_into()?;
    let (created_at, finished_at) = (clock::format(created), Option::map(finished, clock::format));
    let report = Option::map(report, |Json(report)| report);
    Ok(v1::Job { id, kind, state, trigger, progress: None, error, report, created_at, finished_at })
}
