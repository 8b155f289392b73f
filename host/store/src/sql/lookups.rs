//! What metadata providers have yet to look up, and what they found.

use rusqlite::{OptionalExtension, params};

use super::columns::{Json, count};
use super::database::Durability;
use super::records::{self, FileFacts, Row};
use super::{Library, Result, items};
use crate::library::{Basis, Contribution, Finding, Picture, PluginItem, Stage};

/// The items that a provider has yet to look up. An item that had no thumbnail at its lookup is due again once it has
/// one.
const DUE: &str = "items WHERE row > ?1 AND missing = 0 AND status = 'ok'
    AND EXISTS (SELECT 1 FROM json_each(?2) WHERE value IN (media_type, '*'))
    AND NOT EXISTS (SELECT 1 FROM contributions WHERE item = row AND stage = 'lookup' AND plugin = ?3 AND digest = ?4
        AND NOT (input AND has_thumbnail))";

/// One build of a provider.
#[derive(Clone)]
pub struct Provider {
    /// The plugin's name.
    pub plugin: String,
    /// The digest of the plugin and its settings.
    pub digest: String,
    /// The media types that it looks up.
    pub media_types: Vec<String>,
}

/// An item that a provider has not seen.
#[derive(Clone)]
pub struct Lookup {
    /// The item's row.
    pub row: Row,
    /// The item's file.
    pub file: FileFacts,
    /// The item, without what an earlier build of the provider gave it.
    pub item: PluginItem,
}

impl Library {
    /// Returns the next item after `after` that a provider has not seen.
    pub fn next_lookup(&self, provider: &Provider, after: Row) -> Result<Option<Lookup>> {
        let Provider { plugin, digest, media_types } = provider;
        let sql = format!("SELECT row FROM {DUE} ORDER BY row LIMIT 1");
        self.0.read(|db| {
            let values = params![after.0, Json(media_types), plugin, digest];
            let found = db.prepare_cached(&sql)?.query_one(values, |row| row.get(0).map(Row)).optional()?;
            let Some(row) = found else { return Ok(None) };
            let mut record = records::load(db, row)?;
            record.contributions.retain(|it| !is_lookup_of(it, plugin));
            let item = items::for_plugins(db, row, &record.contributions)?;
            Ok(Some(Lookup { row, file: record.file, item }))
        })
    }

    /// Counts the items that a provider has not seen.
    pub fn count_lookups(&self, Provider { plugin, digest, media_types }: &Provider) -> Result<u64> {
        self.0.read(|db| count(db, DUE, params![0, Json(media_types), plugin, digest]))
    }

    /// Returns the item of a provider's latest transient error, among the lookups that are yet to be retried.
    pub fn last_failed_lookup(&self, plugin: &str) -> Result<Option<Row>> {
        let sql = "SELECT item FROM contributions WHERE stage = 'lookup' AND plugin = ? AND digest = ''
                   ORDER BY input DESC, item DESC LIMIT 1";
        self.0.read(|db| db.prepare_cached(sql)?.query_one([plugin], |row| row.get(0).map(Row)).optional())
    }

    /// Replaces what a provider gave an item, unless the file has changed since. Artwork never replaces a thumbnail.
    pub fn save_lookup(
        &self,
        lookup: &Lookup,
        mut found: Contribution,
        artwork: Option<Picture>,
    ) -> Result<()> {
        self.0.write(Durability::Lazy, |db| {
            let Some(mut record) = records::load(db, lookup.row).optional()? else { return Ok(()) };
            if record.file.fingerprint != lookup.file.fingerprint {
                return Ok(());
            }
            let is_earlier = |it: &mut Contribution| is_lookup_of(it, &found.plugin);
            let earlier: Vec<_> = record.contributions.extract_if(.., is_earlier).collect();
            // A transient failure does not erase what was known.
            if matches!(found.basis, Basis::Retry { .. }) {
                let mut earlier = earlier.into_iter();
                found.finding = earlier.next().and_then(|it| it.finding);
                record.contributions.push(found);
                record.contributions.extend(earlier);
                return records::update(db, lookup.row, &record, None).map(drop);
            }
            let has_thumbnail =
                record.contributions.iter().any(|it| matches!(it.finding, Some(Finding::Thumbnail(_))));
            let artwork = artwork.filter(|_| !has_thumbnail);
            if let Basis::Lookup { lacked_thumbnail, .. } = &mut found.basis {
                *lacked_thumbnail = !lookup.item.has_thumbnail && artwork.is_none();
            }
            let cover = artwork.as_ref().map(|picture| Contribution {
                finding: Some(Finding::Thumbnail(picture.format)),
                problems: Vec::new(),
                ..found.clone()
            });
            record.contributions.extend([found].into_iter().chain(cover));
            records::update(db, lookup.row, &record, artwork.as_ref()).map(drop)
        })
    }
}

fn is_lookup_of(contribution: &Contribution, plugin: &str) -> bool {
    contribution.stage == Stage::Lookup && contribution.plugin == plugin
}
