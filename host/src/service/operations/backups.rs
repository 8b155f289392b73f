//! Backups, and the restore of one tenant.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use mediacell_proto::v1::*;
use mediacell_store::{self as store, Library, Root, Row, TenantName};
use serde_json::json;

use super::content::Download;
use super::{Context, check_count, tenants};
use crate::backup::{self, Draft, Staged};
use crate::error::{Code, Error, Result};
use crate::files;
use crate::files::path_text;
use crate::service::context::parse_name;
use crate::service::handover::withhold_foreign_items;
use crate::service::{Core, ScanRequest, Trigger};
use crate::text::printable;

const MIME_TYPE: &str = "application/x-tar";
const MAX_ROOTS: usize = 10_000;
/// The most memory in KiB, passes and lanes of a password's hash. Any anonymous caller can have it computed.
const MAX_HASH_COSTS: [(&str, u32); 3] = [("m", 65_536), ("t", 8), ("p", 4)];

/// A backup on its way in. Dropping it leaves nothing.
pub struct Restore {
    context: Context,
    name: TenantName,
    source: Option<TenantName>,
    request: RestoreTenantRequest,
    file: File,
    received: u64,
}

pub fn of_server(context: &Context, _: ReadBackupRequest) -> Result<Download> {
    let core = &context.core;
    let (mut draft, tenants) = Draft::of_server(&core.data_dir, &core.server)?;
    let roots = core.server.roots()?;
    for tenant in &tenants {
        core.check_running()?;
        match core.read_library(tenant, |library| draft.add_tenant(tenant, only_own(tenant, library, &roots)))
        {
            Err(deleted) if deleted.code == Code::NotFound => draft.leave_out(tenant, &deleted),
            added => added?,
        }
    }
    for (tenant, why) in draft.left_out().iter().filter(|_| core.is_server()) {
        tracing::error!(%tenant, "the backup of this tenant is not whole: {}", printable(why));
    }
    let left_out: Vec<_> = draft.left_out().keys().cloned().collect();
    let file = draft.finish()?;
    let (detail, name) = if left_out.is_empty() {
        (json!({}), "mediacell-backup.tar")
    } else {
        (json!({"left_out": left_out}), "mediacell-backup-incomplete.tar")
    };
    context.audit(&context.tenant.name, "ReadBackup", &detail);
    Download::of_file(file, MIME_TYPE, name)
}

pub fn of_tenant(context: &Context, request: ReadTenantBackupRequest) -> Result<Download> {
    let core = &context.core;
    let name = parse_name(&request.name)?;
    let file = core.read_library(&name, |library| {
        let mut draft = Draft::of_tenant(&core.data_dir, &core.server, &name)?;
        draft.add_tenant(&name, only_own(&name, library, &core.server.roots()?))?;
        draft.finish()
    })?;
    context.audit(&name, "ReadTenantBackup", &json!({}));
    Download::of_file(file, MIME_TYPE, &format!("mediacell-{name}.tar"))
}

/// Withholds the items whose folder has become another tenant's, which a closed tenant has yet to do.
fn only_own(tenant: &TenantName, library: store::Result<Library>, roots: &[Root]) -> store::Result<Library> {
    library.and_then(|library| withhold_foreign_items(tenant, &library, roots).map(|()| library))
}

pub fn begin_restore(context: &Context, request: RestoreTenantRequest) -> Result<Restore> {
    let core = &context.core;
    let parse = |field: &str, name: &str| {
        name.parse::<TenantName>().map_err(|why| Error::invalid(format!("{field}: {why}")))
    };
    let name = parse("name", &request.name)?;
    let source = request.source.as_deref().map(|source| parse("source", source)).transpose()?;
    check_vacant(core, &name, request.force)?;
    backup::check_room(&core.data_dir, request.size.unwrap_or(0))
        .map_err(Error::on("restore into", core.data_dir.path()))?;
    let file = tempfile::tempfile_in(core.data_dir.scratch()?)?;
    Ok(Restore { context: Context::clone(context), name, source, request, file, received: 0 })
}

