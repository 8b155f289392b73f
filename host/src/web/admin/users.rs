//! A tenant's local users.

use maud::{Markup, html};
use mediacell_proto::v1::{CreateUserRequest, DeleteUserRequest, ListUsersRequest, UpdateUserRequest, User};

use super::{dialog_button, form, frame, of_tenant, role_field, tenant};
use crate::error::Result;
use crate::service::operations::users;
use crate::web::parts::{Pager, empty, field, table};
use crate::web::{Reply, Visit, address, show};

pub async fn page(visit: &Visit) -> Result<Reply> {
    let name = tenant(visit)?;
    let pager = Pager::of(visit, 100)?;
    let found = visit
        .call(
            users::list,
            ListUsersRequest { name: name.clone(), limit: Some(pager.limit), offset: pager.offset },
        )
        .await?;
    let fields = html! {
        (field("Name", html! { input name="username" required; }, ""))
        (password_field("Password", true))
        (role_field(visit, &name, "viewer"))
    };
    let add = dialog_button(
        "new",
        "primary",
        "Add a user",
        "Add a user",
        &form(visit, &of_tenant("/admin/users", &name), "Add", &fields),
    );
    let content = html! {
        @if found.total_count == 0 {
            (empty("user", "No users yet", "A user signs in with a name and a password."))
        } @else {
            (table(&["Name", "Role", "Added", ""], &html! { @for (index, user) in found.items.iter().enumerate() { (row(visit, index, user)) } }))
        }
        (pager.render(visit, found.total_count))
    };
    Ok(frame(visit, "Users", format!("Of the tenant {name}"), add, &content))
}

pub async fn create(visit: &Visit) -> Result<Reply> {
    let request = CreateUserRequest { name: tenant(visit)?, ..visit.fields()? };
    let user = visit.call(users::create, request).await?;
    Ok(Reply::done(of_tenant("/admin", &user.tenant), format!("{} can sign in now.", user.username)))
}

pub async fn update(visit: &Visit) -> Result<Reply> {
    let name = tenant(visit)?;
    let username = named(visit);
    let role = visit.field("role");
    let password = visit.field("password").filter(|it| !it.is_empty());
    let user = visit.call(users::update, UpdateUserRequest { name, username, password, role }).await?;
    Ok(Reply::done(
        of_tenant("/admin", &user.tenant),
        format!("{} is changed, and must sign in again.", user.username),
    ))
}

pub async fn delete(visit: &Visit) -> Result<Reply> {
    let name = tenant(visit)?;
    let revoke_tokens = visit.field("tokens").is_none_or(|choice| choice != "keep");
    visit
        .call(users::delete, DeleteUserRequest { name: name.clone(), username: named(visit), revoke_tokens })
        .await?;
    let tokens = if revoke_tokens { "are revoked" } else { "go on working" };
    Ok(Reply::done(
        of_tenant("/admin", &name),
        format!("The user is deleted, and any tokens they made {tokens}."),
    ))
}

/// Returns the user that the request names. The name is in the query, since a browser would resolve one like `..` in
/// the path.
fn named(visit: &Visit) -> String {
    visit.query::<User>().unwrap_or_default().username
}

fn row(visit: &Visit, index: usize, User { username, tenant, role, created_at }: &User) -> Markup {
    let to = |action| {
        address::with(&format!("/admin/users/{action}"), [("tenant", tenant), ("username", username)])
    };
    let fields = html! { (role_field(visit, tenant, role)) (password_field("New password", false)) };
    let choice = html! {
        select name="tokens" { option value="revoke" selected { "Revoke them" } option value="keep" { "Keep them working" } }
    };
    let deletion =
        field("Tokens that this user made", choice, "Programs that use a revoked token lose access at once.");
    html! {
        tr {
            td { (username) } td { (show::label(role)) } td { (show::time(created_at)) }
            td {
                .actions.end {
                    (dialog_button(&format!("user-{index}"), "small", "Change", username, &form(visit, &to("update"), "Save", &fields)))
                    (dialog_button(&format!("delete-{index}"), "small danger", "Delete", &format!("Delete {username}?"), &form(visit, &to("delete"), "Delete the user", &deletion)))
                }
            }
        }
    }
}

fn password_field(label: &str, is_required: bool) -> Markup {
    let input = html! { input type="password" name="password" minlength="8" required[is_required] autocomplete="new-password"; };
    field(
        label,
        input,
        if is_required { "At least 8 characters." } else { "Leave it empty to keep the old one." },
    )
}
