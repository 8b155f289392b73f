//! Plugins' tasks.

use mediacell_contract as contract;
use mediacell_proto::v1::*;
use mediacell_store::{Page, clock};
use serde_json::json;

use super::{Context, jobs, page};
use crate::error::{Error, Result};
use crate::plugins::schedule;
use crate::service;
use crate::service::tasks::full_name;

pub fn list(context: &Context, _: ListTasksRequest) -> Result<TaskList> {
    let mut items = Vec::new();
    for plugin in context.tenant.plugins()?.all_running().iter().filter(|plugin| !plugin.is_tripped()) {
        for task in &plugin.exports.tasks {
            items.push(describe(context, plugin.name(), task)?);
        }
    }
    Ok(TaskList { total_count: items.len() as u64, items })
}

pub fn run(context: &Context, TaskRequest { plugin, id }: TaskRequest) -> Result<Job> {
    find(context, &plugin, &id)?;
    jobs::get(
        context,
        GetJobRequest { id: context.tenant.tasks.start(&plugin, &id, service::Trigger::Request)? },
    )
}

pub fn schedule(
    context: &Context,
    ScheduleTaskRequest { plugin, id, triggers, reset }: ScheduleTaskRequest,
) -> Result<Task> {
    let task = find(context, &plugin, &id)?;
    let parse = |trigger| match trigger {
        Trigger { cron: Some(cron), interval_secs: None } => Ok(contract::Trigger::Cron { cron }),
        Trigger { cron: None, interval_secs: Some(interval_secs) } => {
            Ok(contract::Trigger::Interval { interval_secs })
        }
        _ => Err(Error::invalid("triggers: each has either cron or interval_secs")),
    };
    let triggers = triggers.into_iter().map(parse).collect::<Result<Vec<_>>>()?;
    schedule::check(&triggers).map_err(Error::invalid)?;
    context.tenant.schedules.choose(&plugin, &task, (!reset).then_some(triggers))?;
    let task = describe(context, &plugin, &task)?;
    context.audit(
        &context.tenant.name,
        "ScheduleTask",
        &json!({"plugin": plugin, "id": id, "triggers": task.triggers}),
    );
    Ok(task)
}

pub fn runs(
    context: &Context,
    ListTaskRunsRequest { plugin, id, limit, offset }: ListTaskRunsRequest,
) -> Result<JobPage> {
    let runs = jobs::page_of(context, Some(&full_name(&plugin, &id)), page(limit, offset)?)?;
    // The history of a tripped or disabled plugin's task can still be read.
    if runs.total_count == 0 {
        find(context, &plugin, &id)?;
    }
    Ok(runs)
}

fn find(context: &Context, plugin: &str, id: &str) -> Result<contract::Task> {
    let plugins = context.tenant.plugins()?;
    let found =
        plugins.running(plugin).and_then(|plugin| plugin.exports.tasks.iter().find(|task| task.id == id));
    found.cloned().ok_or_else(|| Error::no_such("task", &full_name(plugin, id)))
}

fn describe(context: &Context, plugin: &str, task: &contract::Task) -> Result<Task> {
    let schedule = context.tenant.schedules.of(plugin, task)?;
    let trigger = |trigger| match trigger {
        contract::Trigger::Cron { cron } => Trigger { cron: Some(cron), interval_secs: None },
        contract::Trigger::Interval { interval_secs } => {
            Trigger { cron: None, interval_secs: Some(interval_secs) }
        }
    };
    let contract::Task { id, name, description, .. } = task.clone();
    Ok(Task {
        last_run: jobs::page_of(context, Some(&full_name(plugin, &id)), Page { limit: 1, offset: 0 })?
            .items
            .pop(),
        triggers: schedule.triggers.into_iter().map(trigger).collect(),
        next_run_at: schedule.due.map(|millis| clock::format(millis / 1000)),
        plugin: plugin.into(),
        id,
        name,
        description,
    })
}
