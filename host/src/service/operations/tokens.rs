//! Creating, listing and revoking tokens.

use std::io::Write;

use mediacell_proto::v1::{
    CreateTokenRequest, Done, ListTokensRequest, RevokeTokenRequest, Token, TokenPage,
};
use mediacell_store as store;
use mediacell_store::{Maker, Role, TenantName, clock};
use serde_json::json;

use super::{Context, check_length, page};
use crate::error::{Code, Error, Result};
use crate::service::Core;
use crate::service::context::hash_of;

const LABEL_CHARACTERS: usize = 200;
const MAX_TOKENS: u32 = 10_000;
const LONGEST_LIFE_SECS: u64 = 100 * 366 * 86_400;
/// The prefix lets secret scanners recognise a leaked token.
const PREFIX: &str = "mediacell_";

pub fn list(context: &Context, request: ListTokensRequest) -> Result<TokenPage> {
    let tenant = context.named_tenant(&request.name)?;
    let page = page(request.limit, request.offset)?;
    let server = &context.core.server;
    let (tokens, total_count) = match request.made_by.as_deref().map(str::trim) {
        None => server.tokens(&tenant.name, context.is_admin(), page)?,
        Some(name) => {
            // Any spelling finds a user who exists. A deleted one's tokens go by the name that they show.
            let name = server.user(&tenant.name, name)?.map_or(name.into(), |user| user.name);
            server.tokens_made_by(&Maker::user(tenant.name.clone(), &name), context.is_admin(), page)?
        }
    };
    Ok(TokenPage { items: tokens.into_iter().map(describe).collect(), total_count })
}

pub fn create(context: &Context, request: CreateTokenRequest) -> Result<Token> {
    let tenant = context.named_tenant(&request.name)?.name.clone();
    let role = grantable(context, &tenant, &request.role)?;
    check_length("label", &request.label, LABEL_CHARACTERS)?;
    let created = clock::now();
    let expires = match request.expires_in_secs {
        None => None,
        // One second is added, since the current one has partly passed.
        Some(life @ 1..=LONGEST_LIFE_SECS) => Some(created + life.cast_signed() + 1),
        Some(_) => return Err(Error::invalid(format!("expires_in_secs: it is 1 to {LONGEST_LIFE_SECS}"))),
    };
    let maker = Some(match &context.token {
        Some(token) => token.maker_of_new_tokens(),
        None => Maker { actor: context.user().id, tenant: TenantName::default() },
    });
    let token = store::Token {
        label: request.label,
        created,
        expires,
        maker,
        ..store::Token::new(tenant.clone(), role)?
    };
    let token = issue(&context.core, token)?;
    // The maker may have been deleted since the request was admitted, and this token missed by the revocation.
    if let Err(refusal) = context.check_still_valid() {
        context.core.server.delete_token(&tenant, true, &token.id)?;
        return Err(refusal);
    }
    context.audit(&tenant, "CreateToken", &json!({"id": token.id, "role": role, "label": token.label}));
    Ok(token)
}

/// Returns the role of this name, if the caller may give it to someone in `tenant`.
pub(super) fn grantable(context: &Context, tenant: &TenantName, name: &str) -> Result<Role> {
    let role = serde_json::from_value(name.into());
    let role = role.map_err(|_| Error::invalid("role: it is viewer, editor, owner or admin"))?;
    context.require(role, "giving this role")?;
    if role == Role::Admin && !tenant.is_default() {
        return Err(Error::invalid("role: admins act for all tenants, so they belong to `default`"));
    }
    Ok(role)
}

/// Stores a token, and returns it with its new secret.
pub(super) fn issue(core: &Core, token: store::Token) -> Result<Token> {
    let secret = format!("{PREFIX}{}", mediacell_store::random_hex::<32>()?);
    if !core.server.insert_token(&token, &hash_of(&secret), MAX_TOKENS)? {
        return Err(Code::Conflict.because(format!("a tenant may have {MAX_TOKENS} tokens; revoke some")));
    }
    Ok(Token { token: Some(secret), ..describe(token) })
}

pub fn revoke(context: &Context, request: RevokeTokenRequest) -> Result<Done> {
    let tenant = context.named_tenant(&request.name)?;
    if !context.core.server.delete_token(&tenant.name, context.is_admin(), &request.id)? {
        return Err(Error::no_such("token", &request.id));
    }
    context.audit(&tenant.name, "RevokeToken", &json!({"id": request.id}));
    Ok(Done {})
}

/// Writes a new admin's token to the data directory, for this user alone, unless the file is there.
pub fn write_first(context: &Context) -> Result<()> {
    let path = context.core.data_dir.admin_token();
    if path.exists() {
        return Ok(());
    }
    let token = create(
        context,
        CreateTokenRequest {
            role: Role::Admin.to_string(),
            label: "admin.token".into(),
            ..Default::default()
        },
    )?;
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(context.core.data_dir.path())?;
        writeln!(file, "{}", token.token())?;
        file.as_file().sync_all()?;
        file.persist(&path).map(drop).map_err(Into::into)
    };
    write().map_err(Error::on("write", &path))
}

fn describe(token: store::Token) -> Token {
    let store::Token {
        id, tenant, role, label, created, expires, username, provider, is_session, maker, ..
    } = token;
    let created_at = clock::format(created);
    let expires_at = expires.map(clock::format);
    Token {
        id,
        tenant: tenant.to_string(),
        role: role.to_string(),
        label,
        created_at,
        expires_at,
        token: None,
        username,
        provider,
        created_by: maker.filter(|_| !is_session).map(|maker| maker.actor),
    }
}
