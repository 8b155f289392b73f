//! Copies one tenant from a server's database into another, and validates the library that comes with it.

use std::path::{Path, PathBuf};

use mediacell_proto::v1::Quotas;
use rusqlite::types::Value;
use rusqlite::{Connection, OptionalExtension, params, params_from_iter};

use super::columns::{self, Json, bytes};
use super::database::{Database, Durability};
use super::server::{self, Clash};
use super::{LIBRARY_MIGRATIONS, Library, Result, Server, StoreError};
use crate::tenant::TenantName;

/// Admins act for all tenants, so they are the server's, and neither leave with a tenant nor come with one.
const NO_ADMIN: &str = "role IN ('viewer', 'editor', 'owner')";
/// The tables whose rows go with a tenant, each with the condition on those rows. Browsers sign in again.
const TABLES: [(&str, &str); 3] = [
    ("users", NO_ADMIN),
    ("tokens", "role IN ('viewer', 'editor', 'owner') AND NOT session AND parent IS NULL"),
    ("looks", "TRUE"),
];
/// The memory limit of a tenant's rows from a foreign database. Each value counts as its bytes and [`VALUE_OVERHEAD`].
const ACCOUNTS_BYTES: u64 = 32 << 20;
const VALUE_OVERHEAD: u64 = 64;
/// Every column of a library that holds a path.
const PATHS: [(&str, &str); 9] = [
    ("items", "path"),
    ("withheld_items", "path"),
    ("plans", "folder"),
    ("plans", "destination"),
    ("moves", "source"),
    ("moves", "destination"),
    ("moves", "bound_for"),
    ("made_folders", "path"),
    ("volumes", "path"),
];

/// All that the server's database holds of one tenant, but for its admins and its part of the audit log.
pub struct Accounts {
    /// The quotas that were set for the tenant.
    pub quotas: Quotas,
    /// The tenant's roots.
    pub roots: Vec<PathBuf>,
    /// How many admins and admins' tokens were left behind.
    pub admins: u64,
    tenant: TenantName,
    created: i64,
    tables: Vec<Rows>,
}

struct Rows {
    table: &'static str,
    columns: Vec<String>,
    values: Vec<Vec<Value>>,
}

impl Accounts {
    /// Returns whether the tenant has no root, user or token.
    pub fn is_empty(&self) -> bool {
        self.roots.is_empty() && self.tables.iter().all(|it| it.table == "looks" || it.values.is_empty())
    }

    /// Returns the hash of each user's password.
    pub fn passwords(&self) -> impl Iterator<Item = &str> {
        let users = self.tables.iter().filter(|it| it.table == "users");
        let values =
            users.flat_map(|users| users.values.iter().flat_map(|row| users.columns.iter().zip(row)));
        values.filter_map(|(column, value)| match value {
            Value::Text(hash) if column == "password" => Some(hash.as_str()),
            _ => None,
        })
    }
}

impl Server {
    /// Returns a snapshot of a tenant's accounts, if the tenant exists.
    pub fn accounts(&self, tenant: &TenantName) -> Result<Option<Accounts>> {
        self.0.read(|db| read_accounts(db, tenant))
    }

    /// Returns a tenant's accounts from a backup's database, which is not trusted.
    pub fn foreign_accounts(path: &Path, tenant: &TenantName) -> Result<Option<Accounts>> {
        let foreign = Self(Database::open_foreign(path, server::MIGRATIONS)?);
        if foreign.0.read(|db| accounts_bytes(db, tenant))? > ACCOUNTS_BYTES {
            let limit = ACCOUNTS_BYTES >> 20;
            return Err(StoreError::damaged(
                path,
                format!("the tenant's accounts are over the limit of {limit} MiB"),
            ));
        }
        foreign.accounts(tenant)
    }

    /// Creates a tenant from these accounts, or replaces an existing tenant's accounts, all or nothing. Its admins
    /// stay. Returns how many users and tokens were left out because the server has them already.
    pub fn put_accounts(
        &self,
        tenant: &TenantName,
        accounts: &Accounts,
    ) -> Result<std::result::Result<u64, Clash>> {
        let name = tenant.as_str();
        self.0.write(Durability::Synced, |db| {
            if let Some(clash) = server::overlap(db, tenant, &accounts.roots)? {
                return Ok(Err(clash));
            }
            db.execute(
                "INSERT INTO tenants (name, quotas, created) VALUES (?, ?, max(0, min(?, unixepoch())))
                 ON CONFLICT DO UPDATE SET quotas = excluded.quotas",
                params![name, Json(&accounts.quotas), accounts.created],
            )?;
            for (table, condition) in [("roots", "TRUE"), ("users", NO_ADMIN), ("tokens", NO_ADMIN)] {
                db.execute(&format!("DELETE FROM {table} WHERE tenant = ? AND {condition}"), [name])?;
            }
            for root in &accounts.roots {
                db.execute("REPLACE INTO roots (path, tenant) VALUES (?, ?)", params![bytes(root), name])?;
            }
            let mut left_out = 0;
            for rows in &accounts.tables {
                let skipped = rows.insert(db, &accounts.tenant, tenant)?;
                // A look that the user has chosen since the backup stays, and the older look is not worth reporting.
                left_out += if rows.table == "looks" { 0 } else { skipped };
            }
            Ok(Ok(left_out))
        })
    }
}

