//! Local users.

use mediacell_proto::v1::*;
use mediacell_store as store;
use mediacell_store::{Revocation, UserError, clock};
use serde_json::json;

use super::{Context, page, tokens};
use crate::error::{Code, Error, Result};
use crate::service::passwords;

const NAME_CHARACTERS: usize = 200;

pub fn list(context: &Context, request: ListUsersRequest) -> Result<UserPage> {
    let tenant = context.named_tenant(&request.name)?;
    let page = page(request.limit, request.offset)?;
    let (users, total_count) = context.core.server.users(&tenant.name, context.is_admin(), page)?;
    Ok(UserPage { items: users.into_iter().map(describe).collect(), total_count })
}

pub fn create(
    context: &Context,
    CreateUserRequest { name, username, password, role }: CreateUserRequest,
) -> Result<User> {
    let tenant = context.named_tenant(&name)?.name.clone();
    let role = tokens::grantable(context, &tenant, if role.is_empty() { "viewer" } else { &role })?;
    let name = check_name(&username)?.into();
    let password = passwords::hash(&password)?;
    let user = store::User { tenant, name, role, password, created: clock::now() };
    context.core.server.insert_user(&user)??;
    context.audit(&user.tenant, "CreateUser", &json!({"username": user.name, "role": role}));
    Ok(describe(user))
}

pub fn update(
    context: &Context,
    UpdateUserRequest { name, username, password, role }: UpdateUserRequest,
) -> Result<User> {
    // The slow hashing comes first, so that no role is written back which was changed meanwhile.
    let hash = password.as_deref().map(passwords::hash).transpose()?;
    let mut user = find(context, &name, &username)?;
    user.role = role.map_or(Ok(user.role), |role| tokens::grantable(context, &user.tenant, &role))?;
    user.password = hash.unwrap_or(user.password);
    context.core.server.update_user(&user, None)?;
    context.core.passwords.forgive(user.tenant.as_str(), &user.name);
    let detail = json!({"username": user.name, "role": user.role, "new_password": password.is_some()});
    context.audit(&user.tenant, "UpdateUser", &detail);
    Ok(describe(user))
}

pub fn delete(context: &Context, request: DeleteUserRequest) -> Result<Done> {
    let user = find(context, &request.name, &request.username)?;
    let revocation = match (request.revoke_tokens, context.is_admin()) {
        (false, _) => Revocation::None,
        (true, false) => Revocation::AsOwner,
        (true, true) => Revocation::AsAdmin,
    };
    let revoked = context.core.server.delete_user(&user, revocation)?;
    let detail = json!({"username": user.name, "role": user.role, "revoked_tokens": revoked});
    context.audit(&user.tenant, "DeleteUser", &detail);
    Ok(Done {})
}

impl From<UserError> for Error {
    fn from(fault: UserError) -> Self {
        match fault {
            UserError::NameTaken(_) => Code::Conflict.because(fault),
            UserError::TooMany => Code::QuotaExceeded.because(fault),
        }
    }
}

/// Checks a user name, and returns it without the spaces that a phone's keyboard adds.
pub(super) fn check_name(name: &str) -> Result<&str> {
    let name = name.trim();
    if name.chars().nth(NAME_CHARACTERS).is_some()
        || name.contains(char::is_control)
        || mediacell_store::search::fold(name).is_empty()
    {
        return Err(Error::invalid(format!(
            "username: it has 1 to {NAME_CHARACTERS} characters, and no control characters"
        )));
    }
    Ok(name)
}

/// Finds a user. One whose role is above the caller's counts as unknown.
fn find(context: &Context, tenant: &str, name: &str) -> Result<store::User> {
    let user = context.core.server.user(&context.named_tenant(tenant)?.name, name.trim())?;
    user.filter(|user| user.role <= context.role).ok_or_else(|| Error::no_such("user", name))
}

fn describe(store::User { tenant, name, role, created, .. }: store::User) -> User {
    User {
        username: name,
        tenant: tenant.to_string(),
        role: role.to_string(),
        created_at: clock::format(created),
    }
}
