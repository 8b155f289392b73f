//! Stores the end of a job, however long a full disk puts that off.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Jobs;
use crate::service::{Tenant, retry};
use crate::store::{self, Library};

/// The jobs whose end is not stored yet, each with the error that it shows meanwhile.
pub type Unrecorded = Arc<Mutex<HashMap<String, String>>>;

impl Jobs {
    pub fn has_unrecorded(&self) -> bool {
        !self.unrecorded.lock().is_empty()
    }

    /// For a closed tenant. Those jobs are still stored as unfinished, and its next opening takes them up.
    pub fn forget_unrecorded(&self) {
        let unrecorded = std::mem::take(&mut *self.unrecorded.lock());
        self.state.lock().is_resumed &= unrecorded.is_empty();
    }
}

impl Tenant {
    /// Until `record` succeeds, the job shows as failed: with its own `error`, or else with that of the store.
    pub(in crate::service) fn record_end(
        &self,
        id: &str,
        error: Option<String>,
        record: impl Fn(&Library) -> store::Result<()> + Clone + Send + 'static,
    ) {
        let Err(refusal) = record(&self.library) else { return };
        tracing::error!(tenant = %self.name, job = %id, "cannot record the job's end: {refusal}");
        let (id, library, unrecorded) =
            (id.to_owned(), Arc::clone(&self.library), Arc::clone(&self.jobs.unrecorded));
        unrecorded.lock().insert(id.clone(), error.unwrap_or_else(|| refusal.to_string()));
        let persist = retry::until_done(move || {
            record(&library)?;
            unrecorded.lock().remove(&id);
            Ok(())
        });
        self.background.spawn_on(self.closing.clone().run_until_cancelled_owned(persist), &self.core.runtime);
    }
}
