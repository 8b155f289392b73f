//! The jail: what a worker gives up before it reads an untrusted byte. It needs neither root nor user namespaces.

pub mod inheritance;
pub mod seccomp;
mod syscalls;

use std::os::unix::fs::MetadataExt;

use landlock::{
    ABI, Access, AccessFs, AccessNet, Ruleset, RulesetAttr, RulesetCreated, RulesetError, RulesetStatus,
    Scope,
};
use mediacell_wire::launch::{Launch, Layer, WorkerKind};
use mediacell_wire::limits::{MIB, QUEUED_CALLS};
use nix::sys::prctl::set_no_new_privs;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use rustix::thread::{CapabilitySet, CapabilitySets, capabilities, set_capabilities};

use crate::BoxError;

/// The newest Landlock that this code knows. Older kernels enforce the part that they have.
const LANDLOCK: ABI = ABI::V6;
/// The worker's own heap and buffers, on top of the plugin's memory.
const OVERHEAD_MB: u64 = 64;
/// The worker's own descriptors, on top of one for each queued call.
const OWN_DESCRIPTORS: u64 = 32;
/// Room for wasm's 1 MiB and for recursive parsers, whatever the host was started with.
const STACK_BYTES: u64 = 8 * MIB as u64;

pub struct Jail {
    data_bytes: u64,
    cpu_secs: u64,
    required: bool,
    filtered: bool,
    missing: Vec<String>,
}

impl Jail {
    pub fn new(launch: &Launch) -> Self {
        // A file that a guest reads is held twice: in its memory and in the exchange buffer.
        let copies = if matches!(launch.worker_kind, WorkerKind::Wasm) { 2 } else { 1 };
        Self {
            data_bytes: launch
                .memory_mb
                .saturating_mul(copies)
                .saturating_add(OVERHEAD_MB)
                .saturating_mul(MIB as u64),
            cpu_secs: launch.lifetime_cpu_secs,
            required: launch.require_sandbox,
            filtered: false,
            missing: Vec::new(),
        }
    }

    /// Closes `layers`, in the given order. Seccomp must come last, as it forbids the calls that close the others.
    pub fn close(&mut self, layers: &[Layer]) -> Result<(), BoxError> {
        for layer in layers {
            match layer {
                Layer::Privileges => drop_privileges()?,
                Layer::Rlimits => self.limit_resources()?,
                Layer::Landlock => match deny_all_paths() {
                    Ok(RulesetStatus::NotEnforced) => {
                        self.do_without("Landlock", &"the kernel does not offer it")?;
                    }
                    Ok(_) => {}
                    Err(error) => self.do_without("Landlock", &error)?,
                },
                Layer::Seccomp => match seccomp::allow_only_listed() {
                    Ok(()) => self.filtered = true,
                    Err(error) => self.do_without("seccomp", &error)?,
                },
            }
        }
        Ok(())
    }

    /// Gives up the calls that only loading a module needs.
    pub fn seal(&self) -> Result<(), BoxError> {
        if self.filtered {
            seccomp::forbid_loading()?;
        }
        Ok(())
    }

    /// Returns the layers that the kernel could not enforce, each with its reason.
    pub fn missing(&self) -> &[String] {
        &self.missing
    }

    fn do_without(&mut self, layer: &str, reason: &dyn std::fmt::Display) -> Result<(), BoxError> {
        if self.required {
            return Err(format!("the sandbox is required, but {layer} is unavailable: {reason}").into());
        }
        self.missing.push(format!("{layer} ({reason})"));
        Ok(())
    }

    fn limit_resources(&self) -> nix::Result<()> {
        // RLIMIT_AS would count the 4 GiB that wasmtime reserves for each memory. The CPU limit has a second
        // between its two values, so that the host sees SIGXCPU and not an anonymous SIGKILL.
        let descriptors = QUEUED_CALLS as u64 + OWN_DESCRIPTORS;
        for (resource, soft, hard) in [
            (Resource::RLIMIT_DATA, self.data_bytes, self.data_bytes),
            (Resource::RLIMIT_STACK, STACK_BYTES, STACK_BYTES),
            (Resource::RLIMIT_CPU, self.cpu_secs, self.cpu_secs.saturating_add(1)),
            (Resource::RLIMIT_NOFILE, descriptors, descriptors),
            (Resource::RLIMIT_FSIZE, 0, 0),
            (Resource::RLIMIT_CORE, 0, 0),
        ] {
            let (_, inherited) = getrlimit(resource)?;
            setrlimit(resource, soft.min(inherited), hard.min(inherited))?;
        }
        Ok(())
    }
}

/// Fails if the application has started a thread or a runtime. Landlock would leave other threads free, and a runtime
/// owns descriptors that the worker closes.
pub fn check_untouched() -> Result<(), BoxError> {
    // The folder has two links of its own, and one for each thread.
    let has_threads = std::fs::metadata("/proc/self/task").is_ok_and(|tasks| tasks.nlink() > 3);
    if has_threads || tokio::runtime::Handle::try_current().is_ok() {
        return Err("mediacell_worker::init must run before any thread or runtime starts".into());
    }
    Ok(())
}

/// nix has no calls for capabilities, so those come from rustix.
fn drop_privileges() -> std::io::Result<()> {
    set_no_new_privs()?;
    // systemd's ~@privileged forbids capset, and a service under it has no capabilities to drop.
    if !capabilities(None)?.permitted.is_empty() {
        let none = CapabilitySet::empty();
        set_capabilities(None, CapabilitySets { effective: none, permitted: none, inheritable: none })?;
    }
    Ok(())
}

fn deny_all_paths() -> Result<RulesetStatus, RulesetError> {
    Ok(landlock_ruleset()?.restrict_self()?.ruleset)
}

/// Returns a ruleset that handles every kind of access, and so denies whatever no rule allows.
pub fn landlock_ruleset() -> Result<RulesetCreated, RulesetError> {
    Ruleset::default()
        .handle_access(AccessFs::from_all(LANDLOCK))?
        .handle_access(AccessNet::from_all(LANDLOCK))?
        .scope(Scope::from_all(LANDLOCK))?
        .create()
}