impl Restore {
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let data_dir = &self.context.core.data_dir;
        self.received += bytes.len() as u64;
        backup::check_room(data_dir, bytes.len() as u64)
            .and_then(|()| self.file.write_all(bytes))
            .map_err(Error::on("restore into", data_dir.path()))
    }

    pub fn finish(self) -> Result<RestoredTenant> {
        let Self { context, name, source, request, file, received } = self;
        let core = &context.core;
        if let Some(expected) = request.size.filter(|&expected| expected != received) {
            return Err(Error::invalid(format!(
                "the backup has {received} bytes, not the {expected} announced"
            )));
        }
        let mut staged = Staged::unpack(&core.data_dir, &file, source, &name)?;
        drop(file);
        if request.without_roots {
            staged.accounts.roots.clear();
        }
        staged.accounts.roots = checked_roots(core, &name, &staged.accounts.roots)?;
        tenants::checked(Some(staged.accounts.quotas))?;
        if !staged.accounts.passwords().all(is_affordable) {
            return Err(Error::invalid("the backup has a password whose hash Mediacell has not made"));
        }
        context.check_still_valid()?;
        check_vacant(core, &name, request.force)?;

        let source = staged.source.to_string();
        let admins = staged.accounts.admins;
        // A command must keep out a server that starts meanwhile, and a second restore.
        let _claim = (!core.is_server()).then(|| core.data_dir.claim()).transpose()?;
        let (aside, known) = core.while_closed(&name, || {
            let installed = staged.install(&core.data_dir, &core.server, &name)?;
            core.retained(&name).scan_queue.clear();
            Ok(installed)
        })?;
        core.hand_over_roots()?;
        let mut tenant = tenants::describe_closed(core, &name)?;
        context.audit(&name, "RestoreTenant", &json!({"source": source, "roots": tenant.roots}));
        if core.is_server() && !tenant.roots.is_empty() {
            core.queue_scan(&name, ScanRequest::everything(), Trigger::Request);
        }
        let mut warn = |count: u64, what: &str| {
            tenant
                .warnings
                .extend((count > 0).then(|| format!("left out {count} of the users and tokens, {what}")));
        };
        warn(admins, "since admins belong to the server");
        warn(known, "since this server has them already");
        Ok(RestoredTenant { tenant: Some(tenant), set_aside: aside.map(|it| path_text::encode(&it)) })
    }
}

/// Fails if the tenant exists, unless `force` is set. The default tenant always exists, and so counts as absent for as
/// long as nobody has used it.
fn check_vacant(core: &Core, name: &TenantName, force: bool) -> Result<()> {
    if force {
        return Ok(());
    }
    let Some(accounts) = core.server.accounts(name)? else { return Ok(()) };
    let is_unused = name.is_default()
        && accounts.is_empty()
        && core.read_library(name, |library| Ok(library?.last_row()? == Row::default())).unwrap_or(false);
    if is_unused {
        return Ok(());
    }
    let advice = "add --force to set it aside, or name another --tenant";
    Err(Code::Conflict.because(format!("there is already a tenant `{name}`; {advice}")))
}

/// Checks and resolves a backup's roots, since a link on this server may lead into another tenant's folder. A root need
/// not exist yet.
fn checked_roots(core: &Core, name: &TenantName, written: &[PathBuf]) -> Result<Vec<PathBuf>> {
    check_count("the backup's roots", written, MAX_ROOTS)?;
    let advice = "add --without-roots to restore the tenant without its roots";
    let private = core.private_paths();
    let check = |root: &PathBuf| {
        let resolved = files::resolve(root)
            .ok()
            .filter(|it| mediacell_store::library::path::is_plain(root) && !private.contains(it));
        let shown = root.to_string_lossy();
        resolved.ok_or_else(|| {
            Error::invalid(format!("the backup's root {shown:.300} cannot be scanned; {advice}"))
        })
    };
    let roots = written.iter().map(check).collect::<Result<Vec<_>>>()?;
    match core.server.clash(name, &roots)?.map(Error::from) {
        Some(Error { code, message, .. }) => Err(code.because(format!("{message}; {advice}"))),
        None => Ok(roots),
    }
}

/// Returns whether a hash's costs are within the limits. It takes a PHC string, like
/// `$argon2id$v=19$m=19456,t=2,p=1$SALT$HASH`.
fn is_affordable(hash: &str) -> bool {
    let is_modest = |cost: &str| {
        let Some((name, Ok(value))) = cost.split_once('=').map(|(name, it)| (name, it.parse::<u32>())) else {
            return false;
        };
        MAX_HASH_COSTS.iter().any(|(known, limit)| *known == name && value <= *limit)
    };
    let costs = hash.strip_prefix("$argon2id$v=19$").and_then(|rest| rest.split('$').next());
    costs.is_some_and(|costs| costs.split(',').all(is_modest))
}
