//! Plugins' tasks with their schedules and runs, and the latest jobs of all kinds.

use maud::{Markup, html};
use mediacell_proto::v1::{
    Job, ListTaskRunsRequest, ListTasksRequest, PageRequest, ScheduleTaskRequest, Task, TaskRequest, Trigger,
};

use super::parts::{Pager, empty, field, heading, table};
use super::{Reply, Visit, address, jobs, show};
use crate::api::routes::rpc;
use crate::config::period;
use crate::error::{Error, Result};
use crate::service::operations::{self, tasks};

const RECENT_JOBS: u32 = 15;

pub async fn list(visit: &Visit) -> Result<Reply> {
    let all = visit.call(tasks::list, ListTasksRequest {}).await?.items;
    let recent =
        visit.call(operations::jobs::list, PageRequest { limit: Some(RECENT_JOBS), offset: 0 }).await?.items;
    let rows = html! {
        @for task in &all {
            tr {
                td { a href=(page_of(task)) { (task.name) } small.remark { (task.plugin) } }
                td { (when(task)) }
                td { @if let Some(run) = &task.last_run { (jobs::state(run)) " " (show::time(&run.created_at)) } @else { span.muted { "Never" } } }
                td.number { (run_button(visit, task, "small")) }
            }
        }
    };
    let body = html! {
        (heading("Tasks", "What plugins do on a schedule.", ""))
        @if all.is_empty() {
            (empty("clock", "No tasks", html! { "None of the enabled " a href="/plugins" { "plugins" } " has one." }))
        } @else {
            (table(&["Task", "Runs", "Last run", ""], &rows))
        }
        .stack data-reload-when-settled { (history(visit, "Latest jobs", &recent)) }
    };
    Ok(Reply::page("Tasks", body))
}

pub async fn page(visit: &Visit) -> Result<Reply> {
    let TaskRequest { plugin, id } = named(visit);
    let pager = Pager::of(visit, 25)?;
    let mut all = visit.call(tasks::list, ListTasksRequest {}).await?.items.into_iter();
    let task =
        all.find(|it| it.plugin == plugin && it.id == id).ok_or_else(|| Error::no_such("task", &id))?;
    let runs = visit
        .call(tasks::runs, ListTaskRunsRequest { plugin, id, limit: Some(pager.limit), offset: pager.offset })
        .await?;
    let triggers: Vec<_> = task.triggers.iter().map(period::of_trigger).collect();
    let hint = html! { "One on each line: " code { "0 4 * * 1" } " as in cron, or " code { "every 12h" } ". With none, it runs only when asked." };
    let body = html! {
        (heading(&task.name, task.description(), run_button(visit, &task, "primary")))
        @if visit.may(&rpc::ScheduleTask) {
            form.card.stack method="post" action={ (page_of(&task)) "/schedule" } data-async {
                (visit.csrf_field())
                (field("Schedule", html! { textarea.mono name="triggers" rows="2" { (triggers.join("\n")) } }, hint))
                .actions {
                    button.primary { "Save" }
                    button name="default" value="yes" { "Use the plugin's default" }
                    @if let Some(time) = &task.next_run_at { span.muted { "Next run " (show::time(time)) } }
                }
            }
        } @else {
            p { (when(&task)) }
        }
        (history(visit, "Runs", &runs.items))
        (pager.render(visit, runs.total_count))
    };
    Ok(Reply::page(&task.name, body))
}

pub async fn run(visit: &Visit) -> Result<Reply> {
    visit.call(tasks::run, named(visit)).await?;
    Ok(Reply::done(visit.back("/tasks"), "The task has started."))
}

pub async fn schedule(visit: &Visit) -> Result<Reply> {
    let TaskRequest { plugin, id } = named(visit);
    let reset = visit.field("default").is_some();
    let typed = visit.field("triggers").filter(|_| !reset).unwrap_or_default();
    let trigger = |line: &str| match line.strip_prefix("every ") {
        Some(length) => period::seconds(length.trim())
            .map(period::trigger)
            .map_err(|why| Error::invalid(format!("`{line:.100}`: {why}"))),
        None => Ok(Trigger { cron: Some(line.into()), interval_secs: None }),
    };
    let triggers =
        typed.lines().map(str::trim).filter(|line| !line.is_empty()).map(trigger).collect::<Result<_>>()?;
    let task = visit.call(tasks::schedule, ScheduleTaskRequest { plugin, id, triggers, reset }).await?;
    Ok(Reply::done(page_of(&task), "The schedule is saved."))
}

fn history(visit: &Visit, title: &str, all: &[Job]) -> Markup {
    let rows = html! {
        @for job in all {
            tr { td { (show::time(&job.created_at)) } td { (show::label(&job.trigger)) } td.wide { (jobs::progress(visit, job)) } }
        }
    };
    html! { @if !all.is_empty() { h2 { (title) } (table(&["Began", "Cause", "Job"], &rows)) } }
}

fn when(task: &Task) -> Markup {
    html! {
        @for trigger in &task.triggers { code { (period::of_trigger(trigger)) } " " }
        small.remark { @if let Some(time) = &task.next_run_at { "Next " (show::time(time)) } @else { "Only when asked" } }
    }
}

fn run_button(visit: &Visit, task: &Task, class: &str) -> Markup {
    html! { @if visit.may(&rpc::RunTask) { (visit.button(&format!("{}/run", page_of(task)), class, "Run now")) } }
}

fn named(visit: &Visit) -> TaskRequest {
    TaskRequest { plugin: visit.parameter("plugin"), id: visit.parameter("id") }
}

fn page_of(task: &Task) -> String {
    format!("/tasks/{}/{}", address::segment(&task.plugin), address::segment(&task.id))
}
