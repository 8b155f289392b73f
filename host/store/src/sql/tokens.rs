//! Tokens, stored by the hash of their secret.

use rusqlite::{Connection, OptionalExtension, params};

use super::columns::Name;
use super::database::Durability;
use super::{Page, Result, Server};
use crate::clock;
use crate::tenant::{Role, TenantName};

const TOKEN_COLUMNS: &str = "id, tenant, role, label, created, expires, username, provider, session, parent, created_by, creator_tenant";
/// Takes the maker's name and tenant, and whether the caller is an admin.
const MADE_BY: &str = "created_by = ?1 AND creator_tenant = ?2 AND (?3 OR (tenant = ?2 AND role != 'admin'))";
/// Of one user, or made from one token. The oldest gives way.
const MAX_SIGN_INS: u32 = 100;
/// Of one tenant. They stay in its list to explain why a program was refused, and the oldest gives way.
const MAX_EXPIRED: u32 = 1000;

/// The person behind a token.
#[derive(Clone, Debug)]
pub struct Maker {
    /// As the audit log names actors.
    pub actor: String,
    /// The maker's own tenant, which for an admin need not be the token's.
    pub tenant: TenantName,
}

/// A token, without its secret.
#[derive(Clone, Debug)]
pub struct Token {
    /// Names it in lists and logs.
    pub id: String,
    /// Whose it is.
    pub tenant: TenantName,
    /// What it may do.
    pub role: Role,
    /// What it is for.
    pub label: String,
    /// When it was made.
    pub created: i64,
    /// The first second in which it is no longer valid.
    pub expires: Option<i64>,
    /// Who got it by signing in.
    pub username: Option<String>,
    /// The plugin that vouched for that user.
    pub provider: Option<String>,
    /// Whether it is a browser's session.
    pub is_session: bool,
    /// The token that a session was made from, and ends with.
    pub parent: Option<String>,
    /// Who made it, or the token that it comes from.
    pub maker: Option<Maker>,
}

impl Maker {
    /// The local user of this name.
    pub fn user(tenant: TenantName, name: &str) -> Self {
        Self { actor: format!("user:{name}"), tenant }
    }
}

impl Token {
    /// A new token that never expires and names nobody.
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

    /// Who holds it. No provider's user can pass for a local one, as a plugin's name has no colon.
    pub fn actor(&self) -> String {
        match (&self.username, &self.provider) {
            (Some(name), Some(provider)) => format!("{provider}/{name}"),
            (Some(name), None) => format!("user:{name}"),
            (None, _) if self.is_session => self.parent.clone().unwrap_or("link".into()),
            (None, _) => self.id.clone(),
        }
    }

    /// The maker of the tokens that this one makes. It is inherited, so that no chain of tokens hides a person.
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
        let (tenant, hash) = (tenant.as_str(), hash.as_bytes());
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

    /// The auth providers that have vouched for some token.
    pub fn token_providers(&self, tenant: &TenantName) -> Result<Vec<String>> {
        let sql = "SELECT DISTINCT provider FROM tokens WHERE tenant = ? AND provider IS NOT NULL";
        self.0.read(|db| db.prepare(sql)?.query_map([tenant.as_str()], |row| row.get(0))?.collect())
    }

    /// Revokes the tokens that an auth provider has vouched for.
    pub fn revoke_tokens_of(&self, tenant: &TenantName, provider: &str) -> Result<()> {
        let sql = "DELETE FROM tokens WHERE tenant = ? AND provider = ?";
        self.0.write(Durability::Synced, |db| db.execute(sql, [tenant.as_str(), provider]).map(drop))
    }

    /// The token whose secret has this hash.
    pub fn token(&self, hash: &blake3::Hash) -> Result<Option<Token>> {
        let sql = format!("SELECT {TOKEN_COLUMNS} FROM tokens WHERE hash = ?");
        self.0.read(|db| db.prepare_cached(&sql)?.query_one([hash.as_bytes()], token).optional())
    }

    /// A page of a tenant's tokens, and their number. Only admins see admins' tokens.
    pub fn tokens(&self, tenant: &TenantName, for_admin: bool, page: Page) -> Result<(Vec<Token>, u64)> {
        let from = "tokens WHERE tenant = ? AND (? OR role != 'admin')";
        self.0.read(|db| {
            page.fetch(db, TOKEN_COLUMNS, from, "rowid", params![tenant.as_str(), for_admin], token)
        })
    }

    /// A page of the tokens that someone has made, and their number. Only admins see those of other tenants.
    pub fn tokens_made_by(&self, maker: &Maker, for_admin: bool, page: Page) -> Result<(Vec<Token>, u64)> {
        let from = format!("tokens WHERE {MADE_BY} AND NOT session");
        let values = params![maker.actor, maker.tenant.as_str(), for_admin];
        self.0.read(|db| page.fetch(db, TOKEN_COLUMNS, &from, "rowid", values, token))
    }

    /// Returns whether there was such a token, among those that [`Self::tokens`] shows.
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
        home,
    ) = row.try_into()?;
    let maker = Option::zip(actor, home).map(|(actor, tenant)| Maker { actor, tenant });
    Ok(Token { id, tenant, role, label, created, expires, username, provider, is_session, parent, maker })
}
