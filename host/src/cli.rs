//! The command line. Results go to standard output, and logs and progress to standard error.

#![expect(clippy::disallowed_methods, reason = "a client reads what its own user has asked for")]
#![allow(clippy::wildcard_imports, reason = "commands are made of the API's messages")]

mod admin;
mod admin_arguments;
mod arguments;
mod authoring;
mod backups;
mod channel;
mod client;
mod duplicates;
mod items;
mod library;
mod logging;
mod manual;
mod organize;
mod output;
mod plugin_arguments;
mod plugin_reports;
mod plugins;
mod progress;
mod reports;
mod secret;
mod tasks;
mod users;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use mediacell_proto::v1::{GetJobRequest, Job, PageRequest};
use mediacell_store::JobState;

use self::arguments::{Arguments, Command, Global};
use self::client::Client;
use self::output::Output;
use self::plugin_arguments::PluginCommand;
use crate::api::routes::rpc;
use crate::config::Config;
use crate::config::data_dir::DataDir;
use crate::error::{Code, Error, Result};
use crate::files::path_text;
use crate::service::operations::MAX_LIMIT;
use crate::text::printable;
use crate::{files, server};

/// What a command that calls the API works with.
struct Session<'a> {
    global: &'a Global,
    client: Client,
    output: &'a mut Output,
}

/// Returns clap's definition of every command and flag.
pub fn grammar() -> clap::Command {
    Arguments::command()
}

/// Runs the command in the process's arguments.
pub fn main() -> ExitCode {
    let Arguments { command, global } = Arguments::parse();
    let mut output = Output::new(global.json);
    let outcome = run(command, &global, &mut output);
    let flushed = output.flush();
    match outcome.and(flushed.map_err(Error::from)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(_) if output.is_pipe_closed() => ExitCode::SUCCESS,
        Err(error) => {
            let text = if global.json {
                error.json().to_string()
            } else {
                format!("error: {}", printable(&error.message))
            };
            let _ = writeln!(std::io::stderr(), "{text}");
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command, global: &Global, output: &mut Output) -> Result<()> {
    let configure = |is_server| {
        // A client of a remote server needs no configuration, and may not be allowed to read this machine's.
        let config =
            if global.server.is_some() { Config::default() } else { Config::load(global.config.as_deref())? };
        logging::start(global, &config, is_server);
        Ok::<_, Error>(config)
    };
    let data_dir = || match global.server {
        None => DataDir::open(global.data_dir.as_deref()),
        Some(_) => Err(Error::invalid("this command works on a data directory, not through --server")),
    };
    match command {
        Command::Library(command) => {
            let client = Client::connect(global, configure(false)?, command.only_reads())?;
            Session { global, client, output }.library(command)
        }
        Command::Admin(command) => {
            let client = Client::connect(global, configure(false)?, false)?;
            Session { global, client, output }.admin(command)
        }
        Command::Plugin(PluginCommand::Manage(command)) => {
            let client = Client::connect(global, configure(false)?, false)?;
            Session { global, client, output }.plugin(command)
        }
        Command::Plugin(PluginCommand::Author(command)) => authoring::run(command, output),
        Command::Serve { folders, listen, watch } => {
            let folders = folders.iter().map(|folder| absolute_text(folder)).collect::<Result<_>>()?;
            let config_file = global.config.clone();
            let tenant = global.tenant.clone().unwrap_or_default();
            server::run(
                configure(true)?,
                &data_dir()?,
                &server::Options { config_file, tenant, folders, listen, watch },
            )
        }
        Command::Restore { file, flags } => match &global.tenant {
            Some(tenant) => {
                let client = Client::connect(global, configure(false)?, false)?;
                Session { global, client, output }.restore_tenant(tenant, &file, flags)
            }
            None if flags.from.is_some() || flags.without_roots => {
                Err(Error::invalid("--from and --without-roots are for one tenant; name it with --tenant"))
            }
            None => backups::restore_server(&data_dir()?, &file, flags.force, output),
        },
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "mediacell", &mut script);
            Ok(output.write_all(&script)?)
        }
        Command::Manual => Ok(manual::write(output)?),
    }
}

impl Session<'_> {
    /// Shows a job's progress until the job has ended. If no server runs, it then delivers the job's events.
    fn await_job(&self, id: String) -> Result<Job> {
        let bar = progress::Bar::new();
        let mut last = Job::default();
        self.client.follow(&rpc::WatchJob, GetJobRequest { id }, |job| {
            last = job;
            if let Some(progress) = &last.progress {
                bar.draw(progress);
            }
            Ok(())
        })?;
        drop(bar);
        self.client.deliver_events().map(|()| last)
    }

    /// Encodes a path for the API. It is made absolute only for a local server, which shares our file system.
    fn path_text(&self, path: &Path) -> Result<String> {
        if self.client.is_local { absolute_text(path) } else { Ok(path_text::encode(path)) }
    }
}

/// Returns the job if it is done, and otherwise its error.
fn succeeded(job: Job) -> Result<Job> {
    if job.state.parse() == Ok(JobState::Done) {
        return Ok(job);
    }
    Err(Code::Unavailable.because(job.error.unwrap_or(format!("the job was {}", job.state))))
}

fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    files::resolve(path).and_then(|real| files::replace(&real, &[bytes])).map_err(Error::on("write", path))
}

fn absolute_text(path: &Path) -> Result<String> {
    Ok(path_text::encode(&std::path::absolute(path).map_err(Error::on("find", path))?))
}

fn all_pages<T>(fetch: impl Fn(PageRequest) -> Result<Vec<T>>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    // A short page need not be the last: its entries may just be large.
    loop {
        let page =
            fetch(PageRequest { limit: Some(MAX_LIMIT), offset: all.len().try_into().unwrap_or(u32::MAX) })?;
        if page.is_empty() {
            return Ok(all);
        }
        all.extend(page);
    }
}
