//! A job's progress bar, shown when standard error is a terminal.

use std::io::{self, IsTerminal, Write};

use indicatif::{ProgressBar, ProgressStyle};
use mediacell_proto::v1::Progress;
use parking_lot::Mutex;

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

/// The bar of one job. It is cleared when dropped.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new() -> Self {
        let bar = if io::stderr().is_terminal() { ProgressBar::no_length() } else { ProgressBar::hidden() };
        *BAR.lock() = Some(bar.clone());
        Self(bar)
    }

    pub fn draw(&self, Progress { phase, done, total, .. }: &Progress) {
        let Self(bar) = self;
        let counts = match total {
            Some(0) => return,
            Some(_) => "{wide_bar} {human_pos}/{human_len}",
            None if *done == 0 => "",
            None => "{human_pos}",
        };
        // The label goes into the template, so that it changes in the same frame as the counts.
        let label: String = phase.chars().filter(char::is_ascii_lowercase).collect();
        let style = ProgressStyle::with_template(&format!("{label:10} {counts}"));
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        bar.update(|state| {
            state.set_len(total.unwrap_or(0));
            state.set_pos(*done);
        });
        bar.tick();
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        BAR.lock().take();
        self.0.finish_and_clear();
    }
}
