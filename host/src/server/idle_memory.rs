//! Gives memory back once work is over, so that an idle server is small however busy it has been.

use std::sync::Arc;
use std::time::Duration;

use crate::service::Core;

const PERIOD: Duration = Duration::from_secs(2);

pub async fn rest_when_idle(core: Arc<Core>) {
    loop {
        tokio::time::sleep(PERIOD).await;
        let core = Arc::clone(&core);
        let release = move || {
            if core.rest_idle_databases() {
                crate::meter::heap::trim();
            }
        };
        let _ = tokio::task::spawn_blocking(release).await;
    }
}
