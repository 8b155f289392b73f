//! Each plugin's position in the events, and the events that were set aside because it failed to handle them.

use mediacell_proto::v1;
use rusqlite::{Connection, OptionalExtension, params};

use super::columns::{self, Json, Name, signed};
use super::database::Durability;
use super::events::{Chain, Event, EventType};
use super::{Library, Page, PageSize, Result};
use crate::clock;

const BATCH: u32 = 200;
const BATCH_BYTES: usize = 1 << 20;
const SET_ASIDE_KEPT: u32 = 10_000;
/// Ten thousand ordinary events take a tenth of this.
const SET_ASIDE_BYTES: u32 = 32 << 20;

/// What a plugin follows the events for.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, strum::Display, strum::EnumString, strum::IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
pub enum Channel {
    /// The plugin handles events.
    Events,
    /// The plugin keeps a search index. It starts with every item, and starts over when the plugin changes.
    Index,
}

/// One plugin on one channel.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Subscriber {
    /// The plugin's name.
    pub plugin: String,
    /// What the plugin follows the events for.
    pub channel: Channel,
}

/// An event on its way to a subscriber.
#[derive(Clone)]
pub struct Delivery {
    /// The event.
    pub event: Event,
    /// The event's place in a chain of events that plugins caused.
    pub chain: Chain,
    /// What [`Library::acknowledge`] takes.
    pub receipt: Receipt,
}

/// Where a delivery came from.
#[derive(Clone, Copy)]
pub enum Receipt {
    /// The event with this id.
    Event(u64),
    /// The item in this row, for a new index.
    Item(i64),
    /// The set-aside event in this row.
    Retry(i64),
}

impl Library {
    /// Starts a subscription after event `since`, unless there is one. An index starts over for a new `digest`.
    pub fn subscribe(
        &self,
        Subscriber { plugin, channel }: &Subscriber,
        digest: &str,
        since: u64,
    ) -> Result<()> {
        let digest = if *channel == Channel::Index { digest } else { "" };
        let key = params![plugin, Name(channel), digest];
        let known = "SELECT 1 FROM subscriptions WHERE plugin = ? AND channel = ? AND digest = ?";
        if self.0.read(|db| db.prepare(known)?.exists(key))? {
            return Ok(());
        }
        let sql = "REPLACE INTO subscriptions (plugin, channel, digest, cursor, last_item)
                   SELECT ?1, ?2, ?3, ifnull((SELECT cursor FROM subscriptions WHERE plugin = ?1 AND channel = ?2), ?4),
                          iif(?3 = '', 0, ifnull(max(row), 0)) FROM items";
        let values = params![plugin, Name(channel), digest, signed(since)];
        self.0.write(Durability::Synced, |db| db.execute(sql, values).map(drop))
    }

