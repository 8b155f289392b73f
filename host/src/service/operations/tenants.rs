//! Tenants and their quotas.

use std::io::ErrorKind;

use mediacell_proto::v1::*;
use serde_json::json;

use super::{Context, page, roots};
use crate::error::{Code, Error, Result};
use crate::service::context::parse_name;
use crate::service::{self, Order, Trigger};
use crate::tenant::TenantName;
use crate::{clock, path_text, scan};

/// Below this the built-in readers cannot work.
const LEAST_MEMORY_MB: u32 = 32;

pub fn list(context: &Context, request: PageRequest) -> Result<TenantPage> {
    let (names, total_count) = context.core.server.tenants(page(request.limit, request.offset)?)?;
    let listed = |name: &TenantName| {
        let described = context.core.tenant(name).and_then(|tenant| describe(&tenant));
        described.unwrap_or_else(|error| Tenant {
            name: name.to_string(),
            error: Some(error.message),
            ..Tenant::default()
        })
    };
    let items = names.iter().map(listed).collect();
    Ok(TenantPage { items, total_count })
}

pub fn get(context: &Context, request: GetTenantRequest) -> Result<Tenant> {
    describe(&*context.named_tenant(&request.name)?)
}

pub fn create(context: &Context, request: CreateTenantRequest) -> Result<Tenant> {
    let name: TenantName = request.name.parse().map_err(|why| Error::invalid(format!("name: {why}")))?;
    let (quotas, folders) = (checked(request.quotas)?, roots::resolve(context, &request.roots, &[])?);
    if let Some(clash) = context.core.server.create_tenant(&name, &quotas, &folders, scan::stands_alone)? {
        return Err(clash.into());
    }
    context.core.hand_over_roots()?;
    let tenant = context.core.tenant(&name)?;
    let created = describe(&tenant)?;
    context.audit(&name, "CreateTenant", &json!({"roots": created.roots, "quotas": created.quotas}));
    if context.core.is_server() && !folders.is_empty() {
        tenant.queue_scan(Order::everything(), Trigger::Request)?;
    }
    Ok(created)
}

pub fn update(context: &Context, request: UpdateTenantRequest) -> Result<Tenant> {
    let (tenant, new) = (context.named_tenant(&request.name)?, checked(request.quotas)?);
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
        tenant.reload_plugins(&crate::plugins::Scope::Changed)?;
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
    let live = core.tenants.lock().get(&name).cloned();
    if let Some(tenant) = live {
        tenant.close();
    }
    // Nobody may open it again meanwhile. Its files go first, so that no later tenant of this name inherits them.
    let mut tenants = core.tenants.lock();
    tenants.remove(&name);
    core.server.tenant(&name)?.ok_or_else(|| Error::no_such("tenant", name.as_str()))?;
    let (folder, trashed) = (core.data_dir.tenant(&name), trash.path().join("tenant"));
    match std::fs::rename(&folder, &trashed) {
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(Error::on("delete", &folder)(error)),
        _ => core.server.delete_tenant(&name).inspect_err(|_| drop(std::fs::rename(&trashed, &folder)))?,
    }
    drop(tenants);
    core.roots_of(&name)?;
    core.supervisor.forget(&name);
    context.audit(&name, "DeleteTenant", &json!({}));
    Ok(Done {})
}

fn checked(quotas: Option<Quotas>) -> Result<Quotas> {
    let quotas = quotas.unwrap_or_default();
    if (1..LEAST_MEMORY_MB).contains(&quotas.max_memory_mb()) {
        return Err(Error::invalid(format!("max_memory_mb: it is 0 or at least {LEAST_MEMORY_MB}")));
    }
    Ok(quotas)
}

fn describe(tenant: &service::Tenant) -> Result<Tenant> {
    let record = tenant
        .core
        .server
        .tenant(&tenant.name)?
        .ok_or_else(|| Error::no_such("tenant", tenant.name.as_str()))?;
    Ok(Tenant {
        name: tenant.name.to_string(),
        roots: tenant.roots()?.iter().map(|root| path_text::encode(root)).collect(),
        quotas: Some(tenant.quotas().into()),
        uploaded_bytes: tenant.library.uploaded_bytes()?,
        created_at: clock::format(record.created),
        error: None,
    })
}
