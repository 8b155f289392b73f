//! What the host functions know during one call.

use std::collections::BTreeMap;
use std::sync::Arc;

use mediacell_wire::limits::{LOG_LINE_BYTES, MIB};
use mediacell_wire::messages::call::FaultInjection;
use mediacell_wire::messages::from_worker::Message;
use mediacell_wire::messages::{Call, Fault, Load, Log};
use serde_json::{Map, Value};

use super::files::Files;
use super::memory::Budget;
use super::refusal::Refusal;
use crate::call::OpenFile;
use crate::link::Link;

const LOG_LINES_PER_CALL: u32 = 100;
const ERROR: u32 = 0;
const WARN: u32 = 1;
const INFO: u32 = 2;

/// What is the same for every call.
pub struct Setup {
    pub settings: Map<String, Value>,
    /// The granted variables that are set.
    pub environment: BTreeMap<String, String>,
    granted_variables: Vec<String>,
    pub cpu_millis: u64,
    pub memory_mb: u64,
}

pub struct State {
    pub setup: Arc<Setup>,
    pub link: Link,
    pub budget: Budget,
    pub files: Files,
    /// The data of the latest host function, until `host_get_buffer` copies it.
    pub exchange: Vec<u8>,
    pub result: Option<Result<Vec<u8>, Fault>>,
    pub last_error: Option<String>,
    /// How often the guest has called host functions that can fail.
    pub host_calls: u32,
    fault_injection: Option<FaultInjection>,
    /// The unfinished lines of standard output and standard error.
    printed: [Vec<u8>; 2],
    log_lines: u32,
}

impl Setup {
    pub fn new(load: &Load, memory_mb: u64) -> serde_json::Result<Self> {
        Ok(Self {
            settings: serde_json::from_str(&load.settings)?,
            environment: load.environment.clone().into_iter().collect(),
            granted_variables: load.granted_variables.clone(),
            cpu_millis: load.cpu_millis,
            memory_mb,
        })
    }
}

impl State {
    pub fn new(call: &Call, input: Option<OpenFile>, link: Link, setup: Arc<Setup>) -> Self {
        let memory_bytes = match call.fault_injection {
            Some(FaultInjection::MemoryBytes(bytes)) => bytes,
            _ => setup.memory_mb.saturating_mul(MIB as u64),
        };
        Self {
            budget: Budget::new(usize::try_from(memory_bytes).unwrap_or(usize::MAX)),
            files: Files::new(call, input, link.clone(), memory_bytes),
            setup,
            link,
            exchange: Vec::new(),
            result: None,
            last_error: None,
            host_calls: 0,
            fault_injection: call.fault_injection,
            printed: Default::default(),
            log_lines: 0,
        }
    }

    /// Counts a host function that can fail, and fails it if a crash test says so.
    pub fn begin(&mut self) -> Result<(), Refusal> {
        let number = self.host_calls;
        self.host_calls = number.saturating_add(1);
        match self.fault_injection {
            Some(FaultInjection::FailOnce(at)) if number == at => Err(Refusal::Failed),
            Some(FaultInjection::FailFrom(at)) if number >= at => Err(Refusal::Failed),
            Some(FaultInjection::DieAt(at)) if number == at => std::process::abort(),
            _ => Ok(()),
        }
    }

    pub fn variable(&mut self, name: &[u8]) -> Result<Vec<u8>, Refusal> {
        let name = String::from_utf8_lossy(&name[..name.len().min(LOG_LINE_BYTES)]);
        if !self.setup.granted_variables.iter().any(|granted| *granted == name) {
            self.log(WARN, format!("denied: the variable {name:.100} is not granted").as_bytes());
            return Err(Refusal::NotPermitted);
        }
        Ok(self.setup.environment.get(&*name).ok_or(Refusal::Failed)?.clone().into())
    }

    pub fn log(&mut self, level: u32, line: &[u8]) {
        let text = String::from_utf8_lossy(&line[..line.len().min(LOG_LINE_BYTES)]).into_owned();
        if level == ERROR {
            self.last_error = Some(text.clone());
        }
        self.log_lines = self.log_lines.saturating_add(1);
        if self.log_lines <= LOG_LINES_PER_CALL {
            self.link.send(Message::Log(Log { level, text }));
        } else if self.log_lines == LOG_LINES_PER_CALL + 1 {
            let text =
                format!("the plugin logs too much; dropping lines past {LOG_LINES_PER_CALL} in one call");
            self.link.send(Message::Log(Log { level: WARN, text }));
        }
    }

    /// Logs what the guest writes to standard output or standard error, a line at a time.
    pub fn print(&mut self, is_stderr: bool, bytes: &[u8]) {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let line = &mut self.printed[usize::from(is_stderr)];
            line.extend(piece.iter().take(LOG_LINE_BYTES.saturating_sub(line.len())));
            if piece.ends_with(b"\n") {
                self.end_line(is_stderr);
            }
        }
    }

    pub fn finish(&mut self) {
        if let Some(FaultInjection::DieAt(_)) = self.fault_injection {
            std::process::abort();
        }
        self.end_line(false);
        self.end_line(true);
    }

    fn end_line(&mut self, is_stderr: bool) {
        let line = std::mem::take(&mut self.printed[usize::from(is_stderr)]);
        let line = line.trim_ascii_end();
        if !line.is_empty() {
            self.log(if is_stderr { WARN } else { INFO }, line);
        }
        // Runtimes print a panic's message here, and Rust's adds a note after it.
        if is_stderr && !line.is_empty() && !line.starts_with(b"note:") {
            self.last_error = Some(String::from_utf8_lossy(line).into_owned());
        }
    }
}
