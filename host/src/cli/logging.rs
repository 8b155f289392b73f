//! Logs go to standard error, as text or JSON.

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::arguments::Global;
use super::progress;
use crate::config::{Config, LogFormat, LogLevel};

const LEVELS: [Level; 4] = [Level::ERROR, Level::WARN, Level::INFO, Level::DEBUG];

/// Starts logging. A server logs as configured. Any other command logs warnings and errors, without timestamps.
pub fn start(global: &Global, config: &Config, is_server: bool) {
    let usual = if is_server { config.log.level } else { LogLevel::Warn };
    let level = LEVELS.get(usual as usize + usize::from(global.verbose)).copied().unwrap_or(Level::DEBUG);
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(|| progress::Stderr)
        .with_target(false)
        .log_internal_errors(false);
    // journald adds its own timestamps.
    let wants_times = is_server && std::env::var_os("JOURNAL_STREAM").is_none();
    let lines = match global.log_format.unwrap_or(if is_server { config.log.format } else { LogFormat::Text })
    {
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
        LogFormat::Text if wants_times => lines.boxed(),
        LogFormat::Text => lines.without_time().boxed(),
    };
    tracing_subscriber::registry().with(lines).with(Targets::new().with_target("mediacell", level)).init();
}