    /// Returns every subscriber.
    pub fn subscribers(&self) -> Result<Vec<Subscriber>> {
        self.0.read(|db| {
            let read = |row: &rusqlite::Row<'_>| {
                row.try_into().map(|(plugin, Name(channel))| Subscriber { plugin, channel })
            };
            db.prepare_cached("SELECT plugin, channel FROM subscriptions")?.query_map([], read)?.collect()
        })
    }

    /// Ends a subscription. The events that it has not had are no longer kept for it.
    pub fn unsubscribe(&self, Subscriber { plugin, channel }: &Subscriber) -> Result<()> {
        let sql = "DELETE FROM subscriptions WHERE plugin = ? AND channel = ?";
        self.0.write(Durability::Synced, |db| db.execute(sql, params![plugin, Name(channel)]).map(drop))
    }

    /// Returns a subscriber's next deliveries: events to retry, or else new events, or else items that its index lacks.
    pub fn next_deliveries(&self, Subscriber { plugin, channel }: &Subscriber) -> Result<Vec<Delivery>> {
        let key = params![plugin, Name(channel)];
        let sql = "SELECT cursor, last_item FROM subscriptions WHERE plugin = ? AND channel = ?";
        let (place, retries) = self.0.read(|db| {
            let place = db.prepare_cached(sql)?.query_one(key, |row| row.try_into()).optional()?;
            Ok((place, retries(db, key)?))
        })?;
        let Some((cursor, last_item)) = place else { return Ok(Vec::new()) };
        if !retries.is_empty() {
            return Ok(retries);
        }
        let events = self.events(i64::unsigned_abs(cursor), &[], BATCH, BATCH_BYTES)?;
        if events.is_empty() && last_item > 0 {
            return self.0.read(|db| unindexed(db, last_item));
        }
        let delivery =
            |(event, chain): (Event, _)| Delivery { receipt: Receipt::Event(event.id), event, chain };
        Ok(events.into_iter().map(delivery).collect())
    }

    /// Moves a subscriber past these deliveries, and sets aside those with an error. Nothing happens if the
    /// subscription has ended, or its index has started over for another build than `digest`.
    pub fn acknowledge(
        &self,
        subscriber: &Subscriber,
        digest: &str,
        done: &[(Delivery, Option<String>)],
    ) -> Result<()> {
        let plugin = &subscriber.plugin;
        let channel = Name(subscriber.channel);
        self.0.write(Durability::Lazy, |db| {
            let current =
                "SELECT 1 FROM subscriptions WHERE plugin = ? AND channel = ? AND digest IN ('', ?)";
            if !db.prepare_cached(current)?.exists(params![plugin, channel, digest])? {
                return Ok(());
            }
            for (Delivery { event, chain, receipt }, error) in done {
                let (change, value) = match *receipt {
                    Receipt::Event(id) => {
                        ("UPDATE subscriptions SET cursor = max(cursor, ?3) WHERE", signed(id))
                    }
                    Receipt::Item(row) => ("UPDATE subscriptions SET last_item = ?3 - 1 WHERE", row),
                    Receipt::Retry(row) => ("DELETE FROM set_aside WHERE id = ?3 AND", row),
                };
                db.prepare_cached(&format!("{change} plugin = ?1 AND channel = ?2"))?
                    .execute(params![plugin, channel, value])?;
                if let Some(error) = error {
                    let sql =
                        "INSERT INTO set_aside (plugin, channel, event, chain, error) VALUES (?, ?, ?, ?, ?)";
                    db.execute(sql, params![plugin, channel, Json(event), Json(chain), error])?;
                    super::keep_latest(db, "set_aside", plugin, SET_ASIDE_KEPT)?;
                    keep_within_quota(db, plugin)?;
                }
            }
            Ok(())
        })
    }

    /// Counts the events and items that a plugin has yet to receive.
    pub fn count_undelivered(&self, plugin: &str) -> Result<u64> {
        let sql = "SELECT ifnull(max((SELECT ifnull(max(id), 0) FROM events) - cursor
                                     + (SELECT count(*) FROM items WHERE row <= last_item)), 0)
                   FROM subscriptions WHERE plugin = ?";
        self.0.read(|db| db.query_one(sql, [plugin], |row| columns::unsigned(row, 0)))
    }

    /// Returns a page of the events that a plugin failed to handle, and their total number.
    pub fn set_aside(&self, plugin: &str, page: Page) -> Result<(Vec<v1::SetAside>, u64)> {
        let read = |row: &rusqlite::Row<'_>| {
            let (Json(event), channel, error, time) = row.try_into()?;
            Ok(v1::SetAside { event, channel, error, time: clock::format(time) })
        };
        let columns = "event, channel, error, time";
        self.0.read(|db| page.fetch(db, columns, "set_aside WHERE plugin = ?", "id", [plugin], read))
    }

    /// Marks a plugin's set-aside events to be delivered again.
    pub fn retry_set_aside(&self, plugin: &str) -> Result<()> {
        let sql = "UPDATE set_aside SET retry = TRUE WHERE plugin = ?";
        self.0.write(Durability::Synced, |db| db.execute(sql, [plugin]).map(drop))
    }

    /// Deletes a plugin's set-aside events.
    pub fn discard_set_aside(&self, plugin: &str) -> Result<()> {
        self.0.write(Durability::Synced, |db| {
            db.execute("DELETE FROM set_aside WHERE plugin = ?", [plugin]).map(drop)
        })
    }
}

fn retries(db: &Connection, key: impl rusqlite::Params) -> rusqlite::Result<Vec<Delivery>> {
    let sql = format!(
        "SELECT id, event, chain FROM set_aside WHERE plugin = ? AND channel = ? AND retry ORDER BY id LIMIT {BATCH}"
    );
    let mut statement = db.prepare_cached(&sql)?;
    let mut rows = statement.query(key)?;
    let mut deliveries = Vec::new();
    let mut size = PageSize::up_to(BATCH_BYTES);
    while !size.is_full()
        && let Some(row) = rows.next()?
    {
        let (id, Json::<Event>(event), Json(chain)) = row.try_into()?;
        size.add(event.size())?;
        deliveries.push(Delivery { event, chain, receipt: Receipt::Retry(id) });
    }
    Ok(deliveries)
}

/// Deletes a plugin's oldest set-aside events until the rest are within their quota.
fn keep_within_quota(db: &Connection, plugin: &str) -> rusqlite::Result<()> {
    let sql = "DELETE FROM set_aside WHERE plugin = ?1 AND id <= (
                   SELECT max(id) FROM (SELECT id, sum(octet_length(event)) OVER (ORDER BY id DESC) AS bytes
                                        FROM set_aside WHERE plugin = ?1) WHERE bytes > ?2)";
    db.prepare_cached(sql)?.execute(params![plugin, SET_ASIDE_BYTES]).map(drop)
}

/// Returns the items that an index lacks, newest first, each as if it had just been imported.
fn unindexed(db: &Connection, last_item: i64) -> rusqlite::Result<Vec<Delivery>> {
    let sql = format!(
        "SELECT row, json_object('id', id), added FROM items WHERE row <= ? ORDER BY row DESC LIMIT {BATCH}"
    );
    let read = |row: &rusqlite::Row<'_>| {
        let (row, Json(payload), added) = row.try_into()?;
        let event = Event {
            id: 0,
            event_type: EventType::MediaImported.to_string(),
            payload,
            time: clock::format(added),
            source: None,
        };
        Ok(Delivery { event, chain: Chain::default(), receipt: Receipt::Item(row) })
    };
    db.prepare_cached(&sql)?.query_map([last_item], read)?.collect()
}
