//! Reloads plugins whose files have changed. It polls, since editors and builds replace whole folders.

use std::sync::Arc;
use std::time::Duration;

use crate::plugins::Scope;
use crate::service::Core;

const PERIOD: Duration = Duration::from_millis(250);

/// Reloads plugins whenever their fingerprint differs from `loaded`. `always` is the flag `--watch`, which overrides
/// `plugins.enable_hot_reload`.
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
            // The reload waits for two equal fingerprints in a row, since files that change are still being written.
            let has_settled = now == seen;
            seen = now;
            if has_settled && now != loaded {
                loaded = now;
                core.reload_plugins(&Scope::Changed, None);
            }
        });
    }
}
