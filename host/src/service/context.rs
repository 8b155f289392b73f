//! The caller and the tenant of a request. Every operation takes a [`Context`].

use std::sync::Arc;

use mediacell_contract::User;
use mediacell_store::{Library, Role, TenantName, Token};
use serde_json::Value;

use super::identity::valid_token;
use super::open_tenants::Demand;
use super::{Core, Identity, Tenant};
use crate::error::{Code, Error, Result};
use crate::meter::Meter;
use crate::pipeline::Pipeline;
use crate::plugins::Loaded;

/// The proof of who a caller is.
#[derive(Clone, Copy)]
pub enum Credential {
    /// The caller came through the data directory, which only the server's own user can enter, and so is an admin.
    Local,
    /// The hash of a token's secret.
    Token(blake3::Hash),
}

/// Which of its tenant's allowances a request counts against.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Weight {
    /// The request is for an API call or a page.
    Full,
    /// The request is for something that a page embeds by the hundred, such as a thumbnail.
    Embedded,
}

/// The restrictions under which a plugin's page acts for its viewer. The default restricts nothing.
#[derive(Clone, Copy, Default)]
pub struct Delegation {
    /// The page is merely being viewed, so a plugin that is called cannot edit the library, whatever the method.
    pub only_reads: bool,
    /// The request holds library data, and so may reach only a plugin that may read the library.
    pub carries_library: bool,
}

/// An admitted request.
#[derive(Clone)]
pub struct Context {
    pub(super) core: Arc<Core>,
    pub(super) tenant: Arc<Tenant>,
    pub(super) role: Role,
    /// A local caller and an anonymous one have no token.
    pub(super) token: Option<Token>,
    /// The tenant that an anonymous caller names.
    pub(super) named: Option<String>,
    pub(super) delegation: Delegation,
    identity: Identity,
}

