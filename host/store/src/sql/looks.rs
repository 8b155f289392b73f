//! How each user wants the pages to look.

use rusqlite::{OptionalExtension, params};
use serde::{Deserialize, Serialize};

use super::columns::Json;
use super::database::Durability;
use super::{Result, Server};
use crate::tenant::TenantName;

/// Of one tenant: one for each user and token that it may have. Those who come and go would otherwise add rows
/// without end, so the oldest choice gives way.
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
    /// What an actor, as the audit log names them, has chosen.
    pub fn look(&self, tenant: &TenantName, actor: &str) -> Result<Look> {
        let sql = "SELECT look FROM looks WHERE tenant = ? AND actor = ?";
        let found = self.0.read(|db| {
            db.prepare_cached(sql)?.query_one([tenant.as_str(), actor], |row| row.get(0)).optional()
        })?;
        Ok(found.map(|Json(look)| look).unwrap_or_default())
    }

    /// Stores the choice.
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
