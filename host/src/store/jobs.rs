//! Jobs, stored so that they survive a restart.

use mediacell_proto::v1;
use rusqlite::{OptionalExtension, params};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::columns::{Json, Word};
use super::database::Durability;
use super::events::{EventType, emit};
use super::{Library, Page, Result};
use crate::clock;

const SCANS_KEPT: u32 = 1000;
/// Of each task, and of each other kind.
const RUNS_KEPT: u32 = 100;
const COLUMNS: &str = "id, kind, state, trigger, error, created, finished, task, result";
const UNFINISHED: &str = "state IN ('queued', 'running')";

/// What a job does.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum JobKind {
    /// It scans.
    Scan,
    /// It is a run of a plugin's task.
    Task,
    /// It makes, applies or undoes a plan.
    Organize,
    /// It hashes files that may be duplicates.
    Duplicates,
}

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
    /// Stores a queued job, and drops the oldest of its like that have ended.
    pub fn insert_job(
        &self,
        id: &str,
        kind: JobKind,
        task: Option<&str>,
        trigger: &str,
        order: &Value,
    ) -> Result<()> {
        let (like, kept) =
            ("task IS ?1 AND kind = ?2", if kind == JobKind::Scan { SCANS_KEPT } else { RUNS_KEPT });
        let old = format!(
            "DELETE FROM jobs WHERE {like} AND NOT {UNFINISHED}
             AND row <= (SELECT row FROM jobs WHERE {like} ORDER BY row DESC LIMIT 1 OFFSET {kept})"
        );
        self.0.write(Durability::Synced, |db| {
            let sql =
                "INSERT INTO jobs (id, kind, task, state, trigger, request) VALUES (?, ?, ?, 'queued', ?, ?)";
            db.execute(sql, params![id, Word(kind), task, trigger, Json(order)])?;
            db.execute(&old, params![task, Word(kind)]).map(drop)
        })
    }

    /// Marks a queued job as running.
    pub fn start_job(&self, id: &str) -> Result<()> {
        let sql =
            "UPDATE jobs SET state = 'running' WHERE id = ? AND state = 'queued' RETURNING kind = 'scan'";
        self.0.write(Durability::Lazy, |db| match db.query_one(sql, [id], |row| row.get(0)).optional()? {
            Some(true) => emit(db, EventType::ScanStarted, &json!({"job_id": id})),
            _ => Ok(()),
        })
    }

    /// Ends a job that is no scan.
    pub fn end_run(
        &self,
        id: &str,
        state: JobState,
        error: Option<&str>,
        result: &Map<String, Value>,
    ) -> Result<()> {
        let sql = "UPDATE jobs SET state = ?, error = ?, result = ?, finished = unixepoch() WHERE id = ?";
        self.0.write(Durability::Synced, |db| {
            db.execute(sql, params![Word(state), error, Json(result), id]).map(drop)
        })
    }

    /// Fails the jobs of a kind that an earlier host left unfinished; with `task`, only that one's.
    pub fn fail_interrupted(&self, kind: JobKind, task: Option<&str>) -> Result<()> {
        let sql = format!(
            "UPDATE jobs SET state = 'failed', error = 'the server stopped during the run', finished = unixepoch()
             WHERE kind = ? AND task IS ifnull(?, task) AND {UNFINISHED}"
        );
        self.0.write(Durability::Lazy, |db| db.execute(&sql, params![Word(kind), task]).map(drop))
    }

    /// The id of the newest job of this kind.
    pub fn latest_job(&self, kind: JobKind) -> Result<Option<String>> {
        let sql = "SELECT id FROM jobs WHERE kind = ? ORDER BY row DESC LIMIT 1";
        self.0.read(|db| db.query_one(sql, [Word(kind)], |row| row.get(0)).optional())
    }

    /// Whether a job of this kind has not ended.
    pub fn has_unfinished(&self, kind: JobKind) -> Result<bool> {
        let sql = format!("SELECT 1 FROM jobs WHERE kind = ? AND {UNFINISHED}");
        self.0.read(|db| db.prepare_cached(&sql)?.exists([Word(kind)]))
    }

    /// Ends a scan, unless it has ended already.
    pub fn end_job(
        &self,
        id: &str,
        state: JobState,
        error: Option<&str>,
        report: Option<&v1::ScanReport>,
    ) -> Result<()> {
        let sql = format!(
            "UPDATE jobs SET state = ?, error = ?, report = ?, finished = unixepoch() WHERE id = ?
             AND kind = 'scan' AND {UNFINISHED}"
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

    /// The id and order of each scan that has not ended, oldest first.
    pub fn unfinished_jobs(&self) -> Result<Vec<(String, Value)>> {
        self.0.read(|db| {
            let mut statement = db.prepare(&format!(
                "SELECT id, request FROM jobs WHERE kind = 'scan' AND {UNFINISHED} ORDER BY row"
            ))?;
            statement.query_map([], |row| row.try_into().map(|(id, Json(order))| (id, order)))?.collect()
        })
    }

    /// One job, without its progress.
    pub fn job(&self, id: &str) -> Result<Option<v1::Job>> {
        let sql = format!("SELECT {COLUMNS}, report FROM jobs WHERE id = ?");
        self.0.read(|db| db.prepare_cached(&sql)?.query_one([id], job).optional())
    }

    /// A page of all jobs or of one task's, without scans' reports, and their number.
    pub fn jobs(&self, task: Option<&str>, page: Page) -> Result<(Vec<v1::Job>, u64)> {
        let from = "jobs WHERE ?1 IS NULL OR task = ?1";
        self.0.read(|db| page.fetch(db, &format!("{COLUMNS}, NULL"), from, "row DESC", [task], job))
    }
}

fn job(row: &rusqlite::Row<'_>) -> rusqlite::Result<v1::Job> {
    let (id, kind, state, trigger, error, created, finished, task, result, report) = row.try_into()?;
    let (created_at, finished_at) = (clock::format(created), Option::map(finished, clock::format));
    let report = Option::map(report, |Json(report)| report);
    let result = Option::map(result, |Json(result)| result);
    Ok(v1::Job {
        id,
        kind,
        state,
        trigger,
        progress: None,
        error,
        report,
        created_at,
        finished_at,
        task,
        result,
    })
}
