//! The commands about plugins' tasks.

use std::io;

use mediacell_proto::v1::*;
use mediacell_store::JobState;

use super::admin_arguments::TaskCommand;
use super::output::Output;
use super::{Session, reports};
use crate::api::routes::rpc;
use crate::config::period;
use crate::error::{Code, Error, Result};

impl Session<'_> {
    pub(super) fn task(&mut self, command: TaskCommand) -> Result<()> {
        match command {
            TaskCommand::List => {
                self.output.print(&*self.client.call(&rpc::ListTasks, ListTasksRequest {})?.items, list)
            }
            TaskCommand::Run { task, detach } => self.run_task(&task, detach),
            TaskCommand::Cancel { task } => {
                let run = self.find_task(&task)?.last_run.filter(|run| run.finished_at.is_none());
                let id = run.ok_or_else(|| Code::Conflict.because(format!("{task} is not running")))?.id;
                self.output.print(&self.client.call(&rpc::CancelJob, CancelJobRequest { id })?, reports::job)
            }
            TaskCommand::History { task } => {
                let (plugin, id) = match task.split_once('/') {
                    Some((plugin, id)) => (plugin.into(), id.into()),
                    None => self.find_task(&task).map(|task| (task.plugin, task.id))?,
                };
                let runs = self
                    .client
                    .call(&rpc::ListTaskRuns, ListTaskRunsRequest { plugin, id, limit: None, offset: 0 })?;
                self.output.print(&*runs.items, reports::jobs)
            }
            TaskCommand::Schedule { task, cron, every, reset, .. } => {
                let Task { plugin, id, .. } = self.find_task(&task)?;
                let triggers = cron
                    .into_iter()
                    .map(|it| Trigger { cron: Some(it), interval_secs: None })
                    .chain(every.map(period::trigger))
                    .collect();
                self.output.print_one(
                    &self
                        .client
                        .call(&rpc::ScheduleTask, ScheduleTaskRequest { plugin, id, triggers, reset })?,
                    list,
                )
            }
        }
    }

    fn run_task(&mut self, name: &str, detach: bool) -> Result<()> {
        if detach && !self.client.has_server() {
            return Err(Error::invalid("--detach needs a running server"));
        }
        let Task { plugin, id, .. } = self.find_task(name)?;
        let mut job = self.client.call(&rpc::RunTask, TaskRequest { plugin, id })?;
        if !detach {
            job = self.await_job(job.id)?;
            if job.state.parse() != Ok(JobState::Done) {
                return Err(
                    Code::PluginFailed.because(job.error.unwrap_or(format!("the task was {}", job.state)))
                );
            }
        }
        self.output.print(&job, reports::job)
    }

    fn find_task(&self, name: &str) -> Result<Task> {
        let mut tasks = self.client.call(&rpc::ListTasks, ListTasksRequest {})?.items;
        tasks.retain(|task| task.id == name || full_name(task) == name);
        if tasks.len() > 1 {
            let names: Vec<_> = tasks.iter().map(full_name).collect();
            return Err(Error::invalid(format!("name one of {}", names.join(", "))));
        }
        tasks.pop().ok_or_else(|| Error::no_such("task", name))
    }
}

fn full_name(task: &Task) -> String {
    format!("{}/{}", task.plugin, task.id)
}

fn list(output: &mut Output, tasks: &[Task]) -> io::Result<()> {
    output.table(tasks.iter().map(|task| {
        [
            full_name(task),
            task.triggers.iter().map(period::of_trigger).collect::<Vec<_>>().join(", "),
            task.next_run_at.as_ref().map_or("only when asked".into(), |time| format!("next {time}")),
            task.last_run
                .as_ref()
                .map_or("never run".into(), |run| format!("last {} {}", run.created_at, run.state)),
            task.name.clone(),
        ]
    }))
}
