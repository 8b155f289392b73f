//! The server's database: tenants and their roots.

use std::path::{Path, PathBuf};

use rusqlite::{Connection, params};

use super::Result;
use super::columns::{self, beneath, bytes};
use super::database::{Database, Durability};
use crate::files::is_within;
use crate::tenant::TenantName;

/// What all tenants share.
pub struct Server(Database);

/// A folder that a tenant's library covers.
#[derive(Clone, Debug)]
pub struct Root {
    /// Its resolved path.
    pub path: PathBuf,
    /// The tenant's name.
    pub tenant: String,
}

impl Server {
    /// Opens or creates the database, and migrates it.
    pub fn open(path: &Path) -> Result<Self> {
        Database::open(path, &[include_str!("migrations/server-1.sql")]).map(Self)
    }

    /// Whether the tenant exists.
    pub fn has_tenant(&self, tenant: &TenantName) -> Result<bool> {
        self.0.read(|db| db.prepare_cached("SELECT 1 FROM tenants WHERE name = ?")?.exists([tenant.as_str()]))
    }

    /// Every tenant's roots, by path.
    pub fn roots(&self) -> Result<Vec<Root>> {
        self.0.read(roots)
    }

    /// Makes the tenant's roots cover `folders`, creating the tenant if need be. A new root takes the place of those
    /// inside it. If a folder overlaps another tenant's root, nothing changes and that folder is returned.
    pub fn add_roots<'a>(&self, tenant: &TenantName, folders: &'a [PathBuf]) -> Result<Option<&'a PathBuf>> {
        self.0.write(Durability::Synced, |db| {
            let foreign: Vec<_> =
                roots(db)?.into_iter().filter(|root| root.tenant != tenant.as_str()).collect();
            let overlaps = |a: &Path, b: &Path| is_within(a, b) || is_within(b, a);
            if let Some(taken) =
                folders.iter().find(|folder| foreign.iter().any(|root| overlaps(folder, &root.path)))
            {
                return Ok(Some(taken));
            }
            db.execute("INSERT OR IGNORE INTO tenants (name) VALUES (?)", [tenant.as_str()])?;
            for folder in folders {
                if !roots(db)?.iter().any(|root| is_within(folder, &root.path)) {
                    db.execute("DELETE FROM roots WHERE path > ? AND path < ?", beneath(folder))?;
                    db.execute(
                        "INSERT INTO roots (path, tenant) VALUES (?, ?)",
                        params![bytes(folder), tenant.as_str()],
                    )?;
                }
            }
            Ok(None)
        })
    }

    /// Removes one of the tenant's roots.
    pub fn remove_root(&self, tenant: &TenantName, root: &Path) -> Result<()> {
        let sql = "DELETE FROM roots WHERE path = ? AND tenant = ?";
        self.0
            .write(Durability::Synced, |db| db.execute(sql, params![bytes(root), tenant.as_str()]).map(drop))
    }
}

fn roots(db: &Connection) -> rusqlite::Result<Vec<Root>> {
    let mut statement = db.prepare_cached("SELECT path, tenant FROM roots ORDER BY path")?;
    statement
        .query_map([], |row| Ok(Root { path: columns::path(row, "path")?, tenant: row.get("tenant")? }))?
        .collect()
}
