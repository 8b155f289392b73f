//! Local users. Names that differ only in case or accents are one name.

use rusqlite::{Connection, OptionalExtension, params};

use super::columns::{Name, count};
use super::database::Durability;
use super::{Maker, Page, Result, Server, tokens};
use crate::search::fold;
use crate::tenant::{Role, TenantName};

const COLUMNS: &str = "tenant, name, role, password, created";
/// The limit on one tenant's users.
const MAX_USERS: u64 = 10_000;

/// Someone who signs in with a password that this server keeps.
#[derive(Clone)]
pub struct User {
    /// The tenant that the user belongs to.
    pub tenant: TenantName,
    /// The name, as it was first written.
    pub name: String,
    /// What the user may do.
    pub role: Role,
    /// An Argon2 hash, with its salt and parameters.
    pub password: String,
    /// When the user was made.
    pub created: i64,
}

/// Why a user was not made.
#[derive(Debug, thiserror::Error)]
pub enum UserError {
    /// Another user has this name.
    #[error("there is already a user `{0}`")]
    NameTaken(String),
    /// The tenant has reached its limit on users.
    #[error("a tenant may have {MAX_USERS} users; delete some")]
    TooMany,
}

/// Which of the tokens that a user has made end with that user.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Revocation {
    /// All of the tokens go on working.
    None,
    /// The tokens that an owner of the user's tenant could revoke are revoked.
    AsOwner,
    /// Admins' tokens and those of other tenants are revoked too.
    AsAdmin,
}

impl Server {
    /// Stores a new user.
    pub fn insert_user(&self, user: &User) -> Result<std::result::Result<(), UserError>> {
        let User { tenant, name, role, password, created } = user;
        let sql =
            format!("INSERT INTO users ({COLUMNS}, folded) VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING");
        let values = params![tenant.as_str(), name, Name(role), password, created, fold(name)];
        self.0.write(Durability::Synced, |db| {
            if count(db, "users WHERE tenant = ?", [tenant.as_str()])? >= MAX_USERS {
                return Ok(Err(UserError::TooMany));
            }
            Ok(if db.execute(&sql, values)? == 1 { Ok(()) } else { Err(UserError::NameTaken(name.clone())) })
        })
    }

    /// Returns the user of this name.
    pub fn user(&self, tenant: &TenantName, name: &str) -> Result<Option<User>> {
        let sql = format!("SELECT {COLUMNS} FROM users WHERE tenant = ? AND folded = ?");
        self.0.read(|db| db.query_one(&sql, [tenant.as_str(), &fold(name)], user).optional())
    }

    /// Returns a page of a tenant's users, and their total number. Only admins see admins.
    pub fn users(&self, tenant: &TenantName, for_admin: bool, page: Page) -> Result<(Vec<User>, u64)> {
        let from = "users WHERE tenant = ? AND (? OR role != 'admin')";
        self.0.read(|db| page.fetch(db, COLUMNS, from, "folded", params![tenant.as_str(), for_admin], user))
    }

    /// Changes a user's role and password, and revokes all of the user's tokens but `kept`.
    pub fn update_user(&self, user: &User, kept: Option<&str>) -> Result<()> {
        let sql = "UPDATE users SET role = ?, password = ? WHERE tenant = ? AND name = ?";
        self.0.write(Durability::Synced, |db| {
            db.execute(sql, params![Name(user.role), user.password, user.tenant.as_str(), user.name])?;
            sign_out(db, user, kept)
        })
    }

    /// Deletes a user, with the user's sign-ins. Returns how many other tokens it revoked.
    pub fn delete_user(&self, user: &User, revocation: Revocation) -> Result<usize> {
        self.0.write(Durability::Synced, |db| {
            db.execute(
                "DELETE FROM users WHERE tenant = ? AND name = ?",
                [user.tenant.as_str(), &user.name],
            )?;
            sign_out(db, user, None)?;
            if revocation == Revocation::None {
                return Ok(0);
            }
            let maker = Maker::user(user.tenant.clone(), &user.name);
            tokens::revoke_made_by(db, &maker, revocation == Revocation::AsAdmin)
        })
    }
}

fn sign_out(db: &Connection, user: &User, kept: Option<&str>) -> rusqlite::Result<()> {
    let sql = "DELETE FROM tokens WHERE tenant = ? AND username = ? AND provider IS NULL AND id IS NOT ?";
    db.execute(sql, params![user.tenant.as_str(), user.name, kept]).map(drop)
}

fn user(row: &rusqlite::Row<'_>) -> rusqlite::Result<User> {
    let (tenant, name, Name(role), password, created) = row.try_into()?;
    Ok(User { tenant, name, role, password, created })
}
