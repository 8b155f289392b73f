//! Making a plan, reading it, and applying or undoing it.

use std::path::Path;

use maud::{Markup, html};
use mediacell_proto::v1::{
    CreatePlanRequest, GetJobRequest, ListMovesRequest, ListPluginsRequest, ListRootsRequest, Move,
    MoveCounts, Plan, PlanRequest,
};
use mediacell_store::{JobState, MoveState, PlanState};
use serde::Deserialize;

use super::parts::{Pager, Tone, badge, empty, field, heading, table};
use super::{Reply, Visit, address, jobs, show};
use crate::error::Result;
use crate::plugins::State;
use crate::service::operations::{self, organize, plugins, roots};

pub async fn page(visit: &Visit) -> Result<Reply> {
    let pager = Pager::of(visit, 20)?;
    let plans = visit.call(organize::list_plans, pager.request()).await?;
    let roots = visit.call(roots::list, ListRootsRequest {}).await?.items;
    let mut methods = visit.call(plugins::list, ListPluginsRequest {}).await?.items;
    methods.retain(|it| {
        it.state.parse() == Ok(State::Enabled)
            && it.kind.iter().any(|kind| kind.parse() == Ok(crate::plugins::Kind::Organizer))
    });
    let last = plans.items.first();
    let place = |name, label, value: Option<&String>| {
        let value = value.or(roots.first().map(|root| &root.path));
        field(label, html! { input name=(name) value=[value] list="roots" required spellcheck="false"; }, "")
    };
    let rows = html! {
        @for plan in &plans.items {
            tr {
                td { a href=(page_of(plan)) { (show::time(&plan.created_at)) } }
                td { (state(&plan.state)) }
                td { (plan.method) }
                td.mono { (plan.folder) " → " (plan.into) }
                td.number { (show::number(tally(plan).iter().map(|it| it.1).sum())) }
            }
        }
    };
    let body = html! {
        (heading("Organize", "You see the plan before anything moves. No file is overwritten, and every run can be undone.", ""))
        @if roots.is_empty() {
            (empty("folder", "No folders yet", "An admin adds the folders that the library covers."))
        } @else if methods.is_empty() {
            (empty("plug", "No organizer is enabled", html! { "An owner enables one among the " a href="/plugins" { "plugins" } "." }))
        } @else {
            form.card.stack method="post" action="/organize" data-async {
                (visit.csrf_field())
                datalist #roots { @for root in &roots { option value=(root.path) {} } }
                .fields {
                    (place("folder", "Files in", last.map(|it| &it.folder)))
                    (place("into", "Go beneath", last.map(|it| &it.into)))
                    (field("Least confidence", html! { input type="number" name="percent" min="0" max="100" value="0"; }, "In percent. Files below it stay."))
                }
                fieldset.choices {
                    legend { "Method" }
                    @for method in &methods {
                        label.check {
                            input type="radio" name="method" value=(method.id) required checked[last.map_or(&methods[0].id, |it| &it.method) == &method.id];
                            span { strong { (method.id) } " " span.muted { (method.description()) } }
                        }
                    }
                }
                .actions { button.primary { "Make a plan" } }
            }
        }
        @if plans.total_count > 0 { h2 { "Plans" } (table(&["Made", "State", "Method", "Folders", "#Files"], &rows)) }
        (pager.render(visit, plans.total_count))
    };
    Ok(Reply::page("Organize", body))
}

pub async fn create(visit: &Visit) -> Result<Reply> {
    #[derive(Deserialize)]
    struct Form {
        folder: String,
        into: String,
        method: String,
        percent: Option<f64>,
    }
    let Form { folder, into, method, percent } = visit.fields()?;
    let request = CreatePlanRequest { folder, into, method, min_confidence: percent.unwrap_or(0.0) / 100.0 };
    Ok(Reply::redirect(page_of(&visit.call(organize::create_plan, request).await?)))
}

