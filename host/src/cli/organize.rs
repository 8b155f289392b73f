//! The command `organize`.

use std::io;
use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use mediacell_proto::v1::*;
use mediacell_store::{MoveState, PlanState};
use serde::Serialize;

use super::output::{Output, count};
use super::{Session, all_pages, succeeded};
use crate::api::routes::rpc;
use crate::error::{Code, Result};

#[derive(Args)]
#[command(group = ArgGroup::new("what").args(["folder", "plan", "undo", "list"]).required(true).multiple(true))]
#[expect(clippy::struct_excessive_bools, reason = "flags")]
pub struct Arguments {
    /// The folder whose files are organized, within the roots
    #[arg(requires_all = ["into", "method"], conflicts_with_all = ["plan", "undo"])]
    folder: Option<PathBuf>,
    /// The folder beneath which they go, within the roots too
    #[arg(long, value_name = "DIR", requires = "folder")]
    into: Option<PathBuf>,
    /// by-date, by-type, by-template, or another organizer plugin
    #[arg(long, value_name = "NAME", requires = "folder")]
    method: Option<String>,
    /// Leave a file alone whose confidence, from 0 to 1, is lower
    #[arg(long, value_name = "NUMBER", requires = "folder")]
    min_confidence: Option<f64>,
    /// Move the files
    #[arg(long, conflicts_with = "undo")]
    apply: bool,
    /// Only print the plan, even with --apply
    #[arg(long, conflicts_with = "undo")]
    dry_run: bool,
    /// Move the files of the latest run back, or those of --plan
    #[arg(long)]
    undo: bool,
    /// Show, apply or undo a plan that was made earlier
    #[arg(long, value_name = "ID")]
    plan: Option<String>,
    /// List the latest plans
    #[arg(long, conflicts_with_all = ["folder", "plan", "undo", "apply"])]
    list: bool,
}

#[derive(Serialize)]
struct PlanReport {
    #[serde(flatten)]
    plan: Plan,
    moves: Vec<Move>,
}

impl Session<'_> {
    pub(super) fn organize(&mut self, arguments: Arguments) -> Result<()> {
        let Arguments { folder, into, method, min_confidence, apply, dry_run, undo, plan, list } = arguments;
        let client = &self.client;
        if list {
            return self
                .output
                .print(&*all_pages(|page| Ok(client.call(&rpc::ListPlans, page)?.items))?, plans);
        }
        let mut id = plan;
        if let Some(((folder, into), method)) = folder.zip(into).zip(method) {
            let folder = self.path_text(&folder)?;
            let into = self.path_text(&into)?;
            let request =
                CreatePlanRequest { folder, into, method, min_confidence: min_confidence.unwrap_or(0.0) };
            let plan = client.call(&rpc::CreatePlan, request)?;
            succeeded(self.await_job(plan.job_id)?)?;
            id = Some(plan.id);
        }
        let run = match id.clone() {
            None => Some(client.call(&rpc::UndoLatestPlan, UndoLatestPlanRequest {})?),
            Some(id) if undo => Some(client.call(&rpc::UndoPlan, PlanRequest { id })?),
            Some(id) if apply && !dry_run => Some(client.call(&rpc::ApplyPlan, PlanRequest { id })?),
            Some(_) => None,
        };
        let job = run.as_ref().map(|plan| self.await_job(plan.job_id.clone())).transpose()?;
        let id = run.map(|plan| plan.id).or(id).unwrap_or_default();
        let page = |PageRequest { limit, offset }| {
            Ok(client
                .call(&rpc::ListMoves, ListMovesRequest { id: id.clone(), state: None, limit, offset })?
                .items)
        };
        let report =
            PlanReport { moves: all_pages(page)?, plan: client.call(&rpc::GetPlan, PlanRequest { id })? };
        self.output.print(&report, print_report)?;
        let Some(job) = job else { return Ok(()) };
        succeeded(job)?;
        let counts = report.plan.counts.unwrap_or_default();
        match if undo { counts.moved } else { counts.failed + counts.planned } {
            0 => Ok(()),
            left => Err(Code::Conflict.because(format!("{} could not be moved", count(left, "file")))),
        }
    }
}

fn print_report(output: &mut Output, PlanReport { plan, moves }: &PlanReport) -> io::Result<()> {
    let below = |path: &str, folder: &str| {
        Path::new(path).strip_prefix(folder).unwrap_or(path.as_ref()).display().to_string()
    };
    output.line(format!("From {} into {}, {}:", plan.folder, plan.into, plan.method))?;
    output.table(moves.iter().filter(|step| step.state.parse() != Ok(MoveState::InPlace)).map(|step| {
        let arrow = if step.state.parse() == Ok(MoveState::Undone) { "<-" } else { "->" };
        let remarks =
            [step.reason.as_deref(), step.conflict.as_deref(), step.is_sidecar.then_some("sidecar")];
        [
            step.state.clone(),
            step.confidence.map(|it| format!("{it:.2}")).unwrap_or_default(),
            below(&step.source, &plan.folder),
            step.destination
                .as_ref()
                .map(|path| format!("{arrow} {}", below(path, &plan.into)))
                .unwrap_or_default(),
            remarks.into_iter().flatten().collect::<Vec<_>>().join("; "),
        ]
    }))?;
    output.line(format!("{}.", summary(plan)))?;
    let MoveCounts { planned, moved, failed, .. } = plan.counts.unwrap_or_default();
    let id = &plan.id;
    if planned + failed > 0 && plan.state.parse() != Ok(PlanState::Undone) {
        output.line(format!(
            "To move {}: mediacell organize --plan {id} --apply",
            count(planned + failed, "file")
        ))?;
    }
    if moved > 0 {
        output
            .line(format!("To move {} back: mediacell organize --plan {id} --undo", count(moved, "file")))?;
    }
    Ok(())
}

fn summary(plan: &Plan) -> String {
    let MoveCounts { planned, moved, in_place, skipped, failed, undone, conflicts } =
        plan.counts.unwrap_or_default();
    let parts = [
        (planned, "to move"),
        (moved, "moved"),
        (undone, "moved back"),
        (in_place, "in place"),
        (skipped, "skipped"),
        (failed, "failed"),
        (conflicts, "with a taken name"),
    ];
    let parts: Vec<_> =
        parts.iter().filter(|it| it.0 > 0).map(|(count, what)| format!("{count} {what}")).collect();
    if parts.is_empty() { "No files".into() } else { parts.join(", ") }
}

fn plans(output: &mut Output, plans: &[Plan]) -> io::Result<()> {
    output.table(plans.iter().map(|it| {
        let what = format!("{} into {}, {}", it.folder, it.into, it.method);
        [it.id.clone(), it.created_at.clone(), it.state.clone(), summary(it), what]
    }))
}
