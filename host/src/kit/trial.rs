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
    pub request: Value,
    /// The settings that differ from the defaults.
    pub config: Map<String, Value>,
    /// The file being processed.
    pub file: Option<PathBuf>,
    /// The file's content for this trial, in place of what is on disk.
    #[serde(skip)]
    pub content: Option<Bytes>,
    /// The key-value store at the start of the call, in place of what earlier calls have left.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub store: Option<Store>,
    /// The fault that is injected into the call.
    #[serde(rename = "handicap", skip_serializing_if = "Option::is_none")]
    pub fault_injection: Option<FaultInjection>,
    /// A fault to inject into an extra call before this one, to test how the plugin recovers from it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub after: Option<FaultInjection>,
}

/// How a call went.
#[derive(Debug, Default, Serialize)]
pub struct TrialResult {
    /// The reply, which may be a clean error.
    pub reply: Option<Value>,
    /// Why there is no reply, or why the reply breaks the contract.
    pub fault: Option<TrialFault>,
    /// The first thing that the plugin tried outside its grant.
    pub denied: Option<String>,
    pub logs: Vec<LogLine>,
    /// The fuel that the call used, which is about one unit for each instruction.
    pub fuel: u64,
    /// The most memory that the call used, in bytes.
    pub peak_memory: u64,
    /// How often the plugin called a host function that can fail.
    pub host_calls: u32,
    /// The call's wall-clock time.
    #[serde(rename = "time_ms", serialize_with = "as_millis")]
    pub time: Duration,
    /// What the plugin wrote to `output_path`.
    #[serde(skip)]
    pub output: Bytes,
}

/// A failure that a server would count against the plugin.
#[derive(Clone, Debug, Serialize)]
pub struct TrialFault {
    /// The kind of problem that a scan would record for the item.
    pub kind: ProblemKind,
    /// The cause, including the message of a panic.
    pub message: String,
    /// The wasm call stack, innermost function first.
    pub backtrace: Vec<String>,
}

impl Trial {
    /// Creates a call with default settings, no file and no fault injection.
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

    /// Writes the trial and its input file to `folder`. Returns the path to give to [`Self::read`].
    pub(super) fn save(&self, folder: &Path) -> Result<PathBuf> {
        let name = self.file.as_deref().and_then(Path::file_name).map(|name| Path::new("input").join(name));
        let write = |name: &Path, bytes: &[u8]| {
            let path = folder.join(name);
            files::resolve(&path)
                .and_then(|real| files::replace(&real, &[bytes]))
                .map_err(Error::on("write", &path))?;
            Ok::<_, Error>(path)
        };
        if let (Some(name), Some(bytes)) = (&name, &self.content) {
            write(name, bytes)?;
        }
        let saved =
            serde_json::to_vec_pretty(&Self { file: name, ..self.clone() }).map_err(Error::invalid)?;
        write("call.json".as_ref(), &saved)
    }

    /// Returns the path by which the request names the input file.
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
