//! Tells whether the process has run short of descriptors, memory or processes. What fails at such a time may be sound.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

/// The whole process has one count, since all its threads draw on the same supply.
static SHORTAGES: AtomicU64 = AtomicU64::new(0);

/// Tells whether a shortage has been noted since it was made.
pub struct ShortageGuard(u64);

/// Counts `error` if it is a shortage. It must come from a system call of the host's, and never from a worker.
pub fn note(error: &io::Error) {
    if is_shortage(error) {
        SHORTAGES.fetch_add(1, SeqCst);
    }
}

/// Returns whether `error` is a shortage, so that the same call may well work later.
pub fn is_shortage(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE | libc::ENOMEM | libc::EAGAIN))
}

/// Returns how many descriptors the process may have open.
pub fn descriptor_limit() -> usize {
    let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
    limit.and_then(|it| usize::try_from(it).ok()).unwrap_or(usize::MAX)
}

impl ShortageGuard {
    /// Starts to watch for shortages. Earlier ones do not count.
    pub fn new() -> Self {
        Self(SHORTAGES.load(SeqCst))
    }

    /// Returns whether a shortage has been noted since the guard was made.
    pub fn saw_any(&self) -> bool {
        SHORTAGES.load(SeqCst) != self.0
    }
}
