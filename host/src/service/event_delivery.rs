//! Delivers stored events to each subscriber: in order, at least once, and without holding up anything else.
//!
//! The queue is the table of events itself, so a slow handler costs no memory and a crash loses nothing.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use mediacell_contract::Id;
use mediacell_store::{Channel, Delivery, Event, EventType, Subscriber};
use serde::de::IgnoredAny;

use super::plugin_manager::PluginManager;
use super::tenant::TenantScope;
use crate::broker::CallContext;
use crate::config::LogLevel;
use crate::error::Result;
use crate::plugins::{Call, Plugin, PluginError, json_call};

/// The pauses before the second try and the third. A command does not wait.
const PAUSES: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(1)];
const LONGEST_PAUSE: Duration = Duration::from_mins(10);
/// Deliveries are acknowledged this often, which bounds how many a crash repeats.
const ACKNOWLEDGE_AFTER: Duration = Duration::from_millis(100);
/// However busy the library, a dispatcher polls no more often than this.
const POLL_PAUSE: Duration = Duration::from_millis(10);
/// The pause after an error that is not the plugin's.
const BACK_OFF: Duration = Duration::from_secs(5);

/// Delivers the events of an open tenant.
pub struct EventDelivery {
    tenant: Arc<TenantScope>,
    plugins: Arc<PluginManager>,
}

/// Delivers events to one subscriber.
struct Dispatcher {
    tenant: Arc<TenantScope>,
    plugins: Arc<PluginManager>,
    subscriber: Subscriber,
}

enum DeliveryResult {
    /// The event needs no further try. It has the last error if it is to be set aside.
    Finished(Option<String>),
    /// The plugin is gone or replaced, and its successor gets the event.
    Postponed,
}

impl EventDelivery {
    pub fn new(tenant: Arc<TenantScope>, plugins: Arc<PluginManager>) -> Self {
        Self { tenant, plugins }
    }

    fn dispatcher(&self, subscriber: Subscriber) -> Dispatcher {
        Dispatcher { tenant: Arc::clone(&self.tenant), plugins: Arc::clone(&self.plugins), subscriber }
    }

    /// Keeps a dispatcher going for each subscription, until the tenant closes.
    pub async fn run(self: Arc<Self>) {
        let mut plugins = self.plugins.changes();
        let mut started = HashSet::new();
        loop {
            let Ok(subscribers) = self.tenant.query(mediacell_store::Library::subscribers).await else {
                tokio::time::sleep(BACK_OFF).await;
                continue;
            };
            for subscriber in subscribers {
                if started.insert(subscriber.clone()) {
                    self.tenant.background.spawn(self.dispatcher(subscriber).run());
                }
            }
            let _ = plugins.changed().await;
        }
    }

    /// Delivers all waiting events of these channels, and then returns. A command calls this, since it runs no server.
    pub async fn deliver(&self, channels: &[Channel]) -> Result<()> {
        let mut subscribers = self.tenant.query(mediacell_store::Library::subscribers).await?;
        subscribers.retain(|subscriber| channels.contains(&subscriber.channel));
        let dispatchers: Vec<_> =
            subscribers.into_iter().map(|subscriber| self.dispatcher(subscriber)).collect();
        // A handler may emit events that another handles, so rounds go on until none has anything to deliver.
        while join_all(dispatchers.iter().map(Dispatcher::round))
            .await
            .into_iter()
            .collect::<Result<Vec<_>>>()?
            .contains(&true)
        {}
        Ok(())
    }
}

impl Dispatcher {
    async fn run(self) {
        let TenantScope { library, closing, name, .. } = &*self.tenant;
        let mut commits = library.commits();
        let mut plugins = self.plugins.changes();
        while !closing.is_cancelled() {
            commits.mark_unchanged();
            plugins.mark_unchanged();
            let outcome = self.round().await;
            let wait = async {
                match outcome {
                    Ok(true) => {}
                    Ok(false) => {
                        tokio::time::sleep(POLL_PAUSE).await;
                        tokio::select! {
                            _ = commits.changed(), if self.plugin().is_some() => {}
                            _ = plugins.changed() => {}
                        }
                    }
                    Err(error) => {
                        tracing::error!(tenant = %name, plugin = %self.subscriber.plugin, "cannot deliver events: {error}");
                        tokio::time::sleep(BACK_OFF).await;
                    }
                }
            };
            closing.run_until_cancelled(wait).await;
        }
    }