pub async fn plan(visit: &Visit) -> Result<Reply> {
    #[derive(Deserialize)]
    struct Query {
        state: Option<String>,
    }
    let id = visit.parameter("id");
    let pager = Pager::of(visit, 200)?;
    let Query { state: shown } = visit.query()?;
    let plan = visit.call(organize::get_plan, PlanRequest { id: id.clone() }).await?;
    let job = visit.call(operations::jobs::get, GetJobRequest { id: plan.job_id.clone() }).await.ok();
    let request =
        ListMovesRequest { id, state: shown.clone(), limit: Some(pager.limit), offset: pager.offset };
    let moves = visit.call(organize::list_moves, request).await?;
    let subtitle = html! { (state(&plan.state)) " " (plan.folder) " → " (plan.into) };
    let body = html! {
        (heading(&format!("Plan {}", plan.method), subtitle, buttons(visit, &plan)))
        @if let Some(job) = job.filter(|job| job.state.parse() != Ok(JobState::Done) || matches!(plan.state.parse(), Ok(PlanState::Planning | PlanState::Applying | PlanState::Undoing))) { (jobs::awaited(visit, &job)) }
        nav.tabs aria-label="Files by state" {
            a href=(page_of(&plan)) aria-current=[shown.is_none().then_some("page")] { "All" }
            @for (name, count) in tally(&plan).into_iter().filter(|it| it.1 > 0) {
                a href=(address::with(&page_of(&plan), [("state", name)])) aria-current=[(shown.as_deref() == Some(name)).then_some("page")] {
                    (show::label(name)) " " (show::number(count))
                }
            }
        }
        @if !moves.items.is_empty() {
            (table(&["File", "Destination", "#Confidence", "State"], &html! { @for step in &moves.items { (row(&plan, step)) } }))
        } @else if plan.state.parse() != Ok(PlanState::Planning) {
            (empty("move", "No files", "There is nothing to show here."))
        }
        (pager.render(visit, moves.total_count))
    };
    Ok(Reply::page("Plan", body))
}

pub async fn apply(visit: &Visit) -> Result<Reply> {
    Ok(Reply::redirect(page_of(
        &visit.call(organize::apply, PlanRequest { id: visit.parameter("id") }).await?,
    )))
}

pub async fn undo(visit: &Visit) -> Result<Reply> {
    Ok(Reply::redirect(page_of(
        &visit.call(organize::undo, PlanRequest { id: visit.parameter("id") }).await?,
    )))
}

fn buttons(visit: &Visit, plan: &Plan) -> Markup {
    let MoveCounts { planned, moved, failed, .. } = plan.counts.unwrap_or_default();
    let offer = |action, class, count, label: String| {
        html! { @if count > 0 { (visit.confirm_button(&format!("{}/{action}", page_of(plan)), class, &label, &format!("{label}?"))) } }
    };
    let waiting = planned + failed;
    let is_open =
        matches!(plan.state.parse(), Ok(PlanState::Planned | PlanState::Applied | PlanState::Interrupted));
    html! {
        @if is_open || plan.state.parse() == Ok(PlanState::Undone) { (offer("undo", "", moved, format!("Move {} back", show::count(moved, "file")))) }
        @if is_open { (offer("apply", "primary", waiting, format!("Move {}", show::count(waiting, "file")))) }
    }
}

fn row(plan: &Plan, step: &Move) -> Markup {
    let below = |path: &str, folder: &str| {
        Path::new(path).strip_prefix(folder).unwrap_or(path.as_ref()).display().to_string()
    };
    let source = below(&step.source, &plan.folder);
    html! {
        tr {
            td {
                @if let Some(id) = &step.item_id { a.mono href={ "/media/" (address::segment(id)) } { (source) } } @else { span.mono { (source) } }
                @if step.is_sidecar { " " (badge(Tone::Neutral, "Sidecar")) }
            }
            td {
                span.mono { (below(step.destination(), &plan.into)) }
                @for remark in step.conflict.iter().chain(&step.reason) { small.remark { (show::sentence(remark)) } }
            }
            td.number { @if let Some(confidence) = step.confidence { (format!("{:.0}%", confidence * 100.0)) } }
            td { (state(&step.state)) }
        }
    }
}

/// Shows the state of a plan, or of one of its moves.
fn state(name: &str) -> Markup {
    use PlanState::{Applied, Applying, Failed, Interrupted, Planned, Planning, Undoing};
    let tone = match (name.parse(), name.parse()) {
        (Ok(Applied), _) | (_, Ok(MoveState::Moved)) => Tone::Success,
        (Ok(Planned | Planning | Applying | Undoing), _) => Tone::Primary,
        (Ok(Interrupted), _) | (_, Ok(MoveState::Skipped)) => Tone::Warning,
        (Ok(Failed), _) => Tone::Danger,
        _ => Tone::Neutral,
    };
    badge(tone, show::label(name))
}

fn tally(plan: &Plan) -> [(&'static str, u64); 6] {
    let MoveCounts { planned, moved, in_place, skipped, failed, undone, .. } =
        plan.counts.unwrap_or_default();
    [
        ("planned", planned),
        ("moved", moved),
        ("undone", undone),
        ("in_place", in_place),
        ("skipped", skipped),
        ("failed", failed),
    ]
}

fn page_of(plan: &Plan) -> String {
    format!("/organize/{}", address::segment(&plan.id))
}
