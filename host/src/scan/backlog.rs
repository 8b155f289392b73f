//! Bounds in bytes the results that a scan has yet to save.

use std::sync::Arc;

use mediacell_supervisor::limits::MIB;
use parking_lot::{Condvar, Mutex};

const BACKLOG_BYTES: usize = 16 * MIB;

/// A result's size is known only afterwards, so each file is counted as being as large as recent ones were.
pub struct Backlog {
    state: Mutex<State>,
    shrunk: Condvar,
}

struct State {
    bytes: usize,
    /// It jumps to a large result's size, and sinks slowly after small ones.
    expected: usize,
}

/// One file's part of the backlog.
pub struct Reservation {
    backlog: Arc<Backlog>,
    bytes: usize,
}

impl Backlog {
    /// It expects large results until it has seen some.
    pub fn new() -> Arc<Self> {
        Arc::new(Self { state: Mutex::new(State { bytes: 0, expected: MIB }), shrunk: Condvar::new() })
    }

    /// Blocks until there is room for one more file.
    pub fn reserve(self: &Arc<Self>) -> Reservation {
        let mut state = self.state.lock();
        self.shrunk.wait_while(&mut state, |state| state.bytes >= BACKLOG_BYTES);
        state.bytes += state.expected;
        Reservation { backlog: Arc::clone(self), bytes: state.expected }
    }
}

impl Reservation {
    /// The file's result has turned out to be this large.
    pub fn set_size(&mut self, bytes: usize) {
        let mut state = self.backlog.state.lock();
        state.expected = bytes.max(state.expected - state.expected / 8);
        drop(state);
        self.resize(bytes);
    }

    fn resize(&mut self, bytes: usize) {
        let mut state = self.backlog.state.lock();
        state.bytes = state.bytes - self.bytes + bytes;
        self.bytes = bytes;
        self.backlog.shrunk.notify_one();
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.resize(0);
    }
}
