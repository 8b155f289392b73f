//! Plans to organize files.

use std::path::{Path, PathBuf};

use mediacell_proto::v1;
use rusqlite::{Connection, OptionalExtension, params};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::columns::{self, Json, Name, bytes};
use super::database::Durability;
use super::events::{EventType, emit};
use super::{Library, MoveState, Page, Result};
use crate::clock;

const APPLIED_KEPT: u32 = 100;
const OTHERS_KEPT: u32 = 10;
const COLUMNS: &str = "row, id, method, folder, destination, min_confidence, job, created, state,
    EXISTS (SELECT 1 FROM jobs WHERE id = job AND finished IS NULL), mounts";

/// A plan, without its moves.
#[derive(Clone, Default)]
pub struct Plan {
    /// The plan's row in its database.
    pub row: i64,
    /// The plan's id in the API.
    pub id: String,
    /// The organizer's name.
    pub method: String,
    /// The folder whose files are organized.
    pub folder: PathBuf,
    /// The folder beneath which the files go.
    pub destination: PathBuf,
    /// The confidence below which a file is left alone.
    pub min_confidence: f64,
    /// The roots that were mount points when the plan was made, as the API writes paths.
    pub mounts: Vec<String>,
    /// The id of the job that last worked on the plan.
    pub job: String,
    /// When the plan was made, in seconds since 1970.
    pub created: i64,
    /// How far the plan has come.
    pub state: PlanState,
}

/// How far a plan has come. `Failed` and `Interrupted` are never stored: they are shown when a plan's job has ended
/// with its work unfinished.
#[derive(
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[expect(missing_docs, reason = "the .proto file describes each")]
pub enum PlanState {
    #[default]
    Planning,
    Planned,
    Applying,
    Applied,
    Undoing,
    Undone,
    Failed,
    Interrupted,
}

impl Library {
    /// Stores a new plan, and drops the oldest. Returns its row.
    pub fn insert_plan(&self, plan: &Plan) -> Result<i64> {
        let Plan { id, method, folder, destination, min_confidence, mounts, job, state, .. } = plan;
        let old = format!(
            "DELETE FROM plans WHERE row NOT IN (SELECT plan FROM moves WHERE bound_for IS NOT NULL) AND (
                row IN (SELECT row FROM plans WHERE applied IS NULL ORDER BY row DESC LIMIT -1 OFFSET {OTHERS_KEPT}) OR
                row IN (SELECT row FROM plans WHERE applied ORDER BY applied DESC LIMIT -1 OFFSET {APPLIED_KEPT}))"
        );
        self.0.write(Durability::Lazy, |db| {
            let row = db
                .prepare(
                    "INSERT INTO plans (id, method, folder, destination, min_confidence, mounts, job, state)
                     VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                )?
                .insert(params![
                    id,
                    method,
                    bytes(folder),
                    bytes(destination),
                    min_confidence,
                    Json(mounts),
                    job,
                    Name(state)
                ])?;
            db.execute(&old, []).map(|_| row)
        })
    }

    /// Stores a plan's state and job.
    pub fn save_plan(&self, plan: &Plan) -> Result<()> {
        let sql = "UPDATE plans SET state = ?1, job = ?2,
            applied = iif(?1 = 'applying', (SELECT ifnull(max(applied), 0) + 1 FROM plans), applied) WHERE row = ?3";
        self.0.write(Durability::Synced, |db| {
            db.execute(sql, params![Name(plan.state), plan.job, plan.row]).map(drop)
        })
    }

    /// Emits the event that a run of a plan has begun or ended.
    pub fn announce_run(&self, plan: &Plan, event: EventType, action: impl Serialize) -> Result<()> {
        self.0.write(Durability::Synced, |db| {
            let Plan { id, job, method, state, .. } = plan;
            let mut payload = json!({"plan_id": id, "job_id": job, "method": method, "action": action});
            if event == EventType::OrganizeCompleted {
                payload["state"] = json!(state);
                payload["counts"] = json!(counts(db, plan)?);
            }
            emit(db, event, &payload)
        })
    }

    /// Returns the plan with this id.
    pub fn plan(&self, id: &str) -> Result<Option<Plan>> {
        self.0.read(|db| find(db, "id = ?", [id]))
    }

    /// Returns the plan that was applied last, among those that may have something to undo.
    pub fn latest_run(&self) -> Result<Option<Plan>> {
        let rest = "applied AND state != 'undone'
            AND (state != 'applied' OR EXISTS (SELECT 1 FROM moves WHERE plan = row AND moves.state = 'moved'))
            ORDER BY applied DESC LIMIT 1";
        self.0.read(|db| find(db, rest, []))
    }

    /// Returns a page of the plans, newest first, and their total number.
    pub fn plans(&self, page: Page) -> Result<(Vec<Plan>, u64)> {
        self.0.read(|db| page.fetch(db, COLUMNS, "plans", "row DESC", (), read))
    }

    /// Returns a plan as the API shows it.
    pub fn describe_plan(&self, plan: Plan) -> Result<v1::Plan> {
        let text = |path: &Path| path.to_string_lossy().into_owned();
        Ok(v1::Plan {
            counts: Some(self.0.read(|db| counts(db, &plan))?),
            id: plan.id,
            state: plan.state.to_string(),
            folder: text(&plan.folder),
            into: text(&plan.destination),
            method: plan.method,
            min_confidence: plan.min_confidence,
            job_id: plan.job,
            created_at: clock::format(plan.created),
        })
    }

    /// Returns the folders that applying a plan has made, the innermost first.
    pub fn made_folders(&self, plan: &Plan) -> Result<Vec<PathBuf>> {
        let sql = "SELECT path FROM made_folders WHERE plan = ? ORDER BY path DESC";
        self.0.read(|db| db.prepare(sql)?.query_map([plan.row], |row| columns::path(row, 0))?.collect())
    }
}

