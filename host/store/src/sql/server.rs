//! The server's database: tenants and their roots.

use std::path::{Path, PathBuf};

use mediacell_proto::v1::Quotas;
use rusqlite::{Connection, OptionalExtension, params};

use super::columns::{self, Json, bytes};
use super::database::{Database, Durability};
use super::{Page, Result};
use crate::library::path::is_within;
use crate::tenant::TenantName;

pub(super) const MIGRATIONS: &[&str] =
    &[include_str!("migrations/server-1.sql"), include_str!("migrations/server-2.sql")];

/// The database that all tenants share.
pub struct Server(pub(super) Database);

/// A folder that a tenant's library covers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Root {
    /// The folder's resolved path.
    pub path: PathBuf,
    /// The tenant that it belongs to.
    pub tenant: TenantName,
}

/// A tenant as it is stored.
pub struct TenantRecord {
    /// The quotas that were set for the tenant.
    pub quotas: Quotas,
    /// When the tenant was made, in seconds since 1970.
    pub created: i64,
}

/// Why roots were not added.
pub enum Clash {
    /// A tenant of this name exists already.
    Name,
    /// This folder overlaps another tenant's root.
    Folder(PathBuf),
}

impl Server {
    /// Opens or creates the database, and migrates it.
    pub fn open(path: &Path) -> Result<Self> {
        Database::open(path, MIGRATIONS).map(Self)
    }

    /// Empties the caches, as [`super::Library::release_caches_if_idle`] does.
    pub fn release_caches_if_idle(&self) -> bool {
        self.0.release_caches_if_idle()
    }

    /// Returns the tenant, if it exists.
    pub fn tenant(&self, name: &TenantName) -> Result<Option<TenantRecord>> {
        let sql = "SELECT quotas, created FROM tenants WHERE name = ?";
        let found = self.0.read(|db| db.query_one(sql, [name.as_str()], |row| row.try_into()).optional())?;
        Ok(found.map(|(Json(quotas), created)| TenantRecord { quotas, created }))
    }

    /// Returns a page of the tenants' names, and their total number.
    pub fn tenants(&self, page: Page) -> Result<(Vec<TenantName>, u64)> {
        self.0.read(|db| page.fetch(db, "name", "tenants", "name", [], |row| row.get(0)))
    }

    /// Returns the tenants that have a `max_cpu_percent` of their own.
    pub fn tenants_with_cpu_quota(&self) -> Result<Vec<TenantName>> {
        let sql = "SELECT name FROM tenants WHERE quotas ->> 'max_cpu_percent' > 0 ORDER BY name";
        self.0.read(|db| db.prepare(sql)?.query_map([], |row| row.get(0))?.collect())
    }

    /// Makes a tenant with its roots, or nothing. `stands_alone` is as for [`Self::add_roots`].
    pub fn create_tenant(
        &self,
        name: &TenantName,
        quotas: &Quotas,
        folders: &[PathBuf],
        stands_alone: StandsAlone,
    ) -> Result<Option<Clash>> {
        self.0.write(Durability::Synced, |db| {
            if db.prepare("SELECT 1 FROM tenants WHERE name = ?")?.exists([name.as_str()])? {
                return Ok(Some(Clash::Name));
            }
            let clash = overlap(db, name, folders)?;
            if clash.is_none() {
                db.execute(
                    "INSERT INTO tenants (name, quotas) VALUES (?, ?)",
                    params![name.as_str(), Json(quotas)],
                )?;
                insert_roots(db, name, folders, stands_alone)?;
            }
            Ok(clash)
        })
    }

    /// Replaces the quotas that are set for a tenant.
    pub fn set_quotas(&self, name: &TenantName, quotas: &Quotas) -> Result<()> {
        let sql = "UPDATE tenants SET quotas = ? WHERE name = ?";
        self.0.write(Durability::Synced, |db| db.execute(sql, params![Json(quotas), name.as_str()]).map(drop))
    }