impl Credential {
    /// Returns the credential of a token's secret.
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
        Self::admit_client(core, Identity::of(core, credential)?, named, needed)
    }

    /// Does what [`Self::admit`] does, for a credential that has been checked already.
    pub fn admit_client(
        core: &Arc<Core>,
        identity: Identity,
        named: Option<&str>,
        needed: Role,
    ) -> Result<Self> {
        let context = Self::admit_to(core, identity, Weight::Full, |home, role| match named {
            Some(name) if role == Role::Admin => core.tenant_for(&parse_name(name)?, Demand::Admin),
            Some(name) if name != home.as_str() => {
                Err(Code::PermissionDenied.because("only an admin acts on another tenant"))
            }
            _ => core.tenant(home),
        })?;
        context.require(needed, "this")?;
        Ok(context)
    }

    /// Admits a browser in any role. The tenant that it has `chosen` counts only for an admin, and while it exists.
    pub fn admit_browser(
        core: &Arc<Core>,
        identity: Identity,
        chosen: Option<&str>,
        weight: Weight,
    ) -> Result<Self> {
        Self::admit_to(core, identity, weight, |home, role| {
            let chosen = chosen.filter(|_| role == Role::Admin).and_then(|name| name.parse().ok());
            match chosen.map(|name| core.tenant_for(&name, Demand::Admin)) {
                Some(Err(gone)) if gone.code == Code::NotFound => core.tenant(home),
                opened => opened.unwrap_or_else(|| core.tenant(home)),
            }
        })
    }

    fn admit_to(
        core: &Arc<Core>,
        identity: Identity,
        weight: Weight,
        choose: impl FnOnce(&TenantName, Role) -> Result<Arc<Tenant>>,
    ) -> Result<Self> {
        let token = identity.token.clone();
        let (home, role) =
            token.as_ref().map_or((TenantName::default(), Role::Admin), |it| (it.tenant.clone(), it.role));
        let tenant = choose(&home, role)?;
        if role != Role::Admin {
            tenant.admit(weight)?;
        }
        Ok(Self {
            core: Arc::clone(core),
            tenant,
            role,
            token,
            named: None,
            delegation: Delegation::default(),
            identity,
        })
    }

    /// Returns the same caller, with no more than the rights of `role`.
    #[must_use]
    pub fn at_most(&self, role: Role) -> Self {
        Self { role: self.role.min(role), ..self.clone() }
    }

    /// Returns the context for one request of a plugin's page: the same caller and tenant, as an editor at most.
    pub fn delegate(&self, delegation: Delegation, needed: Role) -> Result<Self> {
        if needed > Role::Editor {
            let needed = needed.to_string();
            return Err(Code::PermissionDenied
                .because(format!("this needs the role {needed}, and a plugin's page is at most an editor")));
        }
        self.require(needed, "this")?;
        if !self.is_admin() {
            self.tenant.admit(Weight::Full)?;
        }
        Ok(Self { delegation, identity: self.identity.again()?, ..self.at_most(Role::Editor) })
    }

    pub fn role(&self) -> Role {
        self.role
    }

    /// Admits a caller to the operations that need no token. The context holds the default tenant, but uses none of it.
    pub fn admit_anonymous(core: &Arc<Core>, identity: Identity, named: Option<String>) -> Result<Self> {
        let tenant = core.tenant(&TenantName::default())?;
        Ok(Self {
            core: Arc::clone(core),
            tenant,
            role: Role::Viewer,
            token: None,
            named,
            delegation: Delegation::default(),
            identity,
        })
    }

    /// Returns the meter that the request counts against.
    pub fn meter(&self) -> &Arc<Meter> {
        &self.identity.meter
    }

    /// Runs blocking work on one of the caller's threads. Within a request, that is the current thread.
    pub async fn run<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Arc<Self>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let context = Arc::clone(self);
        self.meter().drive(async move { work(&context) }).await?
    }

    /// Returns the tenant's plugins, for an operation that must not block.
    pub async fn plugins(self: &Arc<Self>) -> Result<Arc<Loaded>> {
        if let Some(plugins) = self.tenant.plugin_manager.loaded() {
            return Ok(plugins);
        }
        let first = Arc::clone(&self.tenant.plugin_manager.first_load).lock_owned().await;
        let tenant = Arc::clone(&self.tenant);
        super::on_own_thread(move || {
            let _first = first;
            tenant.plugins()
        })
        .await
    }

    /// Returns the pipeline for a file that the caller has sent or asked for.
    pub(super) async fn pipeline(self: &Arc<Self>) -> Result<Pipeline> {
        Ok(Pipeline::new(&*self.plugins().await?, self.core.config().thumbnails.clone()).on_demand())
    }

    /// Returns the caller, as plugins and the audit log know it.
    pub fn user(&self) -> User {
        let id = self.token.as_ref().map_or("local".into(), Token::actor);
        let name = self.token.as_ref().and_then(|token| token.username.clone()).unwrap_or_else(|| id.clone());
        User { id, name, role: self.role.into() }
    }

    /// Returns the tenant that is acted on.
    pub fn tenant_name(&self) -> &TenantName {
        &self.tenant.name
    }

    pub(super) fn library(&self) -> &Library {
        &self.tenant.library
    }

    pub(super) fn is_admin(&self) -> bool {
        self.role == Role::Admin
    }

    /// Fails unless the caller has at least this role.
    pub fn require(&self, role: Role, what: &str) -> Result<()> {
        if self.role < role {
            let [needed, held] = [role, self.role].map(|role| role.to_string());
            return Err(Code::PermissionDenied
                .because(format!("{what} needs the role {needed}, and the token's is {held}")));
        }
        Ok(())
    }

    /// Fails if the token or the tenant is gone. Streams and uploads can outlast either.
    pub(super) fn check_still_valid(&self) -> Result<()> {
        // A stopping server closes all tenants, and still finishes their requests.
        if self.tenant.closing.is_cancelled() && !self.core.stopping().is_cancelled() {
            let name = &self.tenant.name;
            self.core.tenant_record(name)?;
            return Err(Code::Unavailable.because("the tenant has been restored; try again"));
        }
        valid_token(&self.core, self.identity.credential).map(drop)
    }

    /// Returns the named tenant, or for an empty name the one that is acted on. Only an admin finds any other.
    pub(super) fn named_tenant(&self, name: &str) -> Result<Arc<Tenant>> {
        match name {
            own if own.is_empty() || own == self.tenant.name.as_str() => Ok(Arc::clone(&self.tenant)),
            other if self.is_admin() => self.core.tenant_for(&parse_name(other)?, Demand::Admin),
            other => Err(Error::no_such("tenant", other)),
        }
    }

    /// Records an administrative act that has been done.
    pub(super) fn audit(&self, tenant: &TenantName, action: &str, detail: &Value) {
        self.core.audit(&self.user().id, tenant, action, detail);
    }
}

/// Returns the hash that is stored in place of a token's secret.
pub(super) fn hash_of(secret: &str) -> blake3::Hash {
    blake3::hash(secret.as_bytes())
}

/// Parses a tenant's name. An invalid name is reported as an unknown tenant.
pub(super) fn parse_name(name: &str) -> Result<TenantName> {
    name.parse().map_err(|_| Error::no_such("tenant", name))
}
