//! Jobs, stored so that they survive a restart.

use mediacell_proto::json::Object;
use mediacell_proto::v1;
use rusqlite::{OptionalExtension, params};
use serde_json::{Map, Value, json};

use super::columns::{Json, Name};
use super::database::Durability;
use super::events::{EventType, emit};
use super::{Library, Page, Result};
use crate::clock;

const SCANS_KEPT: u32 = 1000;
/// The number of ended jobs that are kept for each task, and for each other kind but scans.
const RUNS_KEPT: u32 = 100;
const COLUMNS: &str = "id, kind, state, trigger, error, created, finished, task, result";
const UNFINISHED: &str = "state IN ('queued', 'running')";

/// What a job does.
#[derive(Clone, Copy, PartialEq, Eq, Hash, strum::Display, strum::EnumString, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum JobKind {
    /// The job scans folders.
    Scan,
    /// The job runs a plugin's task.
    Task,
    /// The job makes, applies or undoes a plan.
    Organize,
    /// The job hashes files that may be duplicates.
    Duplicates,
}

/// Where a job stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum JobState {
    /// The job has not begun.
    Queued,
    /// The job has begun and not ended.
    Running,
    /// The job did all its work.
    Done,
    /// The job met an error.
    Failed,
    /// The job was cancelled.
    Cancelled,
}

/// A job as it is stored. [`v1::Job`] describes each field; the times are in seconds since 1970.
#[expect(missing_docs, reason = "the API describes each")]
pub struct JobRecord {
    pub id: String,
    pub kind: JobKind,
    pub state: JobState,
    pub trigger: String,
    pub error: Option<String>,
    pub created: i64,
    pub finished: Option<i64>,
    pub task: Option<String>,
    pub result: Option<Object>,
    pub report: Option<v1::ScanReport>,
}

/// How a job ended.
#[derive(Clone)]
pub struct JobEnd {
    /// The job's final state.
    pub state: JobState,
    /// Why the job failed, if it did.
    pub error: Option<String>,
    /// What a scan found.
    pub report: Option<v1::ScanReport>,
    /// What any other job returned.
    pub result: Option<Map<String, Value>>,
}

impl JobEnd {
    /// Describes the end of a scan.
    pub fn of_scan(state: JobState, error: Option<String>, report: Option<v1::ScanReport>) -> Self {
        Self { state, error, report, result: None }
    }
}

impl Library {
    /// Stores a queued job, and deletes the oldest ended jobs of the same kind and task.
    pub fn insert_job(
        &self,
        id: &str,
        kind: JobKind,
        task: Option<&str>,
        trigger: &str,
        request: &Value,
    ) -> Result<()> {
        let like = "task IS ?1 AND kind = ?2";
        let kept = if kind == JobKind::Scan { SCANS_KEPT } else { RUNS_KEPT };
        let old = format!(
            "DELETE FROM jobs WHERE {like} AND NOT {UNFINISHED}
             AND row <= (SELECT row FROM jobs WHERE {like} ORDER BY row DESC LIMIT 1 OFFSET {kept})"
        );
        self.0.write(Durability::Synced, |db| {
            let sql =
                "INSERT INTO jobs (id, kind, task, state, trigger, request) VALUES (?, ?, ?, 'queued', ?, ?)";
            db.execute(sql, params![id, Name(kind), task, trigger, Json(request)])?;
            db.execute(&old, params![task, Name(kind)]).map(drop)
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

    /// Marks as failed the jobs of a kind that an earlier process left unfinished. `task` narrows that to one task.
    pub fn fail_interrupted(&self, kind: JobKind, task: Option<&str>) -> Result<()> {
        let sql = format!(
            "UPDATE jobs SET state = 'failed', error = 'the server stopped during the run', finished = unixepoch()
             WHERE kind = ? AND task IS ifnull(?, task) AND {UNFINISHED}"
        );
        self.0.write(Durability::Lazy, |db| db.execute(&sql, params![Name(kind), task]).map(drop))
    }

    /// Returns the id of the newest job of this kind.
    pub fn latest_job(&self, kind: JobKind) -> Result<Option<String>> {
        let sql = "SELECT id FROM jobs WHERE kind = ? ORDER BY row DESC LIMIT 1";
        self.0.read(|db| db.query_one(sql, [Name(kind)], |row| row.get(0)).optional())
    }

    /// Returns whether any job of this kind is queued or running.
    pub fn has_unfinished(&self, kind: JobKind) -> Result<bool> {
        let sql = format!("SELECT 1 FROM jobs WHERE kind = ? AND {UNFINISHED}");
        self.0.read(|db| db.prepare_cached(&sql)?.exists([Name(kind)]))
    }

    /// Stores a job's end. A scan that has ended already stays as it is, since it may have been cancelled meanwhile.
    pub fn end_job(&self, id: &str, end: &JobEnd) -> Result<()> {
        let JobEnd { state, error, report, result } = end;
        let sql = format!(
            "UPDATE jobs SET state = ?, error = ?, report = ?, result = ?, finished = unixepoch()
             WHERE id = ? AND (kind != 'scan' OR {UNFINISHED}) RETURNING kind = 'scan'"
        );
        self.0.write(Durability::Synced, |db| {
            let values =
                params![Name(*state), error, report.as_ref().map(Json), result.as_ref().map(Json), id];
            let has_ended_scan = db.query_one(&sql, values, |row| row.get(0)).optional()? == Some(true);
            if !has_ended_scan {
                return Ok(());
            }
            let mut payload = json!({"job_id": id, "state": state.to_string()});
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

    /// Returns the id and the request of each scan that has not ended, oldest first.
    pub fn unfinished_scans(&self) -> Result<Vec<(String, Value)>> {
        self.0.read(|db| {
            let mut statement = db.prepare(&format!(
                "SELECT id, request FROM jobs WHERE kind = 'scan' AND {UNFINISHED} ORDER BY row"
            ))?;
            statement.query_map([], |row| row.try_into().map(|(id, Json(request))| (id, request)))?.collect()
        })
    }

    /// Returns the job with this id.
    pub fn job(&self, id: &str) -> Result<Option<JobRecord>> {
        let sql = format!("SELECT {COLUMNS}, report FROM jobs WHERE id = ?");
        self.0.read(|db| db.prepare_cached(&sql)?.query_one([id], job).optional())
    }

    /// Returns a page of all jobs or of one task's jobs, without scans' reports, and their total number.
    pub fn jobs(&self, task: Option<&str>, page: Page) -> Result<(Vec<JobRecord>, u64)> {
        let from = "jobs WHERE ?1 IS NULL OR task = ?1";
        self.0.read(|db| page.fetch(db, &format!("{COLUMNS}, NULL"), from, "row DESC", [task], job))
    }
}

fn job(row: &rusqlite::Row<'_>) -> rusqlite::Result<JobRecord> {
    let (id, Name(kind), Name(state), trigger, error, created, finished, task, result, report) =
        row.try_into()?;
    let report = Option::map(report, |Json(report)| report);
    let result = Option::map(result, |Json(result)| result);
    Ok(JobRecord { id, kind, state, trigger, error, created, finished, task, result, report })
}

impl From<JobRecord> for v1::Job {
    fn from(record: JobRecord) -> Self {
        Self {
            id: record.id,
            kind: record.kind.to_string(),
            state: record.state.to_string(),
            trigger: record.trigger,
            progress: None,
            error: record.error,
            report: record.report,
            created_at: clock::format(record.created),
            finished_at: record.finished.map(clock::format),
            task: record.task,
            result: record.result,
        }
    }
}
