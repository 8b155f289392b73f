//! The command line. Results go to standard output, and logs and progress to standard error.

mod arguments;
mod items;
mod output;
mod progress;
mod reports;

use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use serde_json::json;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use self::arguments::{Arguments, Command, Global, PluginCommand, RootCommand};
use self::output::Output;
use crate::config::Config;
use crate::data_dir::DataDir;
use crate::doctor::{self, Verdict};
use crate::error::{Error, Result};
use crate::service::Service;
use crate::text::printable;

/// Runs the command in the process's arguments.
pub fn main() -> ExitCode {
    let Arguments { command, global } = Arguments::parse();
    start_logging(global.verbose);
    let mut output = Output::new(global.json);
    let outcome = open(&global).and_then(|service| run(command, &service, &mut output));
    let flushed = output.flush();
    match outcome.and(flushed.map_err(Error::from)) {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever read our output has seen enough.
        Err(Error::Io(error)) if error.kind() == ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error) => {
            let text = if global.json {
                json!({"error": {"code": error.code(), "message": error.to_string()}}).to_string()
            } else {
                format!("error: {}", printable(&error.to_string()))
            };
            let _ = writeln!(std::io::stderr(), "{text}");
            ExitCode::FAILURE
        }
    }
}

fn open(global: &Global) -> Result<Service> {
    let config = Config::load(global.config.as_deref())?;
    Service::open(config, DataDir::open(global.data_dir.as_deref())?, global.tenant.clone())
}

fn run(command: Command, service: &Service, output: &mut Output) -> Result<()> {
    match command {
        Command::Scan { folders, no_thumbnails } => {
            let report = progress::show(|progress| service.scan(&folders, !no_thumbnails, progress))?;
            output.print(&report, reports::scan)
        }
        Command::List { problems } => output.stream(|each| service.list(problems, each), items::line),
        Command::Search { query, limit } => {
            output.print(&*service.search(&query.join(" "), limit)?, items::hits)
        }
        Command::Show(target) => output.print(&service.item(&target.id)?, items::details),
        Command::Thumbnail { target, output: file } => {
            let picture = service.thumbnail(&target.id)?;
            if file == Path::new("-") {
                return Ok(output.write_all(&picture.bytes)?);
            }
            std::fs::write(&file, &picture.bytes).map_err(Error::on("write", &file))?;
            output.print(&json!({"path": file.to_string_lossy(), "format": picture.format}), |_, _| Ok(()))
        }
        Command::Tag(tagging) => output.print(&service.tag(&tagging.target.id, &tagging.tags)?, items::tags),
        Command::Untag(tagging) => {
            output.print(&service.untag(&tagging.target.id, &tagging.tags)?, items::tags)
        }
        Command::Root { command } => {
            match command {
                Some(RootCommand::Add { folders }) => drop(service.add_roots(&folders)?),
                Some(RootCommand::Remove { folder, forget }) => service.remove_root(&folder, forget)?,
                Some(RootCommand::List) | None => {}
            }
            output.print(&*service.roots()?, reports::roots)
        }
        Command::Plugin(PluginCommand::List) => output.print(&*service.plugins()?, reports::plugins),
        Command::Doctor => {
            let checks: Vec<_> =
                doctor::check_jail().into_iter().chain(doctor::check_service(service)).collect();
            output.print(&*checks, reports::checks)?;
            match checks.iter().filter(|check| check.status == Verdict::Failed).count() {
                0 => Ok(()),
                failed => Err(Error::Unavailable(format!("{failed} of {} checks failed", checks.len()))),
            }
        }
    }
}

fn start_logging(verbosity: u8) {
    let level = [Level::WARN, Level::INFO].get(usize::from(verbosity)).copied().unwrap_or(Level::DEBUG);
    let lines =
        tracing_subscriber::fmt::layer().with_writer(|| progress::Stderr).with_target(false).without_time();
    tracing_subscriber::registry().with(lines).with(Targets::new().with_target("mediacell", level)).init();
}