    /// Delivers one batch. Returns whether there was any to deliver.
    async fn round(&self) -> Result<bool> {
        let Some(plugin) = self.plugin() else { return Ok(false) };
        let subscriber = self.subscriber.clone();
        let deliveries = self.tenant.query(move |library| library.next_deliveries(&subscriber)).await?;
        let has_any = !deliveries.is_empty();
        let mut done = Vec::new();
        let mut since = Instant::now();
        for delivery in deliveries {
            match self.tenant.closing.run_until_cancelled(self.deliver(&plugin, &delivery)).await {
                Some(Ok(DeliveryResult::Finished(error))) => done.push((delivery, error)),
                Some(Err(error)) => return self.acknowledge(&plugin, done).await.and(Err(error)),
                Some(Ok(DeliveryResult::Postponed)) | None => break,
            }
            if since.elapsed() > ACKNOWLEDGE_AFTER {
                self.acknowledge(&plugin, std::mem::take(&mut done)).await?;
                since = Instant::now();
            }
        }
        self.acknowledge(&plugin, done).await.map(|()| has_any && !self.tenant.closing.is_cancelled())
    }

    async fn deliver(&self, plugin: &Arc<Plugin>, delivery: &Delivery) -> Result<DeliveryResult> {
        let mut pauses = PAUSES.into_iter();
        loop {
            // A batch goes to one build only, since the next build may start its index over.
            if self.plugin().is_none_or(|current| !Arc::ptr_eq(&current, plugin)) {
                return Ok(DeliveryResult::Postponed);
            }
            let Some(call) = self.call(plugin, &delivery.event).await? else {
                return Ok(DeliveryResult::Finished(None));
            };
            let function = call.function.clone();
            let context = CallContext { chain: Some(delivery.chain), ..CallContext::default() };
            let error = match plugin.request(Call { context, ..call }, |_: IgnoredAny| Ok(())).await {
                Ok(()) => return Ok(DeliveryResult::Finished(None)),
                Err(PluginError::Stopped) => return Ok(DeliveryResult::Postponed),
                Err(PluginError::Unavailable(why)) => {
                    return Err(crate::error::Code::Unavailable.because(why));
                }
                Err(error) => error,
            };
            let Some(pause) = pauses.next() else {
                let Event { id, event_type, .. } = &delivery.event;
                let line = format!("event {id} ({event_type}) is set aside after three tries: {error}");
                plugin.log().write(LogLevel::Error, &function, &line);
                return Ok(DeliveryResult::Finished(Some(error.to_string())));
            };
            if self.tenant.core.is_server() {
                // Whoever mends the plugin's settings should not have to wait.
                let pause = error.retry_after().unwrap_or(pause).min(LONGEST_PAUSE);
                let _ = tokio::time::timeout(pause, self.plugins.replaced(plugin)).await;
            }
        }
    }

    /// Returns the call that an event makes, if it concerns the plugin. An index gets the item as it is now.
    async fn call(&self, plugin: &Plugin, event: &Event) -> Result<Option<Call>> {
        use EventType::{MediaDeleted, MediaImported, MediaUpdated};
        let timeout = plugin.timeouts.event_handler_secs.duration();
        if self.subscriber.channel == Channel::Events {
            return Ok(plugin
                .exports
                .events
                .includes(&event.event_type)
                .then(|| json_call("handle_event", event, timeout)));
        }
        let changes_item =
            matches!(event.event_type.parse(), Ok(MediaImported | MediaUpdated | MediaDeleted));
        let named = changes_item.then(|| crate::json::parse_stored(event.payload.get()).ok()).flatten();
        let Some(Id { id }) = named else { return Ok(None) };
        let call = move |library: &mediacell_store::Library| match library.item_for_plugins(&id)? {
            Some(item) => Ok(Some(json_call("index_item", &item, timeout))),
            None => Ok(Some(json_call("remove_item", &Id { id }, timeout))),
        };
        self.tenant.query(call).await
    }

    async fn acknowledge(&self, plugin: &Plugin, done: Vec<(Delivery, Option<String>)>) -> Result<()> {
        if done.is_empty() {
            return Ok(());
        }
        let subscriber = self.subscriber.clone();
        let digest = plugin.digest().to_owned();
        self.tenant.query(move |library| library.acknowledge(&subscriber, &digest, &done)).await
    }

    fn plugin(&self) -> Option<Arc<Plugin>> {
        let kind = super::plugin_manager::kind_of(self.subscriber.channel);
        self.plugins.loaded()?.of_kind(kind).find(|it| it.name() == self.subscriber.plugin).cloned()
    }
}
