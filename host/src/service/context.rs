//! Who asks, and for which tenant. No operation runs without one of these.

use std::sync::Arc;

use serde_json::Value;
use tokio::sync::OwnedSemaphorePermit;

use super::{Core, Tenant};
use crate::clock;
use crate::error::{Code, Error, Result};
use crate::store::{Library, Token};
use crate::tenant::{Role, TenantName};
use crate::text::printable;

/// What a caller shows.
#[derive(Clone, Copy)]
pub enum Credential {
    /// It came through the data directory, which only the server's own user can enter. That makes it an admin.
    Local,
    /// The hash of a token's secret.
    Token(blake3::Hash),
}

/// An admitted request.
pub struct Context {
    pub(super) core: Arc<Core>,
    pub(super) tenant: Arc<Tenant>,
    pub(super) role: Role,
    actor: String,
    credential: Credential,
    _counted: Option<OwnedSemaphorePermit>,
}

impl Credential {
    /// The credential of a token's secret.
    pub fn of(secret: &str) -> Self {
        Self::Token(hash_of(secret))
    }
}

impl Context {
    /// Checks the credential, its role and its tenant's allowances. `named` is the tenant to act on. This blocks.
    pub fn admit(
        core: &Arc<Core>,
        credential: Credential,
        named: Option<&str>,
        needed: Role,
    ) -> Result<Self> {
        core.check_running()?;
        let (actor, home, role) = match valid_token(core, credential)? {
            Some(Token { id, tenant, role, .. }) => (id, tenant, role),
            None => ("local".into(), TenantName::default(), Role::Admin),
        };
        let tenant = match named {
            Some(name) if role == Role::Admin => core.tenant(&parse_name(name)?)?,
            Some(name) if name != home.as_str() => {
                return Err(Code::PermissionDenied.because("only an admin acts on another tenant"));
            }
            _ => core.tenant(&home)?,
        };
        let counted = (role != Role::Admin).then(|| tenant.admit()).transpose()?;
        let context = Self { core: Arc::clone(core), tenant, role, actor, credential, _counted: counted };
        context.require(needed, "this")?;
        Ok(context)
    }

    /// Runs blocking work on one of the tenant's threads.
    pub async fn run<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Arc<Self>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (context, turn) = (Arc::clone(self), Arc::clone(&self.tenant.threads).acquire_owned().await);
        let done = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            work(&context)
        });
        done.await.map_err(|_| Code::Internal.because("the request met a bug; the server's log has more"))?
    }

    /// The tenant that is acted on.
    pub fn tenant_name(&self) -> &TenantName {
        &self.tenant.name
    }

    pub(super) fn library(&self) -> &Library {
        &self.tenant.library
    }

    pub(super) fn is_admin(&self) -> bool {
        self.role == Role::Admin
    }

    pub(super) fn require(&self, role: Role, what: &str) -> Result<()> {
        if self.role < role {
            let [needed, held] = [role, self.role].map(|role| crate::text::word(&role));
            return Err(Code::PermissionDenied
                .because(format!("{what} needs the role {needed}, and the token's is {held}")));
        }
        Ok(())
    }

    /// For streams and uploads, which can outlast a token or a tenant.
    pub(super) fn check_still_valid(&self) -> Result<()> {
        // A stopping server closes all tenants, and still finishes their requests.
        if self.tenant.closing.is_cancelled() && !self.core.stopping().is_cancelled() {
            return Err(Error::no_such("tenant", self.tenant.name.as_str()));
        }
        valid_token(&self.core, self.credential).map(drop)
    }

    /// The tenant that a request names; the one acted on if it names none. Others exist only for admins.
    pub(super) fn named_tenant(&self, name: &str) -> Result<Arc<Tenant>> {
        match name {
            own if own.is_empty() || own == self.tenant.name.as_str() => Ok(Arc::clone(&self.tenant)),
            other if self.is_admin() => self.core.tenant(&parse_name(other)?),
            other => Err(Error::no_such("tenant", other)),
        }
    }

    /// Records an administrative act that has been done.
    pub(super) fn audit(&self, tenant: &TenantName, action: &str, detail: &Value) {
        let text = printable(&detail.to_string());
        tracing::info!(%tenant, actor = %self.actor, %action, "{text}");
        // Failing the request now would hide that the act took place.
        if let Err(error) = self.core.server.audit(&self.actor, tenant, action, detail) {
            tracing::error!(%tenant, actor = %self.actor, %action, "cannot record {text} in the audit log: {error}");
        }
    }
}

/// What is stored of a token's secret.
pub(super) fn hash_of(secret: &str) -> blake3::Hash {
    blake3::hash(secret.as_bytes())
}

/// A name that no tenant can have is just an unknown one.
pub(super) fn parse_name(name: &str) -> Result<TenantName> {
    name.parse().map_err(|_| Error::no_such("tenant", name))
}

/// `None` for a local caller.
fn valid_token(core: &Core, credential: Credential) -> Result<Option<Token>> {
    let Credential::Token(hash) = credential else { return Ok(None) };
    match core.server.token(&hash)? {
        None => Err(Code::Unauthenticated.because("the token is unknown or revoked")),
        Some(Token { expires: Some(end), .. }) if end <= clock::now() => {
            Err(Code::Unauthenticated.because("the token has expired"))
        }
        valid => Ok(valid),
    }
}