    /// Deletes a tenant with its roots and tokens.
    pub fn delete_tenant(&self, name: &TenantName) -> Result<()> {
        self.0.write(Durability::Synced, |db| {
            db.execute("UPDATE audit SET orphaned = 1 WHERE tenant = ?", [name.as_str()])?;
            db.execute("DELETE FROM tenants WHERE name = ?", [name.as_str()]).map(drop)
        })
    }

    /// Returns every tenant's roots, sorted by path.
    pub fn roots(&self) -> Result<Vec<Root>> {
        self.0.read(roots)
    }

    /// Returns one tenant's roots, sorted by path.
    pub fn roots_of(&self, tenant: &TenantName) -> Result<Vec<PathBuf>> {
        self.0.read(|db| roots_of(db, tenant))
    }

    /// Returns the first of these folders that overlaps a root of another tenant.
    pub fn clash(&self, tenant: &TenantName, folders: &[PathBuf]) -> Result<Option<Clash>> {
        self.0.read(|db| overlap(db, tenant, folders))
    }

    /// Makes the tenant's roots cover `folders`, all or none. A folder inside another is a root only if it
    /// `stands_alone` there.
    pub fn add_roots(
        &self,
        tenant: &TenantName,
        folders: &[PathBuf],
        stands_alone: StandsAlone,
    ) -> Result<Option<Clash>> {
        self.0.write(Durability::Synced, |db| match overlap(db, tenant, folders)? {
            None => insert_roots(db, tenant, folders, stands_alone).map(|()| None),
            clash => Ok(clash),
        })
    }

    /// Removes one of the tenant's roots.
    pub fn remove_root(&self, tenant: &TenantName, root: &Path) -> Result<()> {
        let sql = "DELETE FROM roots WHERE path = ? AND tenant = ?";
        self.0
            .write(Durability::Synced, |db| db.execute(sql, params![bytes(root), tenant.as_str()]).map(drop))
    }
}

/// Returns whether an inner folder, the first argument, must be a root of its own within an outer folder.
type StandsAlone = fn(&Path, &Path) -> bool;

fn roots(db: &Connection) -> rusqlite::Result<Vec<Root>> {
    let mut statement = db.prepare_cached("SELECT path, tenant FROM roots ORDER BY path")?;
    statement.query_map([], |row| Ok(Root { path: columns::path(row, 0)?, tenant: row.get(1)? }))?.collect()
}

pub(super) fn roots_of(db: &Connection, tenant: &TenantName) -> rusqlite::Result<Vec<PathBuf>> {
    let sql = "SELECT path FROM roots WHERE tenant = ? ORDER BY path";
    db.prepare_cached(sql)?.query_map([tenant.as_str()], |row| columns::path(row, 0))?.collect()
}

pub(super) fn overlap(
    db: &Connection,
    tenant: &TenantName,
    folders: &[PathBuf],
) -> rusqlite::Result<Option<Clash>> {
    let foreign: Vec<_> =
        roots(db)?.into_iter().filter(|root| root.tenant != *tenant).map(|root| root.path).collect();
    let overlaps =
        |folder: &&PathBuf| foreign.iter().any(|root| is_within(folder, root) || is_within(root, folder));
    Ok(folders.iter().find(overlaps).cloned().map(Clash::Folder))
}

fn insert_roots(
    db: &Connection,
    tenant: &TenantName,
    folders: &[PathBuf],
    stands_alone: StandsAlone,
) -> rusqlite::Result<()> {
    let covers = |outer: &Path, inner: &Path| {
        inner == outer || (is_within(inner, outer) && !stands_alone(inner, outer))
    };
    for folder in folders {
        let known = roots(db)?;
        if known.iter().any(|root| covers(&root.path, folder)) {
            continue;
        }
        for inner in known.iter().filter(|root| covers(folder, &root.path)) {
            db.execute("DELETE FROM roots WHERE path = ?", [bytes(&inner.path)])?;
        }
        db.execute(
            "INSERT INTO roots (path, tenant) VALUES (?, ?)",
            params![bytes(folder), tenant.as_str()],
        )?;
    }
    Ok(())
}
