//! Loads a module, answers its host call, and survives a trap, an endless loop and a killed worker.

use std::error::Error;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use mediacell_supervisor::{
    Call, Caller, Code, Denial, Event, Grant, HostHandler, HostRequest, Options, Supervisor, WorkerSpec,
};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

struct Greeter;

impl HostHandler for Greeter {
    type Context = ();

    async fn handle(&self, request: HostRequest, _: &mut Caller<()>) -> Result<Grant, Denial> {
        match request {
            HostRequest::Service { name, request } if name == "greeting" => {
                Ok(Grant::Data([b"Hello, ", &*request].concat()))
            }
            _ => Err(Denial::NotPermitted("only the service `greeting` is offered".into())),
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    mediacell_worker::init();
    run()
}

#[tokio::main(flavor = "current_thread")]
async fn run() -> Result<(), Box<dyn Error>> {
    let supervisor = Supervisor::new(Options::default())?;
    let module = supervisor.compile(wat::parse_str(include_str!("guest.wat"))?).await?;
    let (started, pids) = mpsc::channel();
    let mut spec = WorkerSpec::new("guest", Code::Wasm(module));
    spec.observer = Arc::new(move |event: Event<'_>| {
        if let Event::WorkerStarted { pid } = event {
            let _ = started.send(pid);
        }
    });
    let pool = supervisor.pool(spec, Greeter);

    for step in ["greet", "trap", "spin", "greet", "kill", "greet"] {
        if step == "kill" {
            let pid = pids.try_iter().last().ok_or("no worker has started")?;
            kill(Pid::from_raw(pid.try_into()?), Signal::SIGKILL)?;
            println!("killed the worker");
            continue;
        }
        match pool.call(Call::new(step, Duration::from_secs(1)).with_request("world")).await.reply {
            Ok(reply) => println!("{step}: {}", String::from_utf8_lossy(&reply.result)),
            Err(error) => println!("{step} failed: {error}"),
        }
    }
    Ok(())
}
