//! A scan's progress bar, shown when standard error is a terminal.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

use crate::scan::{Phase, Progress};

const REDRAW: Duration = Duration::from_millis(100);

/// The bar on the screen, which log lines must not be written over.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Standard error, for log lines.
pub struct Stderr;

impl Write for Stderr {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let write = || io::stderr().write_all(line).map(|()| line.len());
        BAR.lock().as_ref().map_or_else(write, |bar| bar.suspend(write))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Draws the bar while `scan` runs.
pub fn show<T>(scan: impl FnOnce(&Progress) -> T) -> T {
    if !io::stderr().is_terminal() {
        return scan(&Progress::new(false));
    }
    let (progress, bar) = (&Progress::new(true), &ProgressBar::no_length());
    *BAR.lock() = Some(bar.clone());
    let (running, ended) = mpsc::channel::<()>();
    let outcome = std::thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(REDRAW) == Err(RecvTimeoutError::Timeout) {
                draw(bar, progress);
            }
        });
        let _running = running;
        scan(progress)
    });
    BAR.lock().take();
    bar.finish_and_clear();
    outcome
}

fn draw(bar: &ProgressBar, progress: &Progress) {
    let (phase, done, total) = progress.read();
    let template = match (phase, total) {
        (Phase::Starting, _) => "{spinner} {msg}",
        (_, None) => "{spinner} {msg} {human_pos}",
        (_, Some(_)) => "{msg:10} {wide_bar} {human_pos}/{human_len}, {eta} left",
    };
    let message = match phase {
        Phase::Starting => "Starting",
        Phase::Reading => "Reading",
        Phase::Updating => "Updating",
        Phase::Thumbnails => "Thumbnails",
    };
    bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
    if bar.message() != message {
        bar.reset_eta();
    }
    bar.update(|state| {
        state.set_len(total.unwrap_or(0).max(done));
        state.set_pos(done);
    });
    bar.set_message(message);
}
