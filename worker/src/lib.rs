//! Mediacell's worker process: the only place where files are parsed and plugin code runs.
//!
//! A worker builds what needs authority, closes its [`jail`], and only then reads from the host.

mod builtin;
mod call;
mod compiler;
mod ffmpeg;
mod jail;
mod link;
mod probe;
mod video;
mod wasm;

use std::process::ExitCode;

use mediacell_proto::launch::{Launch, Layer, Role};
use mediacell_proto::worker::{Load, Ready, from_worker::Message};

use crate::builtin::Builtin;
use crate::call::Plugin;
use crate::compiler::Compiler;
use crate::jail::Jail;
use crate::link::{Link, Listening};

/// Any error here ends the process, and reaches the host as text on standard error.
type Fatal = Box<dyn std::error::Error + Send + Sync>;

/// Runs a worker until the host hangs up. `launch` is the JSON of a [`Launch`].
pub fn main(launch: &str) -> ExitCode {
    run(launch).unwrap_or_else(|error| {
        eprintln!("{error}");
        ExitCode::FAILURE
    })
}

fn run(launch: &str) -> Result<ExitCode, Fatal> {
    let launch: Launch = serde_json::from_str(launch).map_err(|_| "only the host starts workers")?;
    let mut jail = Jail::new(&launch);
    match &launch.role {
        Role::Probe { layers, attempt } => probe::run(jail, layers, *attempt, launch.memory_mb),
        Role::Ffmpeg { program, arguments, host } => {
            match ffmpeg::become_jailed(jail, program, arguments, *host)? {}
        }
        Role::Builtin => {
            let link = Listening::from_standard_streams()?;
            jail.close(&Layer::ALL)?;
            serve(link, &jail, |load, _| Builtin::new(load, launch.memory_mb))
        }
        Role::Wasm => {
            let link = Listening::from_standard_streams()?;
            let engine = wasm::engine::for_running()?;
            jail.close(&Layer::ALL)?;
            serve(link, &jail, |load, link| wasm::Loaded::new(&engine, load, link, launch.memory_mb))
        }
        Role::Compiler => {
            let link = Listening::from_standard_streams()?;
            let (compiler, threads) = (Compiler::new()?, compiler::thread_count());
            // Threads inherit these layers, and none can be started under seccomp.
            jail.close(&[Layer::Privileges, Layer::Rlimits, Layer::Landlock])?;
            compiler::start_threads(threads)?;
            jail.close(&[Layer::Seccomp])?;
            serve(link, &jail, |_, _| Ok(compiler))
        }
    }
}

fn serve<P: Plugin>(
    link: Listening,
    jail: &Jail,
    load: impl FnOnce(&Load, &Link) -> Result<P, Fatal>,
) -> Result<ExitCode, Fatal> {
    let (link, request) = link.accept()?;
    let plugin = match load(&request, &link) {
        Ok(plugin) => plugin,
        Err(reason) => {
            link.send(Message::Refused(reason.to_string()));
            return Ok(ExitCode::SUCCESS);
        }
    };
    jail.seal()?;
    link.send(Message::Ready(Ready { missing_layers: jail.missing().join(" and ") }));
    while let Some(call) = link.next_call() {
        link.send(Message::Reply(call::run(&plugin, call, &link)?));
    }
    Ok(ExitCode::SUCCESS)
}
