//! Gives memory back once work is over, so that an idle server is small however busy it has been.

use std::sync::Arc;
use std::time::Duration;

use crate::service::Core;

const PERIOD: Duration = Duration::from_secs(2);

pub async fn rest_when_idle(core: Arc<Core>) {
    loop {
        tokio::time::sleep(PERIOD).await;
        let core = Arc::clone(&core);
        let _ = tokio::task::spawn_blocking(move || core.rest_idle_tenants().then(trim_heap)).await;
    }
}

/// glibc keeps freed memory in each thread's arena until it is told otherwise.
#[cfg_attr(target_env = "gnu", expect(unsafe_code, reason = "libc has no safe wrapper"))]
fn trim_heap() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it takes no pointer, and may be called from any thread at any time.
    unsafe {
        libc::malloc_trim(0);
    }
}
