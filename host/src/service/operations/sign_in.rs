//! Signing in and out.

use std::sync::Arc;

use mediacell_contract::{Authentication, Credentials};
use mediacell_proto::v1::*;
use mediacell_store as store;
use mediacell_store::{Role, TenantName, clock};
use serde_json::json;

use super::{Context, check_length, sessions, tokens, users};
use crate::broker::CallContext;
use crate::error::{Code, Error, Result};
use crate::plugins::{Call, Kind, json_call};
use crate::service::open_tenants::Demand;
use crate::service::passwords::{self, PASSWORD_CHARACTERS};
use crate::service::{Core, Tenant, blocking, on_own_thread};
use crate::text::printable;

/// The user that a password belongs to.
struct VerifiedUser {
    name: String,
    role: Role,
    provider: Option<String>,
    /// A local user's stored hash, which the password was checked against.
    hash: Option<String>,
    /// The provider's tenant.
    open: Option<Arc<Tenant>>,
}

impl VerifiedUser {
    /// Returns whether the user or the provider is unchanged. Checking a password takes long enough for its user or
    /// provider to be changed meanwhile.
    fn still_holds(&self, core: &Core, tenant: &TenantName) -> Result<bool> {
        if let Some((provider, open)) = self.provider.as_ref().zip(self.open.as_ref()) {
            return Ok(open
                .plugin_manager
                .loaded()
                .is_some_and(|plugins| plugins.running(provider).is_some()));
        }
        let user = core.server.user(tenant, &self.name)?;
        Ok(user.is_some_and(|user| user.role == self.role && Some(user.password) == self.hash))
    }
}

pub async fn sign_in(context: Context, request: SignInRequest) -> Result<Token> {
    by_password(context, request, false).await
}

/// Signs a user in. A wrong tenant, name or password all get the same error. The caller is anonymous, so no tenant's
/// threads are used.
pub(super) async fn by_password(
    context: Context,
    SignInRequest { username, password, tenant }: SignInRequest,
    is_session: bool,
) -> Result<Token> {
    let username = users::check_name(&username)?.to_owned();
    check_length("password", &password, PASSWORD_CHARACTERS)?;
    let named = Some(tenant)
        .filter(|it| !it.is_empty())
        .or(context.named.clone())
        .unwrap_or(TenantName::DEFAULT.into());
    let core = Arc::clone(&context.core);
    let name = username.clone();
    let found = blocking(move || {
        let Ok(tenant) = named.parse::<TenantName>() else { return Ok(None) };
        let user = core.server.user(&tenant, &name)?;
        Ok(core.server.tenant(&tenant)?.map(|_| (user, tenant)))
    });
    let (user, tenant) = found.await?.map_or((None, None), |(user, tenant)| (user, Some(tenant)));
    let passwords = &context.core.passwords;
    let key = tenant.as_ref().map_or("", TenantName::as_str).to_owned();
    passwords.admit(&key, &username)?;
    let is_right =
        passwords.verify(password.clone(), user.as_ref().map(|user| user.password.clone())).await?;
    let verified = match (user, &tenant) {
        (Some(user), _) => is_right.then_some(VerifiedUser {
            name: user.name,
            role: user.role,
            provider: None,
            hash: Some(user.password),
            open: None,
        }),
        // Some directories take an empty password for an anonymous success.
        (None, Some(tenant)) if !password.is_empty() => {
            ask_providers(&context.core, tenant, Credentials { username: username.clone(), password }).await
        }
        (None, _) => None,
    };
    let Some((verified, tenant)) = verified.zip(tenant) else {
        tracing::info!(tenant = %key, "refused to sign in {}", printable(&username));
        return Err(refusal());
    };
    passwords.forgive(&key, &username);
    blocking(move || {
        let token = store::Token {
            expires: Some(end_of_sign_in(&context)),
            username: Some(verified.name.clone()),
            provider: verified.provider.clone(),
            label: if is_session { sessions::LABEL.into() } else { String::new() },
            is_session,
            ..store::Token::new(tenant.clone(), verified.role)?
        };
        let issued = tokens::issue(&context.core, token.clone())?;
        // This is checked only after the token is stored, since any later change revokes the token itself.
        if !verified.still_holds(&context.core, &tenant)? {
            context.core.server.delete_token(&token.tenant, true, &token.id)?;
            return Err(refusal());
        }
        context.core.audit(
            &token.actor(),
            &token.tenant,
            "SignIn",
            &json!({"id": token.id, "role": token.role}),
        );
        Ok(issued)
    })
    .await
}

