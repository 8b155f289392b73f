//! The commands about users.

use std::io;

use mediacell_proto::v1::*;

use super::admin_arguments::UserCommand;
use super::output::Output;
use super::{Session, all_pages, secret};
use crate::api::routes::rpc;
use crate::error::Result;
use crate::text::printable;

impl Session<'_> {
    pub(super) fn user(&mut self, command: UserCommand) -> Result<()> {
        let client = &self.client;
        let output = &mut *self.output;
        // In the API, an empty name means the caller's tenant.
        let name = String::new();
        let user = match command {
            UserCommand::List => {
                let page = |PageRequest { limit, offset }| {
                    Ok(client
                        .call(&rpc::ListUsers, ListUsersRequest { name: String::new(), limit, offset })?
                        .items)
                };
                return output.print(&*all_pages(page)?, list);
            }
            UserCommand::Delete { username, revoke_tokens } => {
                return self.delete_user(username, revoke_tokens);
            }
            UserCommand::Login { username } => {
                let request = SignInRequest { username, password: secret::read("Password")?, tenant: name };
                return output
                    .print(&client.call(&rpc::SignIn, request)?, |output, token| output.line(token.token()));
            }
            UserCommand::Create { username, role } => client.call(
                &rpc::CreateUser,
                CreateUserRequest { name, username, password: secret::read_new()?, role },
            ),
            UserCommand::Update { username, role, password } => {
                let password = password.then(secret::read_new).transpose()?;
                client.call(&rpc::UpdateUser, UpdateUserRequest { name, username, password, role })
            }
        }?;
        output.print_one(&user, list)
    }

    /// Deletes a user, and lists the tokens that the user made on standard error, since scripts expect no output.
    fn delete_user(&mut self, username: String, revoke_tokens: bool) -> Result<()> {
        // The tokens are listed first, since callers who delete themselves can ask nothing afterwards.
        let mut made = all_pages(|PageRequest { limit, offset }| {
            let request =
                ListTokensRequest { name: String::new(), limit, offset, made_by: Some(username.clone()) };
            Ok(self.client.call(&rpc::ListTokens, request)?.items)
        })?;
        // An older server ignores `made_by` and returns all tokens, none of them with `created_by`.
        made.retain(|token| token.created_by.is_some());
        let request = DeleteUserRequest { name: String::new(), username, revoke_tokens };
        let done = self.client.call(&rpc::DeleteUser, request)?;
        if !made.is_empty() {
            if revoke_tokens {
                eprintln!("The tokens that this user made are revoked:");
            } else {
                eprintln!(
                    "The tokens that this user made remain. End each with `mediacell token revoke ID`:"
                );
            }
        }
        for Token { id, tenant, role, label, .. } in &made {
            eprintln!("  {}", printable(&format!("{id}  {role} of {tenant}  {label}")).trim_end());
        }
        self.output.print(&done, |_, _| Ok(()))
    }
}

fn list(output: &mut Output, users: &[User]) -> io::Result<()> {
    output.table(users.iter().map(|user| [user.username.clone(), user.role.clone(), user.created_at.clone()]))
}
