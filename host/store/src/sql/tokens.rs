//! Tokens, stored by the hash of their secret.

use rusqlite::{Connection, OptionalExtension, params};

use super::columns::Name;
use super::database::Durability;
use super::{Page, Result, Server};
use crate::clock;
use crate::tenant::{Role, TenantName};

const TOKEN_COLUMNS: &str = "id, tenant, role, label, created, expires, username, provider, session, parent, created_by, creator_tenant";
/// The condition that someone made a token. It takes the maker's name and tenant, and whether the caller is an admin.
const MADE_BY: &str = "created_by = ?1 AND creator_tenant = ?2 AND (?3 OR (tenant = ?2 AND role != 'admin'))";
/// The limit on the sign-ins of one user, or on the sessions of one token. Past it, the oldest is deleted.
const MAX_SIGN_INS: u32 = 100;
/// The number of expired tokens that one tenant keeps. They stay in its list to explain why a program was refused.
const MAX_EXPIRED: u32 = 1000;

/// The person behind a token.
#[derive(Clone, Debug)]
pub struct Maker {
    /// The maker's name in the audit log.
    pub actor: String,
    /// The maker's own tenant, which for an admin need not be the token's.
    pub tenant: TenantName,
}

/// A token, without its secret.
#[derive(Clone, Debug)]
pub struct Token {
    /// The id that names the token in lists and logs.
    pub id: String,
    /// The tenant that the token belongs to.
    pub tenant: TenantName,
    /// What the token may do.
    pub role: Role,
    /// A note on what the token is for.
    pub label: String,
    /// When the token was made, in seconds since 1970.
    pub created: i64,
    /// The first second in which the token is no longer valid.
    pub expires: Option<i64>,
    /// The user who got the token by signing in.
    pub username: Option<String>,
    /// The plugin that vouched for that user.
    pub provider: Option<String>,
    /// Whether the token is a browser's session.
    pub is_session: bool,
    /// The token that a session was made from, and ends with.
    pub parent: Option<String>,
    /// The person who made this token, or who made the token that it comes from.
    pub maker: Option<Maker>,
}

impl Maker {
    /// Returns the local user of this name.
    pub fn user(tenant: TenantName, name: &str) -> Self {
        Self { actor: format!("user:{name}"), tenant }
    }
}

impl Token {
    /// Returns a new token that never expires and names nobody.
    pub fn new(tenant: TenantName, role: Role) -> std::io::Result<Self> {
        Ok(Self {
            id: crate::random_id()?,
            tenant,
            role,
            label: String::new(),
            created: clock::now(),
            expires: None,
            username: None,
            provider: None,
            is_session: false,
            parent: None,
            maker: None,
        })
    }

    /// Returns the holder's name in the audit log. No provider's user can pass for a local user, since a plugin's name
    /// has no colon.
    pub fn actor(&self) -> String {
        match (&self.username, &self.provider) {
            (Some(name), Some(provider)) => format!("{provider}/{name}"),
            (Some(name), None) => format!("user:{name}"),
            (None, _) if self.is_session => self.parent.clone().unwrap_or("link".into()),
            (None, _) => self.id.clone(),
        }
    }

    /// Returns the maker of the tokens that this one makes. The maker is inherited, so that no chain of tokens hides a
    /// person.
    pub fn maker_of_new_tokens(&self) -> Maker {
        self.maker.clone().unwrap_or_else(|| Maker { actor: self.actor(), tenant: self.tenant.clone() })
    }
}

