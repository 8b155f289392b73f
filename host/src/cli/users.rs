//! The commands about users.

use std::io;

use mediacell_proto::v1::*;

use super::admin_arguments::UserCommand;
use super::output::Output;
use super::{Session, all_pages, secret};
use crate::api::routes::rpc;
use crate::error::Result;

impl Session<'_> {
    pub(super) fn user(&mut self, command: UserCommand) -> Result<()> {
        let (client, output, name) = (&self.client, &mut self.output, String::new());
        let user = match command {
            UserCommand::List => {
                let page = |PageRequest { limit, offset }| {
                    Ok(client
                        .call(&rpc::ListUsers, ListUsersRequest { name: String::new(), limit, offset })?
                        .items)
                };
                return output.print(&*all_pages(page)?, list);
            }
            UserCommand::Delete { username } => {
                return output
                    .print(&client.call(&rpc::DeleteUser, DeleteUserRequest { name, username })?, |_, _| {
                        Ok(())
                    });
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
}

fn list(output: &mut Output, users: &[User]) -> io::Result<()> {
    output.table(users.iter().map(|user| [user.username.clone(), user.role.clone(), user.created_at.clone()]))
}
