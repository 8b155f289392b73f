//! The commands that administer a server.

use std::path::PathBuf;

use mediacell_proto::v1::*;

use super::admin_arguments::{AdminCommand, RootCommand, TenantCommand, TokenCommand};
use super::{Session, all_pages, reports};
use crate::api::routes::rpc;
use crate::error::{Code, Result};
use crate::text::printable;

impl Session<'_> {
    pub(super) fn admin(&mut self, command: AdminCommand) -> Result<()> {
        match command {
            AdminCommand::Root { command } => self.root(command.unwrap_or(RootCommand::List)),
            AdminCommand::Task(command) => self.task(command),
            AdminCommand::User(command) => self.user(command),
            AdminCommand::Tenant(command) => self.tenant(command),
            AdminCommand::Token(command) => self.token(command),
            AdminCommand::Audit { limit } => {
                let page =
                    self.client.call(&rpc::ListAudit, PageRequest { limit: Some(limit), offset: 0 })?;
                self.output.print(&*page.items, reports::audit)
            }
            AdminCommand::Backup { file } => self.backup(&file),
            AdminCommand::Doctor => {
                let Diagnosis { checks } = self.client.call(&rpc::Diagnose, DiagnoseRequest {})?;
                self.output.print(&*checks, reports::checks)?;
                match checks
                    .iter()
                    .filter(|check| check.status.parse() == Ok(crate::service::doctor::Verdict::Failed))
                    .count()
                {
                    0 => Ok(()),
                    failed => {
                        Err(Code::Unavailable.because(format!("{failed} of {} checks failed", checks.len())))
                    }
                }
            }
        }
    }

    /// Encodes folders as roots for the API. If `--tenant` names a tenant that does not exist, creates it with them.
    pub(super) fn new_roots(&mut self, folders: &[PathBuf]) -> Result<Vec<String>> {
        let roots = folders.iter().map(|folder| self.path_text(folder)).collect::<Result<Vec<_>>>()?;
        if let Some(name) = self.global.tenant.as_ref().filter(|_| !roots.is_empty()).map(ToString::to_string)
            && self
                .client
                .call(&rpc::ListRoots, ListRootsRequest {})
                .is_err_and(|error| error.code == Code::NotFound)
        {
            let request = CreateTenantRequest { name, roots: roots.clone(), quotas: None };
            eprintln!(
                "Created the tenant {}.",
                self.client.call_without_tenant(&rpc::CreateTenant, request)?.name
            );
        }
        Ok(roots)
    }

    fn root(&mut self, command: RootCommand) -> Result<()> {
        let roots = match command {
            RootCommand::List => self.client.call(&rpc::ListRoots, ListRootsRequest {}),
            RootCommand::Add { folders } => {
                let paths = self.new_roots(&folders)?;
                self.client.call(&rpc::AddRoots, AddRootsRequest { paths })
            }
            RootCommand::Remove { folder, forget } => self
                .client
                .call(&rpc::RemoveRoot, RemoveRootRequest { path: self.path_text(&folder)?, forget }),
        }?;
        self.output.print(&*roots.items, reports::roots)
    }

    fn tenant(&mut self, command: TenantCommand) -> Result<()> {
        let tenant = match command {
            TenantCommand::List => {
                let tenants = all_pages(|page| Ok(self.client.call(&rpc::ListTenants, page)?.items))?;
                return self.output.print(&*tenants, reports::tenants);
            }
            TenantCommand::Delete { name } => {
                let done = self.client.call_without_tenant(
                    &rpc::DeleteTenant,
                    DeleteTenantRequest { name: name.to_string() },
                )?;
                return self
                    .output
                    .print(&done, |output, _| output.line("Deleted. Its media files are untouched."));
            }
            TenantCommand::Create { name, folders, quotas } => {
                let roots = folders.iter().map(|folder| self.path_text(folder)).collect::<Result<_>>()?;
                let request =
                    CreateTenantRequest { name: name.to_string(), roots, quotas: Some(quotas.into()) };
                self.client.call_without_tenant(&rpc::CreateTenant, request)
            }
            TenantCommand::Update { name, quotas } => self.client.call(
                &rpc::UpdateTenant,
                UpdateTenantRequest { name: name.to_string(), quotas: Some(quotas.into()) },
            ),
        }?;
        show_warnings(&tenant);
        self.output.print_one(&tenant, reports::tenants)
    }

    fn token(&mut self, command: TokenCommand) -> Result<()> {
        let client = &self.client;
        let output = &mut *self.output;
        // In the API, an empty name means the caller's tenant.
        let name = String::new();
        match command {
            TokenCommand::List => {
                let list = |PageRequest { limit, offset }| {
                    client.call(
                        &rpc::ListTokens,
                        ListTokensRequest { name: name.clone(), limit, offset, made_by: None },
                    )
                };
                output.print(&*all_pages(|page| Ok(list(page)?.items))?, reports::tokens)
            }
            TokenCommand::Create { role, label, expires_in } => {
                let token = client.call(
                    &rpc::CreateToken,
                    CreateTokenRequest { name, role, label, expires_in_secs: expires_in },
                )?;
                output.print(&token, |output, token| output.line(token.token()))
            }
            TokenCommand::Revoke { id } => {
                output.print(&client.call(&rpc::RevokeToken, RevokeTokenRequest { name, id })?, |_, _| Ok(()))
            }
        }
    }
}

pub fn show_warnings(tenant: &Tenant) {
    for warning in &tenant.warnings {
        eprintln!("warning: {}", printable(warning));
    }
}
