//! The audit log.

use mediacell_proto::{json, v1};
use rusqlite::params;
use serde_json::Value;

use super::columns::{Json, signed};
use super::database::Durability;
use super::{Page, Result, Server};
use crate::clock;
use crate::tenant::TenantName;

/// The quota for one tenant's entries of one action. A flood of sign-ins therefore pushes out no other entries.
const QUOTA_BYTES: i64 = 16 << 20;
/// About what an entry takes beside its actor and detail, with its indexes.
const ROW_BYTES: usize = 128;
/// The size limit of one entry's detail, which also bounds a page of the log.
const DETAIL_BYTES: usize = 4096;

impl Server {
    /// Appends to the audit log, and deletes the oldest entries that no longer fit its quota.
    pub fn audit(&self, actor: &str, tenant: &TenantName, action: &str, detail: &Value) -> Result<()> {
        let detail = abridge(detail);
        let bytes = signed((ROW_BYTES + actor.len() + detail.len()) as u64);
        let alike =
            "audit WHERE tenant = ?1 AND action = ?2 AND orphaned = (?1 NOT IN (SELECT name FROM tenants))
                     AND running_bytes IS NOT NULL";
        let insert = format!(
            "INSERT INTO audit (tenant, action, actor, detail, orphaned, running_bytes)
             VALUES (?1, ?2, ?3, ?4, ?1 NOT IN (SELECT name FROM tenants),
                     ?5 + ifnull((SELECT max(running_bytes) FROM {alike}), 0))
             RETURNING running_bytes"
        );
        self.0.write(Durability::Synced, |db| {
            let values = params![tenant.as_str(), action, actor, detail, bytes];
            let total: i64 = db.query_one(&insert, values, |row| row.get(0))?;
            let prune = format!("DELETE FROM {alike} AND running_bytes <= ?3");
            db.execute(&prune, params![tenant.as_str(), action, total - QUOTA_BYTES]).map(drop)
        })
    }

    /// Returns a page of the audit log of one tenant or of all, and the total number of entries.
    pub fn audit_log(&self, tenant: Option<&TenantName>, page: Page) -> Result<(Vec<v1::AuditEntry>, u64)> {
        // There are two statements, because only a plain comparison avoids reading the other tenants' entries.
        let from = match tenant {
            Some(_) => "audit WHERE tenant = ? AND orphaned = 0 AND detail ->> 'role' IS NOT 'admin'",
            None => "audit WHERE ? IS NULL",
        };
        let read = |row: &rusqlite::Row<'_>| {
            let (time, actor, tenant, action, Json(detail)) = row.try_into()?;
            Ok(v1::AuditEntry {
                time: clock::format(time),
                actor,
                tenant,
                action,
                detail: json::pack(detail),
            })
        };
        let columns = "time, actor, tenant, action, detail";
        self.0.read(|db| page.fetch(db, columns, from, "id DESC", [tenant.map(TenantName::as_str)], read))
    }
}

/// Returns a detail as JSON. If it is too long, its longest lists are cut, and `omitted` counts the dropped entries.
fn abridge(detail: &Value) -> String {
    let mut detail = detail.clone();
    let mut omitted = 0;
    loop {
        let text = detail.to_string();
        let lists =
            detail.as_object_mut().into_iter().flat_map(|it| it.values_mut()).filter_map(Value::as_array_mut);
        match lists.max_by_key(|list| list.len()) {
            Some(list) if text.len() > DETAIL_BYTES && list.len() > 1 => {
                let kept = (list.len() * DETAIL_BYTES / text.len()).max(1);
                omitted += list.len() - kept;
                list.truncate(kept);
                detail["omitted"] = omitted.into();
            }
            _ => return text,
        }
    }
}
