//! Plans to organize files.

use std::path::PathBuf;
use std::sync::Arc;

use mediacell_proto::v1::{self, *};
use mediacell_store::{JobKind, Plan, PlanState};
use serde_json::json;

use super::{Context, page, roots};
use crate::error::{Code, Error, Result};
use crate::files;
use crate::files::path_text;
use crate::organize::Direction;
use crate::plugins::{Kind, Plugin};

pub fn create_plan(context: &Context, request: CreatePlanRequest) -> Result<v1::Plan> {
    let CreatePlanRequest { folder, into, method, min_confidence } = request;
    if !(0.0..=1.0).contains(&min_confidence) {
        return Err(Error::invalid("min_confidence: it must be between 0 and 1"));
    }
    let folder = place(context, "folder", &folder)?;
    let destination = place(context, "into", &into)?;
    files::open_folder(&folder).map_err(Error::on("list", &folder))?;
    match files::open_folder(&destination) {
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
            return Err(Error::on("use", &destination)(error));
        }
        _ => {}
    }
    let mounts = context
        .tenant
        .roots()?
        .iter()
        .filter(|root| crate::files::mounts::is_mount(root))
        .map(|root| path_text::encode(root))
        .collect();
    let id = mediacell_store::random_id()?;
    let plugin = organizer(context, &method)?;
    let prepare = |job: &str| {
        let plan = Plan {
            id: id.clone(),
            method,
            folder,
            destination,
            min_confidence,
            mounts,
            job: job.into(),
            ..Plan::default()
        };
        Ok(Plan { row: context.library().insert_plan(&plan)?, ..plan })
    };
    let organizer = Arc::clone(&context.tenant.organizer);
    context
        .tenant
        .jobs
        .spawn(JobKind::Organize, prepare, move |job, plan| organizer.make_plan(job, plan, &plugin))?;
    get_plan(context, PlanRequest { id })
}

pub fn list_plans(context: &Context, request: PageRequest) -> Result<PlanPage> {
    let (plans, total_count) = context.library().plans(page(request.limit, request.offset)?)?;
    let items =
        plans.into_iter().map(|plan| context.library().describe_plan(plan)).collect::<Result<_, _>>()?;
    Ok(PlanPage { items, total_count })
}

pub fn get_plan(context: &Context, PlanRequest { id }: PlanRequest) -> Result<v1::Plan> {
    Ok(context.library().describe_plan(find(context, &id)?)?)
}

pub fn list_moves(context: &Context, request: ListMovesRequest) -> Result<MovePage> {
    let unknown = |_| Error::invalid("state: use planned, moved, in_place, skipped, failed or undone");
    let state = request.state.map(|name| serde_json::from_value(name.into())).transpose().map_err(unknown)?;
    let plan = find(context, &request.id)?;
    let page = page(request.limit, request.offset)?;
    let (items, total_count) = context.library().moves(&plan, state, page)?;
    Ok(MovePage { items, total_count })
}

pub fn apply(context: &Context, PlanRequest { id }: PlanRequest) -> Result<v1::Plan> {
    run(context, id, Direction::Apply)
}

pub fn undo(context: &Context, PlanRequest { id }: PlanRequest) -> Result<v1::Plan> {
    run(context, id, Direction::Undo)
}

pub fn undo_latest(context: &Context, _: UndoLatestPlanRequest) -> Result<v1::Plan> {
    let plan =
        context.library().latest_run()?.ok_or_else(|| Code::Conflict.because("there is no run to undo"))?;
    run(context, plan.id, Direction::Undo)
}

fn run(context: &Context, id: String, direction: Direction) -> Result<v1::Plan> {
    use PlanState::{Applied, Applying, Interrupted, Planned, Undoing, Undone};
    find(context, &id)?;
    let prepare = |job: &str| {
        let plan = find(context, &id)?;
        let state = match (direction, plan.state) {
            (Direction::Apply, Planned | Applied | Interrupted) => Applying,
            (Direction::Undo, Applied | Undone | Interrupted) => Undoing,
            (_, Planned) => return Err(Code::Conflict.because("the plan has not been applied")),
            (_, state) => {
                return Err(Code::Conflict.because(format!("the plan is {state}; make a new one")));
            }
        };
        let bounds = context.tenant.organizer.bounds_for(&plan, direction)?;
        bounds
            .check(&plan.folder)
            .and_then(|()| bounds.check(&plan.destination))
            .map_err(|why| Code::Conflict.because(why))?;
        let plan = Plan { state, job: job.into(), ..plan };
        context.library().save_plan(&plan)?;
        Ok(plan)
    };
    let organizer = Arc::clone(&context.tenant.organizer);
    context
        .tenant
        .jobs
        .spawn(JobKind::Organize, prepare, move |job, plan| organizer.run_plan(job, plan, direction))?;
    let action = if direction == Direction::Apply { "ApplyPlan" } else { "UndoPlan" };
    context.audit(&context.tenant.name, action, &json!({"id": id}));
    get_plan(context, PlanRequest { id })
}

fn find(context: &Context, id: &str) -> Result<Plan> {
    context.library().plan(id)?.ok_or_else(|| Error::no_such("plan", id))
}

fn place(context: &Context, field: &str, text: &str) -> Result<PathBuf> {
    let named = |error: Error| error.code.because(format!("{field}: {}", error.message));
    let mut path = path_text::decode(text).map_err(named)?;
    // Only an admin may learn where a link leads.
    if context.is_admin() {
        path = files::resolve(&path).map_err(Error::on("find", &path)).map_err(named)?;
    }
    roots::check_within(&context.tenant.roots()?, &path).map_err(named)?;
    if context.core.private_paths().contains(&path) {
        return Err(named(Code::PermissionDenied.because("that place holds the server's own files")));
    }
    context.tenant.organizer.check_online(&path).map(|()| path)
}

fn organizer(context: &Context, name: &str) -> Result<Arc<Plugin>> {
    let plugins = context.tenant.plugins()?;
    plugins.of_kind(Kind::Organizer).find(|plugin| plugin.name() == name).cloned().ok_or_else(|| {
        let all: Vec<_> = plugins.of_kind(Kind::Organizer).map(|plugin| plugin.name()).collect();
        Error::invalid(match plugins.report(name).filter(|it| it.kinds.contains(&Kind::Organizer)) {
            Some(plugin) => format!("method: {name} is {}; see `mediacell plugin info {name}`", plugin.state),
            None => format!("method: `{name:.100}` is no organizer. Those enabled are: {}", all.join(", ")),
        })
    })
}
