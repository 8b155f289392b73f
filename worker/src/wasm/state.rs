//! What the host functions know during one call.

use std::sync::Arc;

use mediacell_proto::limits::{LOG_LINE_BYTES, MIB};
use mediacell_proto::worker::{Call, Fault, Log, from_worker::Message};
use serde_json::{Map, Value};

use super::files::Files;
use super::memory::Budget;
use crate::call::OpenFile;
use crate::link::Link;

const LOG_LINES_PER_CALL: u32 = 100;

pub struct State {
    pub budget: Budget,
    pub files: Files,
    pub settings: Arc<Map<String, Value>>,
    /// The data of the latest host function, until `host_get_buffer` copies it.
    pub exchange: Vec<u8>,
    pub result: Option<Result<Vec<u8>, Fault>>,
    pub last_error: Option<String>,
    link: Link,
    log_lines: u32,
}

impl State {
    pub fn new(
        call: &Call,
        subject: Option<OpenFile>,
        link: Link,
        settings: Arc<Map<String, Value>>,
        memory_mb: u64,
    ) -> Self {
        let memory_bytes = memory_mb * MIB as u64;
        Self {
            budget: Budget::new(usize::try_from(memory_bytes).unwrap_or(usize::MAX)),
            files: Files::new(call, subject, link.clone(), memory_bytes),
            settings,
            exchange: Vec::new(),
            result: None,
            last_error: None,
            link,
            log_lines: 0,
        }
    }

    pub fn log(&mut self, level: u32, line: &[u8]) {
        let text = String::from_utf8_lossy(&line[..line.len().min(LOG_LINE_BYTES)]).into_owned();
        if level == 0 {
            self.last_error = Some(text.clone());
        }
        if self.log_lines < LOG_LINES_PER_CALL {
            self.log_lines += 1;
            self.link.send(Message::Log(Log { level, text }));
        }
    }
}
