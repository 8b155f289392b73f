//! The audit log.

use mediacell_proto::{json, v1};
use rusqlite::params;
use serde_json::Value;

use super::columns::Json;
use super::database::Durability;
use super::{Page, Result, Server};
use crate::clock;
use crate::tenant::TenantName;

impl Server {
    /// Appends to the audit log.
    pub fn audit(&self, actor: &str, tenant: &TenantName, action: &str, detail: &Value) -> Result<()> {
        let sql = "INSERT INTO audit (actor, tenant, action, detail, orphaned)
                   VALUES (?1, ?2, ?3, ?4, ?2 NOT IN (SELECT name FROM tenants))";
        let values = params![actor, tenant.as_str(), action, Json(detail)];
        self.0.write(Durability::Synced, |db| db.execute(sql, values).map(drop))
    }

    /// A page of the audit log, of one tenant or of all, and its length.
    pub fn audit_log(&self, tenant: Option<&TenantName>, page: Page) -> Result<(Vec<v1::AuditEntry>, u64)> {
        let from =
            "audit WHERE ?1 IS NULL OR (tenant = ?1 AND NOT orphaned AND detail ->> 'role' IS NOT 'admin')";
        self.0.read(|db| {
            page.fetch(
                db,
                "time, actor, tenant, action, detail",
                from,
                "id DESC",
                [tenant.map(TenantName::as_str)],
                |row| {
                    let (time, actor, tenant, action, Json(detail)) = row.try_into()?;
                    Ok(v1::AuditEntry {
                        time: clock::format(time),
                        actor,
                        tenant,
                        action,
                        detail: json::pack(detail),
                    })
                },
            )
        })
    }
}