impl Rows {
    /// Inserts the rows under the tenant name `new`, and returns how many existed already.
    fn insert(&self, db: &Connection, old: &TenantName, new: &TenantName) -> rusqlite::Result<u64> {
        let places = vec!["?"; self.columns.len()].join(", ");
        let sql =
            format!("INSERT OR IGNORE INTO {} ({}) VALUES ({places})", self.table, self.columns.join(", "));
        let mut statement = db.prepare(&sql)?;
        let old = Value::Text(old.to_string());
        let new = Value::Text(new.to_string());
        let mut skipped = 0;
        for row in &self.values {
            let values = self.columns.iter().zip(row);
            let renamed =
                values.map(|(column, it)| if column.ends_with("tenant") && *it == old { &new } else { it });
            skipped += u64::from(statement.execute(params_from_iter(renamed))? == 0);
        }
        Ok(skipped)
    }
}

impl Library {
    /// Fails if a copy that [`Self::copy_to`] has made is damaged.
    pub fn check_copy(path: &Path) -> Result<()> {
        Database::check_copy(path)
    }

    /// Validates and migrates a backup's library, which is not trusted, and cancels its unfinished jobs.
    pub fn adopt_foreign(path: &Path) -> Result<()> {
        let library = Database::open_foreign(path, LIBRARY_MIGRATIONS)?;
        for (table, column) in PATHS {
            if library.read(|db| has_unresolved_path(db, table, column))? {
                return Err(StoreError::damaged(
                    path,
                    format!("a path in its table `{table}` is not a plain one"),
                ));
            }
        }
        // These ids become parts of file names.
        let odd_ids =
            "SELECT 1 FROM (SELECT id FROM plans UNION ALL SELECT id FROM jobs) WHERE id GLOB '*[^0-9a-f]*'";
        if library.read(|db| db.prepare(odd_ids)?.exists([]))? {
            return Err(StoreError::damaged(path, "a plan or a job has an id that Mediacell has not made"));
        }
        let sql = "UPDATE jobs SET state = 'cancelled', finished = unixepoch() WHERE state IN ('queued', 'running')";
        library.write(Durability::Synced, |db| db.execute(sql, []).map(drop))
    }
}

/// Returns whether a column holds a path with `..`, `//` or the like. Paths are compared with roots by their bytes, so
/// such a path could lead anywhere.
fn has_unresolved_path(db: &Connection, table: &str, column: &str) -> rusqlite::Result<bool> {
    let sql = format!(
        "SELECT iif(length({column}) > 65536, x'00', {column}) FROM {table} WHERE {column} IS NOT NULL"
    );
    let mut statement = db.prepare(&sql)?;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        if !crate::library::path::is_plain(&columns::path(row, 0)?) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn read_accounts(db: &Connection, tenant: &TenantName) -> rusqlite::Result<Option<Accounts>> {
    let name = [tenant.as_str()];
    let record =
        db.query_one("SELECT quotas, created FROM tenants WHERE name = ?", name, |row| row.try_into());
    let Some((Json(quotas), created)) = record.optional()? else { return Ok(None) };
    let roots = server::roots_of(db, tenant)?;
    let mut tables = Vec::new();
    for (table, condition) in TABLES {
        let columns = column_names(db, table)?;
        let sql = format!(
            "SELECT {} FROM {table} WHERE tenant = ? AND {condition} ORDER BY rowid",
            columns.join(", ")
        );
        let read = |row: &rusqlite::Row<'_>| (0..columns.len()).map(|index| row.get(index)).collect();
        let rows = db.prepare(&sql)?.query_map(name, read)?.collect::<rusqlite::Result<_>>()?;
        tables.push(Rows { table, columns, values: rows });
    }
    let admins = columns::count(db, &format!("users WHERE tenant = ? AND NOT {NO_ADMIN}"), name)?
        + columns::count(db, &format!("tokens WHERE tenant = ? AND NOT session AND NOT {NO_ADMIN}"), name)?;
    Ok(Some(Accounts { quotas, roots, admins, tenant: tenant.clone(), created, tables }))
}

fn accounts_bytes(db: &Connection, tenant: &TenantName) -> rusqlite::Result<u64> {
    let mut total = 0;
    let others = TABLES.map(|(table, _)| (table, "tenant"));
    for (table, key) in [("tenants", "name"), ("roots", "tenant")].into_iter().chain(others) {
        let size = |column: String| format!("ifnull(octet_length({column}), 0) + {VALUE_OVERHEAD}");
        let sizes: Vec<_> = column_names(db, table)?.into_iter().map(size).collect();
        let sql = format!("SELECT ifnull(sum({}), 0) FROM {table} WHERE {key} = ?", sizes.join(" + "));
        total += db.query_one(&sql, [tenant.as_str()], |row| columns::unsigned(row, 0))?;
    }
    Ok(total)
}

/// Reads a table's columns from the schema, so that a column which a migration adds cannot be forgotten here.
fn column_names(db: &Connection, table: &str) -> rusqlite::Result<Vec<String>> {
    db.prepare("SELECT name FROM pragma_table_info(?)")?.query_map([table], |row| row.get(0))?.collect()
}
