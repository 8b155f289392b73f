//! The crate as an application uses it, with real workers.

#![expect(clippy::unwrap_used, reason = "these are tests, though not the harness's")]

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use libtest_mimic::{Arguments, Trial};
use mediacell_supervisor::limits::REQUEST_BYTES;
use mediacell_supervisor::{
    Call, CallError, CallMode, Caller, Code, CompileError, Denial, Event, FaultKind, Grant, HostHandler,
    HostRequest, InputFile, NoHost, Options, Pool, Program, ProgramExit, StartError, Supervisor, Unavailable,
    WorkerSpec, sealed_file,
};
use mediacell_worker::{BoxError, NativeCall, NativeEntry, NativePlugin, Output};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::io::AsyncReadExt;

/// This is long, so that only the tests of deadlines meet one.
const TIMEOUT: Duration = Duration::from_mins(1);

macro_rules! trials {
    ($($test:ident),* $(,)?) => {
        vec![$(Trial::test(stringify!($test), || {
            tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on($test());
            Ok(())
        })),*]
    };
}

fn main() {
    // Two tests start this program as an application that gets its first line wrong.
    match std::env::args().next().as_deref() {
        Some("forgetful") => return start_supervisor_without_init(),
        Some("late") => drop(std::thread::spawn(std::thread::park)),
        _ => {}
    }
    mediacell_worker::init_with(&[NativeEntry { name: "native", load: |_| Ok(Box::new(Native)) }]);
    let trials = trials![
        each_fault_has_its_kind_and_the_next_call_works,
        a_killed_worker_costs_only_a_call_that_cannot_be_repeated,
        a_handler_gets_the_context_and_may_deny_or_panic,
        mistakes_in_a_module_or_a_call_are_named,
        a_native_plugin_is_jailed_and_outlives_its_panic,
        a_compiled_module_is_found_by_the_next_supervisor,
        workers_outlive_the_thread_that_made_their_supervisor,
        a_wrong_first_line_of_main_is_explained,
        a_program_reads_its_input_and_nothing_else,
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

#[tokio::main(flavor = "current_thread")]
async fn start_supervisor_without_init() {
    eprintln!("{}", Supervisor::new(Options::default()).err().unwrap());
    std::process::exit(1);
}

struct Native;

impl NativePlugin for Native {
    fn call(&self, call: NativeCall<'_>) -> Result<Output, BoxError> {
        let mut result = Vec::new();
        match call.function {
            "read_input" => call.input.ok_or("no input")?.read_to_end(&mut result)?,
            "read_root" => File::open("/")?.read_to_end(&mut result)?,
            other => panic!("no {other}"),
        };
        Ok(Output { result, output_file: Vec::new() })
    }
}

/// Does what the plugin's request says.
#[derive(Default)]
struct Puppet {
    pids: Arc<Mutex<Vec<u32>>>,
}

impl HostHandler for Puppet {
    type Context = &'static str;

    async fn handle(&self, request: HostRequest, caller: &mut Caller<&'static str>) -> Result<Grant, Denial> {
        let HostRequest::Service { request, .. } = request else { panic!("{request:?}") };
        match &*request {
            b"deny" => return Err(Denial::NotPermitted("not for you".into())),
            b"panic" => panic!("the handler has a bug"),
            b"hang" => std::future::pending().await,
            b"kill the first worker" => {
                if let [only] = self.pids.lock().unwrap()[..] {
                    kill(Pid::from_raw(only.cast_signed()), Signal::SIGKILL).unwrap();
                }
            }
            _ => {}
        }
        Ok(Grant::Data(caller.context.into()))
    }
}

fn guest() -> Vec<u8> {
    wat::parse_str(include_str!("../examples/guest.wat")).unwrap()
}

async fn guest_pool(change: impl FnOnce(&mut WorkerSpec)) -> Pool<Puppet> {
    let supervisor = Supervisor::new(Options::default()).unwrap();
    let mut spec = WorkerSpec::new("guest", Code::Wasm(supervisor.compile(guest()).await.unwrap()));
    let puppet = Puppet::default();
    let pids = Arc::clone(&puppet.pids);
    spec.observer = Arc::new(move |event: Event<'_>| {
        if let Event::WorkerStarted { pid } = event {
            pids.lock().unwrap().push(pid);
        }
    });
    change(&mut spec);
    supervisor.pool(spec, puppet)
}

fn call(function: &str, request: &'static str) -> Call<&'static str> {
    Call { context: "alice", ..Call::new(function, TIMEOUT).with_request(request) }
}

async fn error_of<H: HostHandler>(pool: &Pool<H>, call: Call<H::Context>) -> CallError {
    pool.call(call).await.reply.unwrap_err()
}

async fn each_fault_has_its_kind_and_the_next_call_works() {
    let pool = guest_pool(|spec| spec.cpu_time = Duration::from_millis(20)).await;
    for (faulty, expected) in [
        (call("trap", ""), FaultKind::Trap),
        (call("spin", ""), FaultKind::CpuLimit),
        (Call { timeout: Duration::from_millis(50), ..call("greet", "hang") }, FaultKind::Timeout),
    ] {
        let error = error_of(&pool, faulty).await;
        assert!(matches!(&error, CallError::Fault(fault) if fault.kind == expected), "{error:?}");
        assert_eq!(pool.call(call("greet", "")).await.reply.unwrap().result, "alice");
    }
    pool.close().await;
    assert!(matches!(error_of(&pool, call("greet", "")).await, CallError::Stopped));
}

async fn a_killed_worker_costs_only_a_call_that_cannot_be_repeated() {
    let deadly = || call("greet", "kill the first worker");
    assert_eq!(guest_pool(|_| {}).await.call(deadly()).await.reply.unwrap().result, "alice");
    let error = error_of(&guest_pool(|_| {}).await, Call { mode: CallMode::Once, ..deadly() }).await;
    assert!(matches!(error, CallError::Unavailable(Unavailable::KilledFromOutside)), "{error:?}");
}

async fn a_handler_gets_the_context_and_may_deny_or_panic() {
    let pool = guest_pool(|_| {}).await;
    assert_eq!(pool.call(call("greet", "deny")).await.denied.as_deref(), Some("not for you"));
    // The guest takes the negative result for a length, and so traps.
    assert!(matches!(error_of(&pool, call("greet", "panic")).await, CallError::Fault(_)));
    let for_bob = Call { context: "bob", timeout: Duration::MAX, ..call("greet", "") };
    assert_eq!(pool.call(for_bob).await.reply.unwrap().result, "bob");
}

async fn mistakes_in_a_module_or_a_call_are_named() {
    let pool = guest_pool(|_| {}).await;
    assert!(
        matches!(error_of(&pool, call("gret", "")).await, CallError::NoSuchFunction(name) if name == "gret")
    );
    let largest = Call { request: Some(vec![0; REQUEST_BYTES].into()), ..call("gret", "") };
    assert!(matches!(error_of(&pool, largest).await, CallError::NoSuchFunction(_)));
    let too_large = Call { request: Some(vec![0; REQUEST_BYTES + 1].into()), ..call("greet", "") };
    assert!(matches!(error_of(&pool, too_large).await, CallError::RequestTooLarge(_)));

    let demanding = guest_pool(|spec| {
        spec.required_functions.push("wave".into());
        spec.observer = Arc::new(|event: Event<'_>| assert!(!matches!(event, Event::WorkerStarted { .. })));
    });
    let demanding = demanding.await;
    assert_eq!(
        error_of(&demanding, call("greet", "")).await.to_string(),
        "the module must export wave(i32, i32)"
    );

    let refusal = Supervisor::new(Options::default()).unwrap().compile("(module)").await.unwrap_err();
    assert!(
        matches!(refusal, CompileError::Compiler(_))
            && refusal.to_string().contains("not a WebAssembly binary")
    );
}

async fn a_native_plugin_is_jailed_and_outlives_its_panic() {
    let supervisor = Supervisor::new(Options::default()).unwrap();
    let pool = supervisor.pool(WorkerSpec::new("native", Code::Native("native".into())), NoHost);
    let kind_of = async |function| match error_of(&pool, Call::new(function, TIMEOUT)).await {
        CallError::Fault(fault) => fault.kind,
        other => panic!("{other:?}"),
    };
    assert_eq!(kind_of("read_root").await, FaultKind::PluginError);
    assert_eq!(kind_of("anything").await, FaultKind::Crash);
    let input = InputFile { path: "a".into(), file: Arc::new(sealed_file(b"text").unwrap()) };
    let read = Call { input: Some(input), ..Call::new("read_input", TIMEOUT) };
    assert_eq!(pool.call(read).await.reply.unwrap().result, "text");

    let unknown = supervisor.pool(WorkerSpec::new("other", Code::Native("other".into())), NoHost);
    let error = error_of(&unknown, Call::new("anything", TIMEOUT)).await;
    assert!(
        matches!(error, CallError::Unavailable(Unavailable::CannotStart(StartError::Refused(_)))),
        "{error:?}"
    );
}

async fn a_compiled_module_is_found_by_the_next_supervisor() {
    let cache = tempfile::tempdir().unwrap();
    let mut was_read = Vec::new();
    for _ in 0..2 {
        let mut options = Options::default();
        options.module_cache = Some(cache.path().join("modules"));
        let supervisor = Supervisor::new(options).unwrap();
        let mut is_read = false;
        let read = || {
            is_read = true;
            Ok::<_, CompileError>(guest().into())
        };
        let hash = mediacell_supervisor::ModuleHash::of(&guest());
        let options = mediacell_supervisor::CompileOptions::default();
        let module = supervisor.modules().find_or_compile(hash, &options, read).await.unwrap();
        let pool = supervisor.pool(WorkerSpec::new("guest", Code::Wasm(module)), Puppet::default());
        assert_eq!(pool.call(call("greet", "")).await.reply.unwrap().result, "alice");
        was_read.push(is_read);
    }
    assert_eq!(was_read, [true, false]);
}

async fn workers_outlive_the_thread_that_made_their_supervisor() {
    let runtime = tokio::runtime::Handle::current();
    let on_short_lived_thread = move || {
        let first_call = async {
            let pool = guest_pool(|_| {}).await;
            pool.call(call("greet", "")).await.reply.unwrap();
            pool
        };
        std::thread::spawn(move || runtime.block_on(first_call)).join().unwrap()
    };
    let pool = tokio::task::spawn_blocking(on_short_lived_thread).await.unwrap();
    // Such a call would fail if its worker had been killed.
    assert!(pool.call(Call { mode: CallMode::Once, ..call("greet", "") }).await.reply.is_ok());
}

async fn a_wrong_first_line_of_main_is_explained() {
    for (name, advice) in
        [("forgetful", "call mediacell_worker::init() first"), ("late", "before any thread")]
    {
        let mut options = Options::default();
        options.binary.name = name.into();
        let error = Supervisor::new(options).unwrap().compile(guest()).await.unwrap_err();
        assert!(error.to_string().contains(advice), "{error}");
    }
    // An application may have a command of that name itself.
    let own_command =
        Command::new(std::env::current_exe().unwrap()).args(["worker", "--list"]).output().unwrap();
    assert!(String::from_utf8(own_command.stdout).unwrap().contains("a_killed_worker"));
}

async fn a_program_reads_its_input_and_nothing_else() {
    let supervisor = Supervisor::new(Options::default()).unwrap();
    let other = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(other.path(), "secret").unwrap();
    let head = async |file: &str| {
        let program = Program {
            path: Path::new("/usr/bin/head").canonicalize().unwrap(),
            arguments: vec![file.into()],
            group: mediacell_supervisor::GroupId::new("test"),
            group_limits: mediacell_supervisor::GroupLimits::default(),
            memory_mb: 64,
            cpu_time: TIMEOUT,
        };
        let input = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(input.path(), "input").unwrap();
        let mut running = supervisor.spawn_program(program, File::open(input.path()).unwrap()).await.unwrap();
        let mut output = String::new();
        running.stdout.read_to_string(&mut output).await.unwrap();
        (output, running.process.wait().await.unwrap() == ProgramExit::Success)
    };
    assert_eq!(head("-").await, ("input".into(), true));
    assert_eq!(head(other.path().to_str().unwrap()).await, (String::new(), false));
}
