//! Limits the memory of the results that a scan has yet to save.

use std::sync::Arc;

use mediacell_supervisor::limits::MIB;
use parking_lot::{Condvar, Mutex};

const BACKLOG_BYTES: usize = 16 * MIB;

/// The bytes of the files in flight. A result's size is not known in advance, so each file first counts as the size of
/// recent results.
pub struct Backlog {
    state: Mutex<State>,
    shrunk: Condvar,
}

struct State {
    bytes: usize,
    /// The estimate for the next result. It jumps to a large result's size, and falls slowly after small ones.
    expected: usize,
}

/// One file's part of the backlog.
pub struct Reservation {
    backlog: Arc<Backlog>,
    bytes: usize,
}

impl Backlog {
    /// Returns an empty backlog, which expects large results until it has seen real ones.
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
    /// Replaces the estimate with the real size of the file's result.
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
