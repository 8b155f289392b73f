//! Tenants and their quotas.

use std::io::ErrorKind;

use mediacell_proto::v1::*;
use mediacell_store::{Clash, Library, TenantName, clock};
use serde_json::json;

use super::{Context, page, roots};
use crate::error::{Code, Error, Result};
use crate::files::path_text;
use crate::scan;
use crate::service::context::parse_name;
use crate::service::{self, Core, ScanRequest, Trigger};

/// Below this the built-in readers cannot work.
const LEAST_MEMORY_MB: u32 = 32;

pub fn list(context: &Context, request: PageRequest) -> Result<TenantPage> {
    let (names, total_count) = context.core.server.tenants(page(request.limit, request.offset)?)?;
    let described = names.iter().map(|name| describe_closed(&context.core, name));
    let is_deleted =
        |tenant: &Result<Tenant>| tenant.as_ref().is_err_and(|error| error.code == Code::NotFound);
    let items = described.filter(|tenant| !is_deleted(tenant)).collect::<Result<_>>()?;
    Ok(TenantPage { items, total_count })
}

pub fn get(context: &Context, request: GetTenantRequest) -> Result<Tenant> {
    describe(&*context.named_tenant(&request.name)?)
}

pub fn create(context: &Context, request: CreateTenantRequest) -> Result<Tenant> {
    let name: TenantName = request.name.parse().map_err(|why| Error::invalid(format!("name: {why}")))?;
    let quotas = checked(request.quotas)?;
    let folders = roots::resolve(context, &request.roots, &[])?;
    let core = &context.core;
    let check_name = || core.server.tenant(&name)?.map_or(Ok(()), |_| Err(Error::from(Clash::Name)));
    check_name()?;
    core.while_closed(&name, || {
        check_name()?;
        let folder = core.data_dir.tenant(&name);
        let is_new = !folder.exists();
        // The library comes first, so that a tenant without one is known to have lost it.
        let created = Library::create(&core.data_dir.library_database(&name))
            .and_then(|()| core.server.create_tenant(&name, &quotas, &folders, scan::stands_alone));
        if is_new && !matches!(created, Ok(None)) {
            let _ = std::fs::remove_dir_all(&folder);
        }
        created?.map_or(Ok(()), |clash| Err(clash.into()))
    })?;
    core.hand_over_roots()?;
    let tenant = context.named_tenant(name.as_str())?;
    let created = describe(&tenant)?;
    context.audit(&name, "CreateTenant", &json!({"roots": created.roots, "quotas": created.quotas}));
    if context.core.is_server() && !folders.is_empty() {
        tenant.scans.request(ScanRequest::everything(), Trigger::Request)?;
    }
    Ok(created)
}

pub fn update(context: &Context, request: UpdateTenantRequest) -> Result<Tenant> {
    let tenant = context.named_tenant(&request.name)?;
    let new = checked(request.quotas)?;
    let mut own = tenant.own_quotas.lock();
    let merged = Quotas {
        max_workers: new.max_workers.or(own.max_workers),
        max_memory_mb: new.max_memory_mb.or(own.max_memory_mb),
        max_cpu_percent: new.max_cpu_percent.or(own.max_cpu_percent),
        max_uploaded_bytes: new.max_uploaded_bytes.or(own.max_uploaded_bytes),
        requests_per_second: new.requests_per_second.or(own.requests_per_second),
    };
    context.core.server.set_quotas(&tenant.name, &merged)?;
    *own = merged;
    drop(own);
    context.audit(&tenant.name, "UpdateTenant", &json!({"quotas": Quotas::from(tenant.quotas())}));
    if new.max_workers.or(new.max_memory_mb).or(new.max_cpu_percent).is_some() {
        tenant.plugin_manager.reload(&crate::plugins::Scope::Changed)?;
    }
    describe(&tenant)
}

pub fn delete(context: &Context, request: DeleteTenantRequest) -> Result<Done> {
    // Here an empty name must not stand for the tenant that is acted on.
    let name = parse_name(&request.name)?;
    let core = &context.core;
    if name.is_default() {
        return Err(Code::Conflict.because("the tenant `default` cannot be deleted"));
    }
    let trash = core.data_dir.scratch()?;
    core.while_closed(&name, || {
        core.tenant_record(&name)?;
        // The tenant's files go first, so that no later tenant of this name inherits them.
        let folder = core.data_dir.tenant(&name);
        let trashed = trash.path().join("tenant");
        match std::fs::rename(&folder, &trashed) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::on("delete", &folder)(error)),
            _ => {
                let deleted = core.server.delete_tenant(&name);
                if deleted.is_err() {
                    let _ = std::fs::rename(&trashed, &folder);
                }
                Ok(deleted?)
            }
        }
    })?;
    core.roots_of(&name)?;
    core.launcher.forget_tenant(&name);
    context.audit(&name, "DeleteTenant", &json!({}));
    Ok(Done {})
}

pub(super) fn checked(quotas: Option<Quotas>) -> Result<Quotas> {
    let quotas = quotas.unwrap_or_default();
    if (1..LEAST_MEMORY_MB).contains(&quotas.max_memory_mb()) {
        return Err(Error::invalid(format!("max_memory_mb: it is 0 or at least {LEAST_MEMORY_MB}")));
    }
    Ok(quotas)
}

/// Describes a tenant without opening it.
pub(super) fn describe_closed(core: &Core, name: &TenantName) -> Result<Tenant> {
    assemble(core, name, core.read_library(name, |library| Ok(library?.uploaded_bytes()?)))
}

fn describe(tenant: &service::Tenant) -> Result<Tenant> {
    assemble(&tenant.core, &tenant.name, tenant.library.uploaded_bytes().map_err(Error::from))
}

fn assemble(core: &Core, name: &TenantName, uploaded_bytes: Result<u64>) -> Result<Tenant> {
    let record = core.tenant_record(name)?;
    let quotas = core.config().quotas.with(&record.quotas);
    Ok(Tenant {
        name: name.to_string(),
        roots: core.roots_of(name)?.iter().map(|root| path_text::encode(root)).collect(),
        quotas: Some(quotas.into()),
        uploaded_bytes: uploaded_bytes.as_ref().copied().unwrap_or(0),
        created_at: clock::format(record.created),
        error: uploaded_bytes.err().map(|error| error.message),
        warnings: core.cpu_quota_warning(quotas.max_cpu_percent).map(Into::into).into_iter().collect(),
    })
}
