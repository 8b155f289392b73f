//! Reloads plugins whose files have changed. It polls, since editors and builds replace whole folders.

use std::sync::Arc;
use std::time::Duration;

use crate::plugins::Scope;
use crate::service::Core;

const PERIOD: Duration = Duration::from_millis(250);

/// `always` is `--watch`, which no reload of the configuration switches off.
pub async fn reload_on_change(core: Arc<Core>, always: bool, mut loaded: i64) {
    let mut seen = loaded;
    loop {
        if !always && !core.config().plugins.enable_hot_reload {
            tokio::time::sleep(PERIOD * 20).await;
            continue;
        }
        tokio::time::sleep(PERIOD).await;
        tokio::task::block_in_place(|| {
            let now = core.plugin_fingerprint();
            // Files that are still changing are still being written.
            if std::mem::replace(&mut seen, now) == now && std::mem::replace(&mut loaded, now) != now {
                core.reload_plugins(&Scope::Changed, None);
            }
        });
    }
}