impl Server {
    /// Stores a new token under its secret's hash, unless its tenant already has `limit`.
    pub fn insert_token(&self, token: &Token, hash: &blake3::Hash, limit: u32) -> Result<bool> {
        let Token {
            id,
            tenant,
            role,
            label,
            created,
            expires,
            username,
            provider,
            is_session,
            parent,
            maker,
        } = token;
        let stale = format!(
            "DELETE FROM tokens WHERE tenant = ?1 AND (username IS NOT NULL OR session) AND expires <= ?4 OR id IN (
                 SELECT id FROM tokens WHERE tenant = ?1 AND (username = ?2 AND provider IS ?3 OR parent = ?5)
                     AND id IS NOT ?5
                 ORDER BY rowid DESC LIMIT -1 OFFSET {MAX_SIGN_INS} - 1)"
        );
        let long_expired = format!(
            "DELETE FROM tokens WHERE id IN (SELECT id FROM tokens WHERE tenant = ? AND expires <= ?
                 ORDER BY expires DESC, rowid DESC LIMIT -1 OFFSET {MAX_EXPIRED})"
        );
        let sql = format!(
            "INSERT INTO tokens ({TOKEN_COLUMNS}, hash) SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13
             WHERE (SELECT count(*) FROM tokens WHERE tenant = ?2 AND ifnull(expires > ?5, TRUE)) < ?14"
        );
        let tenant = tenant.as_str();
        let hash = hash.as_bytes();
        self.0.write(Durability::Synced, |db| {
            db.execute(&stale, params![tenant, username, provider, created, parent])?;
            db.execute(&long_expired, params![tenant, created])?;
            let values = params![
                id,
                tenant,
                Name(role),
                label,
                created,
                expires,
                username,
                provider,
                is_session,
                parent,
                maker.as_ref().map(|maker| &maker.actor),
                maker.as_ref().map(|maker| maker.tenant.as_str()),
                hash,
                limit
            ];
            Ok(db.execute(&sql, values)? == 1)
        })
    }

    /// Returns the auth providers that have vouched for any of the tenant's tokens.
    pub fn token_providers(&self, tenant: &TenantName) -> Result<Vec<String>> {
        let sql = "SELECT DISTINCT provider FROM tokens WHERE tenant = ? AND provider IS NOT NULL";
        self.0.read(|db| db.prepare(sql)?.query_map([tenant.as_str()], |row| row.get(0))?.collect())
    }

    /// Revokes the tokens that an auth provider has vouched for.
    pub fn revoke_tokens_of(&self, tenant: &TenantName, provider: &str) -> Result<()> {
        let sql = "DELETE FROM tokens WHERE tenant = ? AND provider = ?";
        self.0.write(Durability::Synced, |db| db.execute(sql, [tenant.as_str(), provider]).map(drop))
    }

    /// Returns the token whose secret has this hash.
    pub fn token(&self, hash: &blake3::Hash) -> Result<Option<Token>> {
        let sql = format!("SELECT {TOKEN_COLUMNS} FROM tokens WHERE hash = ?");
        self.0.read(|db| db.prepare_cached(&sql)?.query_one([hash.as_bytes()], token).optional())
    }

    /// Returns a page of a tenant's tokens, and their total number. Only admins see admins' tokens.
    pub fn tokens(&self, tenant: &TenantName, for_admin: bool, page: Page) -> Result<(Vec<Token>, u64)> {
        let from = "tokens WHERE tenant = ? AND (? OR role != 'admin')";
        self.0.read(|db| {
            page.fetch(db, TOKEN_COLUMNS, from, "rowid", params![tenant.as_str(), for_admin], token)
        })
    }

    /// Returns a page of the tokens that someone has made, and their total number. Only admins see those of other
    /// tenants.
    pub fn tokens_made_by(&self, maker: &Maker, for_admin: bool, page: Page) -> Result<(Vec<Token>, u64)> {
        let from = format!("tokens WHERE {MADE_BY} AND NOT session");
        let values = params![maker.actor, maker.tenant.as_str(), for_admin];
        self.0.read(|db| page.fetch(db, TOKEN_COLUMNS, &from, "rowid", values, token))
    }

    /// Deletes one of the tokens that [`Self::tokens`] shows. Returns whether it existed.
    pub fn delete_token(&self, tenant: &TenantName, for_admin: bool, id: &str) -> Result<bool> {
        let sql = "DELETE FROM tokens WHERE tenant = ? AND (? OR role != 'admin') AND id = ?";
        self.0.write(Durability::Synced, |db| {
            Ok(db.execute(sql, params![tenant.as_str(), for_admin, id])? == 1)
        })
    }
}

/// Revokes what [`Server::tokens_made_by`] lists, and so those tokens' sessions. Returns their number.
pub(super) fn revoke_made_by(db: &Connection, maker: &Maker, for_admin: bool) -> rusqlite::Result<usize> {
    let sql = format!("DELETE FROM tokens WHERE {MADE_BY} AND NOT session");
    db.execute(&sql, params![maker.actor, maker.tenant.as_str(), for_admin])
}

fn token(row: &rusqlite::Row<'_>) -> rusqlite::Result<Token> {
    let (
        id,
        tenant,
        Name(role),
        label,
        created,
        expires,
        username,
        provider,
        is_session,
        parent,
        actor,
        maker_tenant,
    ) = row.try_into()?;
    let maker = Option::zip(actor, maker_tenant).map(|(actor, tenant)| Maker { actor, tenant });
    Ok(Token { id, tenant, role, label, created, expires, username, provider, is_session, parent, maker })
}