pub(super) fn find(
    db: &Connection,
    rest: &str,
    values: impl rusqlite::Params,
) -> rusqlite::Result<Option<Plan>> {
    db.prepare_cached(&format!("SELECT {COLUMNS} FROM plans WHERE {rest}"))?
        .query_one(values, read)
        .optional()
}

fn read(row: &rusqlite::Row<'_>) -> rusqlite::Result<Plan> {
    let state = match (row.get::<_, Name<_>>(8)?.0, row.get(9)?) {
        (PlanState::Planning, false) => PlanState::Failed,
        (PlanState::Applying | PlanState::Undoing, false) => PlanState::Interrupted,
        (state, _) => state,
    };
    Ok(Plan {
        row: row.get(0)?,
        id: row.get(1)?,
        method: row.get(2)?,
        folder: columns::path(row, 3)?,
        destination: columns::path(row, 4)?,
        min_confidence: row.get(5)?,
        mounts: row.get::<_, Json<_>>(10)?.0,
        job: row.get(6)?,
        created: row.get(7)?,
        state,
    })
}

fn counts(db: &Connection, plan: &Plan) -> rusqlite::Result<v1::MoveCounts> {
    let mut statement = db
        .prepare_cached("SELECT state, count(*), count(conflict) FROM moves WHERE plan = ? GROUP BY state")?;
    let mut rows = statement.query([plan.row])?;
    let mut counts = v1::MoveCounts::default();
    while let Some(row) = rows.next()? {
        *match row.get::<_, Name<_>>(0)?.0 {
            MoveState::Planned => &mut counts.planned,
            MoveState::Moved => &mut counts.moved,
            MoveState::InPlace => &mut counts.in_place,
            MoveState::Skipped => &mut counts.skipped,
            MoveState::Failed => &mut counts.failed,
            MoveState::Undone => &mut counts.undone,
        } = columns::unsigned(row, 1)?;
        counts.conflicts += columns::unsigned(row, 2)?;
    }
    Ok(counts)
}