pub fn sign_out(context: &Context, _: SignOutRequest) -> Result<Done> {
    let token = signed_in(context)?;
    context.core.server.delete_token(&token.tenant, true, &token.id)?;
    Ok(Done {})
}

#[expect(clippy::unnecessary_wraps, reason = "every operation has the same shape")]
pub fn caller(context: &Context, _: GetCallerRequest) -> Result<Caller> {
    Ok(Caller {
        id: context.user().id,
        tenant: context.tenant.name.to_string(),
        role: context.role.to_string(),
    })
}

pub async fn change_password(context: Context, request: ChangePasswordRequest) -> Result<Done> {
    let local_user = |context: &Context| {
        let token = signed_in(context)?;
        let name = token.username.as_deref().filter(|_| token.provider.is_none());
        let user = name.map(|name| context.core.server.user(&token.tenant, name)).transpose()?.flatten();
        user.ok_or_else(|| Error::invalid("this user's password is kept by an auth provider"))
    };
    let user = context.run(local_user).await?;
    let passwords = &context.core.passwords;
    passwords.admit(user.tenant.as_str(), &user.name)?;
    if !passwords.verify(request.old_password, Some(user.password.clone())).await? {
        return Err(Code::PermissionDenied.because("old_password: it is wrong"));
    }
    let change = move |context: &Context| {
        let user = store::User { password: passwords::hash(&request.password)?, ..local_user(context)? };
        context.core.server.update_user(&user, Some(&signed_in(context)?.id))?;
        context.audit(&user.tenant, "ChangePassword", &json!({"role": user.role}));
        Ok(Done {})
    };
    context.run(change).await
}

/// Returns when a sign-in that is made now expires. One second is added, since the current one has partly passed.
pub(super) fn end_of_sign_in(context: &Context) -> i64 {
    clock::now() + i64::from(context.core.config().server.sign_in_secs.0) + 1
}

fn refusal() -> Error {
    Code::Unauthenticated.because("the name or the password is wrong")
}

fn signed_in(context: &Context) -> Result<&store::Token> {
    let token = context.token.as_ref().filter(|token| token.username.is_some());
    token.ok_or_else(|| Error::invalid("this needs the token of a user who has signed in"))
}

/// Asks the auth providers in priority order, until one accepts the credentials. Any failure counts as a refusal.
async fn ask_providers(
    core: &Arc<Core>,
    tenant: &TenantName,
    credentials: Credentials,
) -> Option<VerifiedUser> {
    let core = Arc::clone(core);
    let name = tenant.clone();
    let load = move || core.tenant_for(&name, Demand::Anonymous).and_then(|it| Ok((it.plugins()?, it)));
    // One tenant's slow plugin must not hold the few threads that all sign-ins share. Its tries are limited.
    let (plugins, tenant) = on_own_thread(load).await.ok()?;
    let providers: Vec<_> = plugins.of_kind(Kind::AuthProvider).collect();
    for plugin in providers {
        let call = json_call("authenticate", &credentials, plugin.timeouts.event_handler_secs.duration());
        let answer = plugin
            .serve(
                Call {
                    context: CallContext::read_only(),
                    mode: mediacell_supervisor::CallMode::Once,
                    ..call
                },
                Ok,
            )
            .await;
        if let Ok(Authentication { authenticated: true, role }) = answer {
            return Some(VerifiedUser {
                name: credentials.username,
                role: role.into(),
                provider: Some(plugin.name().into()),
                hash: None,
                open: Some(tenant),
            });
        }
    }
    None
}
