//! Keeps a tenant's logs, one for each plugin, and saves them to its database.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use mediacell_store::{Library, TenantName};
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::plugins::{PluginLog, TenantPlugin, Unsaved};

/// Lines gather for this long, so that a flood makes few transactions.
const GATHER: Duration = Duration::from_millis(50);
/// Stats that change without a new line are saved this often.
const STATS_PERIOD: Duration = Duration::from_secs(10);

pub struct PluginLogs {
    tenant: TenantName,
    library: Arc<Library>,
    open: Mutex<HashMap<String, Arc<PluginLog>>>,
    /// Keeps saves in their order.
    saving: Mutex<()>,
    news: Arc<Notify>,
}

impl PluginLogs {
    pub fn new(tenant: TenantName, library: Arc<Library>) -> Arc<Self> {
        Arc::new(Self {
            tenant,
            library,
            open: Mutex::default(),
            saving: Mutex::default(),
            news: Arc::default(),
        })
    }

    pub fn of(&self, plugin: &str) -> Arc<PluginLog> {
        let open = || {
            let id = TenantPlugin { tenant: self.tenant.clone(), plugin: plugin.into() };
            let saved = self.library.plugin_stats(plugin);
            PluginLog::new(id, saved.ok().flatten().unwrap_or_default(), Arc::clone(&self.news))
        };
        Arc::clone(self.open.lock().entry(plugin.into()).or_insert_with(open))
    }

    pub fn forget(&self, plugin: &str) {
        let _saving = self.saving.lock();
        self.open.lock().remove(plugin);
    }

    /// Saves the new lines, crashes and stats. What cannot be saved, as on a full disk, is still in the server's log.
    pub fn save(&self) {
        let _saving = self.saving.lock();
        let open = self.open.lock().clone();
        for (plugin, log) in open {
            if let Some(Unsaved { stats, lines, crashes }) = log.take_unsaved()
                && let Err(error) = self.library.save_plugin_log(&plugin, &stats, &lines, &crashes)
            {
                tracing::debug!(tenant = %self.tenant, %plugin, "cannot save the plugin's log: {error}");
            }
        }
    }

    pub async fn keep_saving(self: Arc<Self>) {
        loop {
            let _ = tokio::time::timeout(STATS_PERIOD, self.news.notified()).await;
            let plugin_logs = Arc::clone(&self);
            let _ = tokio::task::spawn_blocking(move || plugin_logs.save()).await;
            tokio::time::sleep(GATHER).await;
        }
    }
}
