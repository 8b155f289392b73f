//! Local users. Names that differ only in case or accents are one name.

use rusqlite::{Connection, OptionalExtension, params};

use super::columns::Word;
use super::database::Durability;
use super::{Page, Result, Server};
use crate::fold::fold;
use crate::tenant::{Role, TenantName};

const COLUMNS: &str = "tenant, name, role, password, created";

/// Someone who signs in with a password that this server keeps.
#[derive(Clone)]
pub struct User {
    /// Whose user it is.
    pub tenant: TenantName,
    /// As it was first written.
    pub name: String,
    /// What the user may do.
    pub role: Role,
    /// An Argon2 hash, with its salt and parameters.
    pub password: String,
    /// When the user was made.
    pub created: i64,
}

impl Server {
    /// Stores a new user, unless the name is taken.
    pub fn insert_user(&self, User { tenant, name, role, password, created }: &User) -> Result<bool> {
        let sql =
            format!("INSERT INTO users ({COLUMNS}, folded) VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING");
        let values = params![tenant.as_str(), name, Word(role), password, created, fold(name)];
        self.0.write(Durability::Synced, |db| Ok(db.execute(&sql, values)? == 1))
    }

    /// The user of this name.
    pub fn user(&self, tenant: &TenantName, name: &str) -> Result<Option<User>> {
        let sql = format!("SELECT {COLUMNS} FROM users WHERE tenant = ? AND folded = ?");
        self.0.read(|db| db.query_one(&sql, [tenant.as_str(), &fold(name)], user).optional())
    }

    /// A page of a tenant's users, and their number. Only admins see admins.
    pub fn users(&self, tenant: &TenantName, for_admin: bool, page: Page) -> Result<(Vec<User>, u64)> {
        let from = "users WHERE tenant = ? AND (? OR role != 'admin')";
        self.0.read(|db| page.fetch(db, COLUMNS, from, "folded", params![tenant.as_str(), for_admin], user))
    }

    /// Changes a user's role and password, and revokes all of the user's tokens but `kept`.
    pub fn update_user(&self, user: &User, kept: Option<&str>) -> Result<()> {
        let sql = "UPDATE users SET role = ?, password = ? WHERE tenant = ? AND name = ?";
        self.0.write(Durability::Synced, |db| {
            db.execute(sql, params![Word(user.role), user.password, user.tenant.as_str(), user.name])?;
            sign_out(db, user, kept)
        })
    }

    /// Deletes a user, with the user's tokens.
    pub fn delete_user(&self, user: &User) -> Result<()> {
        self.0.write(Durability::Synced, |db| {
            db.execute(
                "DELETE FROM users WHERE tenant = ? AND name = ?",
                [user.tenant.as_str(), &user.name],
            )?;
            sign_out(db, user, None)
        })
    }
}

fn sign_out(db: &Connection, user: &User, kept: Option<&str>) -> rusqlite::Result<()> {
    let sql = "DELETE FROM tokens WHERE tenant = ? AND username = ? AND provider IS NULL AND id IS NOT ?";
    db.execute(sql, params![user.tenant.as_str(), user.name, kept]).map(drop)
}

fn user(row: &rusqlite::Row<'_>) -> rusqlite::Result<User> {
    let (tenant, name, Word(role), password, created) = row.try_into()?;
    Ok(User { tenant, name, role, password, created })
}
