//! Reports the store's use of memory and time to the current thread's meter. A thread without a meter has no limits.

use std::cell::Cell;

/// A meter's reason for refusing work. [`crate::StoreError::refusal`] returns it to the caller.
pub type Refusal = Box<dyn std::error::Error + Send + Sync>;

/// The functions that meter the work on a thread.
#[derive(Clone, Copy)]
pub struct Hooks {
    /// Counts memory that a query is about to use. It may block briefly.
    pub charge: fn(usize) -> Result<(), Refusal>,
    /// Tells the meter that the work is about to write, and so must no longer be refused.
    pub commit: fn(),
    /// Returns whether the running query should end. It is asked every few milliseconds, and may pause the thread.
    pub is_interrupted: fn() -> bool,
}

thread_local! {
    static HOOKS: Cell<Option<Hooks>> = const { Cell::new(None) };
}

/// Sets the meter for the store's work on this thread, or with `None` removes it.
pub fn set_for_thread(hooks: Option<Hooks>) {
    HOOKS.set(hooks);
}

pub(crate) fn charge(bytes: usize) -> Result<(), Refusal> {
    HOOKS.get().map_or(Ok(()), |hooks| (hooks.charge)(bytes))
}

pub(crate) fn commit() {
    if let Some(hooks) = HOOKS.get() {
        (hooks.commit)();
    }
}

pub(crate) fn is_interrupted() -> bool {
    HOOKS.get().is_some_and(|hooks| (hooks.is_interrupted)())
}
