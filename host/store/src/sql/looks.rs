//! How each user wants the pages to look.

use rusqlite::{OptionalExtension, params};
use serde::{Deserialize, Serialize};

use super::columns::Json;
use super::database::Durability;
use super::{Result, Server};
use crate::tenant::TenantName;

/// The number of looks that one tenant keeps: one for each user and token that it may have. Past that the oldest is
/// deleted, or users who come and go would add rows without end.
const KEPT: u32 = 20_000;

/// The pages' colours.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Look {
    /// Light or dark, as the user's device is.
    #[default]
    System,
    /// Always light.
    Light,
    /// Always dark.
    Dark,
    /// The id of a plugin's theme.
    Theme(String),
}

impl Server {
    /// Returns the look that a user has chosen. `actor` is the user's name in the audit log.
    pub fn look(&self, tenant: &TenantName, actor: &str) -> Result<Look> {
        let sql = "SELECT look FROM looks WHERE tenant = ? AND actor = ?";
        let found = self.0.read(|db| {
            db.prepare_cached(sql)?.query_one([tenant.as_str(), actor], |row| row.get(0)).optional()
        })?;
        Ok(found.map(|Json(look)| look).unwrap_or_default())
    }

    /// Stores the look that a user has chosen.
    pub fn set_look(&self, tenant: &TenantName, actor: &str, look: &Look) -> Result<()> {
        let sql = "REPLACE INTO looks (tenant, actor, look) VALUES (?, ?, ?)";
        let prune = format!(
            "DELETE FROM looks WHERE rowid IN
                 (SELECT rowid FROM looks WHERE tenant = ? ORDER BY rowid DESC LIMIT -1 OFFSET {KEPT})"
        );
        self.0.write(Durability::Synced, |db| {
            db.execute(sql, params![tenant.as_str(), actor, Json(look)])?;
            db.execute(&prune, [tenant.as_str()]).map(drop)
        })
    }
}
