//! Brings stored events to one subscriber: in order, at least once, and never in anyone's way.
//!
//! The queue is the table of events itself, so a slow handler costs no memory and a crash loses nothing.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use mediacell_contract::Id;
use serde::de::IgnoredAny;

use super::Tenant;
use crate::broker::Errand;
use crate::config::LogLevel;
use crate::error::Result;
use crate::plugins::{Plugin, Setback};
use crate::store::{Channel, Event, EventType, Parcel, Subscriber};
use crate::supervisor::Call;

/// Before the second try and the third. A command does not wait.
const PAUSES: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(1)];
const LONGEST_PAUSE: Duration = Duration::from_mins(10);
/// Deliveries are acknowledged this often, which bounds how many a crash repeats.
const ACKNOWLEDGE_AFTER: Duration = Duration::from_millis(100);
/// However busy the library, a courier looks no more often than this.
const REST: Duration = Duration::from_millis(10);
/// After an error that is not the plugin's.
const BACK_OFF: Duration = Duration::from_secs(5);

struct Courier {
    tenant: Arc<Tenant>,
    subscriber: Subscriber,
}

enum Delivery {
    /// With the last error, if it is to be set aside.
    Over(Option<String>),
    /// The plugin is gone or replaced, and its successor gets the event.
    Postponed,
}

impl Tenant {
    /// Keeps a courier going for each subscription, until the tenant closes.
    pub(super) async fn send_couriers(self: Arc<Self>) {
        let (mut plugins, mut sent) = (self.roster.current.subscribe(), HashSet::new());
        loop {
            let Ok(subscribers) = self.query(crate::store::Library::subscribers).await else {
                tokio::time::sleep(BACK_OFF).await;
                continue;
            };
            for subscriber in subscribers {
                if sent.insert(subscriber.clone()) {
                    self.background.spawn(Courier { tenant: Arc::clone(&self), subscriber }.run());
                }
            }
            let _ = plugins.changed().await;
        }
    }

    /// What a command does in a server's stead: it returns when the subscribers of these channels have had all.
    pub(super) async fn deliver(self: &Arc<Self>, channels: &[Channel]) -> Result<()> {
        let mut subscribers = self.query(crate::store::Library::subscribers).await?;
        subscribers.retain(|subscriber| channels.contains(&subscriber.channel));
        let couriers: Vec<_> = subscribers
            .into_iter()
            .map(|subscriber| Courier { tenant: Arc::clone(self), subscriber })
            .collect();
        // One handler's events may be news to another.
        while join_all(couriers.iter().map(Courier::round))
            .await
            .into_iter()
            .collect::<Result<Vec<_>>>()?
            .contains(&true)
        {}
        Ok(())
    }
}

impl Courier {
    async fn run(self) {
        let Tenant { library, roster, closing, name, .. } = &*self.tenant;
        let (mut commits, mut plugins) = (library.commits(), roster.current.subscribe());
        while !closing.is_cancelled() {
            commits.mark_unchanged();
            plugins.mark_unchanged();
            let outcome = self.round().await;
            let wait = async {
                match outcome {
                    Ok(true) => {}
                    Ok(false) => {
                        tokio::time::sleep(REST).await;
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
        let parcels = self.tenant.query(move |library| library.next_parcels(&subscriber)).await?;
        let (has_any, mut done, mut since) = (!parcels.is_empty(), Vec::new(), Instant::now());
        for parcel in parcels {
            match self.tenant.closing.run_until_cancelled(self.deliver(&plugin, &parcel)).await {
                Some(Ok(Delivery::Over(error))) => done.push((parcel, error)),
                Some(Err(error)) => return self.acknowledge(&plugin, done).await.and(Err(error)),
                Some(Ok(Delivery::Postponed)) | None => break,
            }
            if since.elapsed() > ACKNOWLEDGE_AFTER {
                self.acknowledge(&plugin, std::mem::take(&mut done)).await?;
                since = Instant::now();
            }
        }
        self.acknowledge(&plugin, done).await.map(|()| has_any && !self.tenant.closing.is_cancelled())
    }

    async fn deliver(&self, plugin: &Arc<Plugin>, parcel: &Parcel) -> Result<Delivery> {
        let mut pauses = PAUSES.into_iter();
        loop {
            // A batch is one build's, since the next may start its index over.
            if self.plugin().is_none_or(|current| !Arc::ptr_eq(&current, plugin)) {
                return Ok(Delivery::Postponed);
            }
            let Some(call) = self.call(plugin, &parcel.event).await? else {
                return Ok(Delivery::Over(None));
            };
            let (function, errand) =
                (call.function.clone(), Errand { chain: Some(parcel.chain), ..Errand::default() });
            let setback = match plugin.request(Call { errand, ..call }, |_: IgnoredAny| Ok(())).await {
                Ok(()) => return Ok(Delivery::Over(None)),
                Err(Setback::Stopped) => return Ok(Delivery::Postponed),
                Err(Setback::Unavailable(why)) => return Err(crate::error::Code::Unavailable.because(why)),
                Err(setback) => setback,
            };
            let Some(pause) = pauses.next() else {
                let Event { id, event_type, .. } = &parcel.event;
                let line = format!("event {id} ({event_type}) is set aside after three tries: {setback}");
                plugin.journal().log(LogLevel::Error, &function, &line);
                return Ok(Delivery::Over(Some(setback.to_string())));
            };
            if self.tenant.core.is_server() {
                // Whoever mends the plugin's settings should not have to wait.
                let pause = setback.retry_after().unwrap_or(pause).min(LONGEST_PAUSE);
                let _ = tokio::time::timeout(pause, self.tenant.roster.replaced(plugin)).await;
            }
        }
    }

    /// The call that an event makes, if it concerns the plugin. An index gets the item as it is now.
    async fn call(&self, plugin: &Plugin, event: &Event) -> Result<Option<Call>> {
        use EventType::{MediaDeleted, MediaImported, MediaUpdated};
        let timeout = plugin.timeouts.event_handler_secs.duration();
        if self.subscriber.channel == Channel::Events {
            return Ok(plugin
                .offers
                .events
                .includes(&event.event_type)
                .then(|| Call::with("handle_event", event, timeout)));
        }
        let changes_item =
            matches!(EventType::named(&event.event_type), Some(MediaImported | MediaUpdated | MediaDeleted));
        let named = changes_item.then(|| crate::json::parse_stored(event.payload.get()).ok()).flatten();
        let Some(Id { id }) = named else { return Ok(None) };
        let call = move |library: &crate::store::Library| match library.item_for_plugins(&id)? {
            Some(item) => Ok(Some(Call::with("index_item", &item, timeout))),
            None => Ok(Some(Call::with("remove_item", &Id { id }, timeout))),
        };
        self.tenant.query(call).await
    }

    async fn acknowledge(&self, plugin: &Plugin, done: Vec<(Parcel, Option<String>)>) -> Result<()> {
        if done.is_empty() {
            return Ok(());
        }
        let (subscriber, digest) = (self.subscriber.clone(), plugin.digest().to_owned());
        self.tenant.query(move |library| library.acknowledge(&subscriber, &digest, &done)).await
    }

    fn plugin(&self) -> Option<Arc<Plugin>> {
        let kind = super::roster::kind_of(self.subscriber.channel);
        self.tenant.roster.loaded()?.of_kind(kind).find(|it| it.name() == self.subscriber.plugin).cloned()
    }
}
