//! One call on the bench, and how it went. A saved trial has the fields of a crash report, so either can be replayed.

use std::path::{Path, PathBuf};
use std::time::Duration;

use bytes::Bytes;
use mediacell_proto::v1::LogLine;
use mediacell_store::library::ProblemKind;
use mediacell_supervisor::FaultInjection;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::files;

const SAVED_BYTES: usize = 16 << 20;
/// Where requests name the file being processed.
const PATHS: [&str; 3] = ["/path", "/source_path", "/item/path"];

/// A plugin's key-value store.
pub type Store = std::collections::BTreeMap<String, Value>;

/// A call to make.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Trial {
    /// The exported function.
    pub function: String,
    /// Its request.
    pub request: Value,
    /// The settings that differ from the defaults.
    pub config: Map<String, Value>,
    /// The file being processed.
    pub file: Option<PathBuf>,
    /// What that holds for this trial, if not what is on disk.
    #[serde(skip)]
    pub content: Option<Bytes>,
    /// What the key-value store holds at its start, if not what earlier calls have left.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub store: Option<Store>,
    /// What is made to go wrong.
    #[serde(rename = "handicap", skip_serializing_if = "Option::is_none")]
    pub fault_injection: Option<FaultInjection>,
    /// A handicap of a first run, whose after-effects are what is tried.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<FaultInjection>,
}

/// How a call went.
#[derive(Debug, Default, Serialize)]
pub struct TrialResult {
    /// The reply, which may be a clean error.
    pub reply: Option<Value>,
    /// Why there is none, or why it breaks the contract.
    pub fault: Option<TrialFault>,
    /// The first thing outside its grant that it tried.
    pub denied: Option<String>,
    /// What it logged.
    pub logs: Vec<LogLine>,
    /// About one for each instruction.
    pub fuel: u64,
    /// In bytes.
    pub peak_memory: u64,
    /// Of host functions that can fail.
    pub host_calls: u32,
    /// Wall time.
    #[serde(rename = "time_ms", serialize_with = "as_millis")]
    pub time: Duration,
    /// What it wrote to `output_path`.
    #[serde(skip)]
    pub output: Bytes,
}

/// A call that would count against the plugin.
#[derive(Clone, Debug, Serialize)]
pub struct TrialFault {
    /// As an item's problem has it.
    pub kind: ProblemKind,
    /// With the panic's message.
    pub message: String,
    /// The innermost function first.
    pub backtrace: Vec<String>,
}

impl Trial {
    /// A plain call.
    pub fn new(function: &str, request: impl Serialize) -> Self {
        Self { function: function.into(), request: serde_json::json!(request), ..Self::default() }
    }

    /// Reads a saved trial or a crash report.
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = files::read_bounded(path, SAVED_BYTES).map_err(Error::on("read", path))?;
        let wrong = |why: &dyn std::fmt::Display| {
            Error::invalid(format!("{} is not a crash report: {why}", path.display()))
        };
        let trial: Self =
            serde_json::from_str(&encoding_rs::UTF_8.decode(&bytes).0).map_err(|error| wrong(&error))?;
        if trial.function.is_empty() {
            return Err(wrong(&"it names no function"));
        }
        Ok(Self { file: trial.file.map(|file| path.with_file_name("").join(file)), ..trial })
    }

    /// Writes it to a folder of its own, with its file. Returns what [`Self::read`] takes.
    pub(super) fn save(&self, folder: &Path) -> Result<PathBuf> {
        let name = self.file.as_deref().and_then(Path::file_name).map(|name| Path::new("input").join(name));
        let write = |name: &Path, bytes: &[u8]| {
            let path = folder.join(name);
            files::resolve(&path)
                .and_then(|real| files::replace(&real, &[bytes]))
                .map_err(Error::on("write", &path))?;
            Ok::<_, Error>(path)
        };
        name.as_deref().zip(self.content.as_ref()).map(|(name, bytes)| write(name, bytes)).transpose()?;
        let saved =
            serde_json::to_vec_pretty(&Self { file: name, ..self.clone() }).map_err(Error::invalid)?;
        write("call.json".as_ref(), &saved)
    }

    /// The path by which the request knows the file being processed.
    pub fn path_in_request(&self) -> Option<&str> {
        PATHS
            .iter()
            .find_map(|pointer| self.request.pointer(pointer)?.as_str())
            .filter(|_| self.function != "handle_request")
    }
}

fn as_millis<S: serde::Serializer>(time: &Duration, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_f64(time.as_secs_f64() * 1000.0)
}
