//! Browsers' sessions: tokens that expire, made from a password, another token or the sign-in link.

use mediacell_proto::v1::{SignInRequest, Token};
use mediacell_store as store;
use mediacell_store::{Role, TenantName, clock};
use serde_json::json;

use super::{Context, sign_in, tokens};
use crate::error::{Code, Result};
use crate::service::context::hash_of;
use crate::service::{Core, Credential};

/// How long the sign-in link holds.
pub const LINK_SECS: i64 = 15 * 60;
pub(super) const LABEL: &str = "browser session";

pub async fn by_password(anonymous: Context, request: SignInRequest) -> Result<Token> {
    sign_in::by_password(anonymous, request, true).await
}

/// Makes a session from a token. The session has the token's rights, and ends with it at the latest.
pub fn by_token(anonymous: &Context, secret: &str) -> Result<Token> {
    // This counts as a request of the token's tenant, or its holder could fill the audit log past any quota.
    let holder = crate::service::Context::admit(&anonymous.core, Credential::of(secret), None, Role::Viewer)?;
    let parent = holder
        .token
        .clone()
        .ok_or_else(|| Code::Unauthenticated.because("the token is unknown or revoked"))?;
    // Sessions made from sessions would escape the limit on each token's sessions.
    if parent.is_session {
        return Err(Code::Unauthenticated.because("this is a session's secret, and no token"));
    }
    let store::Token { id, tenant, role, expires, username, provider, maker, .. } = parent;
    let session = store::Token {
        expires,
        username,
        provider,
        maker,
        parent: Some(id),
        ..store::Token::new(tenant, role)?
    };
    open(anonymous, session)
}

/// Returns the secret of a new link that makes one admin's session. The link is kept in memory, so a restart ends it
/// too.
pub fn new_link(core: &Core) -> Result<String> {
    let secret = mediacell_store::random_hex::<24>()?;
    *core.link.lock() = Some((hash_of(&secret), clock::now() + LINK_SECS));
    Ok(secret)
}

pub fn by_link(anonymous: &Context, secret: &str) -> Result<Token> {
    if !take_link(&mut anonymous.core.link.lock(), secret, clock::now()) {
        return Err(Code::Unauthenticated.because("this link has been used or has expired"));
    }
    open(anonymous, store::Token::new(TenantName::default(), Role::Admin)?)
}

/// Revokes the caller's token, if it is a session.
pub fn end(context: &Context) -> Result<()> {
    if let Some(token) = context.token.as_ref().filter(|token| token.is_session) {
        context.core.server.delete_token(&token.tenant, true, &token.id)?;
    }
    Ok(())
}

/// Returns whether the caller is a user whose password this server keeps.
pub fn has_password(context: &Context) -> bool {
    context.token.as_ref().is_some_and(|token| token.username.is_some() && token.provider.is_none())
}

fn take_link(link: &mut Option<(blake3::Hash, i64)>, secret: &str, now: i64) -> bool {
    link.take_if(|(hash, _)| *hash == hash_of(secret)).is_some_and(|(_, end)| now < end)
}

fn open(anonymous: &Context, token: store::Token) -> Result<Token> {
    let expires = sign_in::end_of_sign_in(anonymous).min(token.expires.unwrap_or(i64::MAX));
    let token = store::Token { expires: Some(expires), label: LABEL.into(), is_session: true, ..token };
    let issued = tokens::issue(&anonymous.core, token.clone())?;
    anonymous.core.audit(
        &token.actor(),
        &token.tenant,
        "SignIn",
        &json!({"id": token.id, "role": token.role}),
    );
    Ok(issued)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_holds_once_until_it_expires_and_a_wrong_guess_does_not_spend_it() {
        let fresh = Some((hash_of("right"), 100));
        let mut link = fresh;
        assert_eq!(["wrong", "right", "right"].map(|it| take_link(&mut link, it, 99)), [false, true, false]);
        assert!(!take_link(&mut { fresh }, "right", 100));
    }
}
