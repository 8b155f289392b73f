//! Looking after the server: the audit log, the doctor and metrics.

use mediacell_proto::v1::*;
use mediacell_store::Page;

use super::content::Download;
use super::{Context, page, plugin_status, plugins, roots};
use crate::error::Result;
use crate::plugins::State;
use crate::service::doctor::{self, Verdict, check};

pub fn audit(context: &Context, request: PageRequest) -> Result<AuditPage> {
    let tenant = (!context.is_admin()).then_some(&context.tenant.name);
    let (items, total_count) = context.core.server.audit_log(tenant, page(request.limit, request.offset)?)?;
    Ok(AuditPage { items, total_count })
}

pub fn diagnose(context: &Context, _: DiagnoseRequest) -> Result<Diagnosis> {
    let warning = |reason: Option<String>| reason.map(|why| (Verdict::Warning, why));
    let mut checks = doctor::check_jail();
    let core = &context.core;
    checks.push(core.runtime.block_on(doctor::check_video(
        &core.config(),
        &core.launcher.supervisor,
        &core.data_dir,
    )));
    match plugins::list(context, ListPluginsRequest {}) {
        Ok(plugins) => {
            let wanted =
                plugins.items.into_iter().filter(|plugin| plugin.state.parse() != Ok(State::Disabled));
            for Plugin { id, reason, update_refused, .. } in wanted {
                checks.push(check("plugin", &format!("{id} loads"), warning(reason.or(update_refused))));
            }
            for plugin in context
                .tenant
                .plugins()?
                .all_running()
                .iter()
                .filter(|it| it.has_module() && !it.is_tripped())
            {
                let Health { healthy, message, .. } =
                    context.core.runtime.block_on(plugin_status::health(plugin));
                let complaint = (!healthy).then(|| message.unwrap_or_default());
                checks.push(check("plugin", &format!("{} is healthy", plugin.name()), warning(complaint)));
            }
        }
        Err(error) => checks.push(check("plugin", "builtin loads", Some((Verdict::Failed, error.message)))),
    }
    checks.extend(check_libraries(context)?);
    let roots = roots::list(context, ListRootsRequest {}).into_iter().flat_map(|roots| roots.items);
    checks.extend(
        roots.map(|root| check("library", &format!("{} is online", root.path), warning(root.reason))),
    );
    Ok(Diagnosis { checks })
}

#[expect(clippy::unnecessary_wraps, reason = "every operation has the same shape")]
pub fn metrics(context: &Context, _: ReadMetricsRequest) -> Result<Download> {
    let mime_type = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    Ok(Download::of_bytes(context.core.metrics().text().into(), mime_type, "metrics.txt"))
}

/// Checks the tenant's database. The default tenant's doctor is the server's, so it also names the other libraries that
/// cannot be opened.
fn check_libraries(context: &Context) -> Result<Vec<Check>> {
    let core = &context.core;
    let own = &context.tenant.name;
    let failure = |outcome: Result<()>| outcome.err().map(|error| (Verdict::Failed, error.message));
    let damage = failure(core.read_library(own, |library| Ok(library?.check_integrity()?)));
    let mut checks = vec![check("library", "the database is whole", damage)];
    let others = if own.is_default() { core.server.tenants(Page::ALL)?.0 } else { Vec::new() };
    for name in others.iter().filter(|name| *name != own) {
        if let Some(damage) = failure(core.read_library(name, |library| Ok(library?.last_event().map(drop)?)))
        {
            checks.push(check("library", &format!("the database of {name} opens"), Some(damage)));
        }
    }
    if let Some(warning) = core.data_dir.remote_warning() {
        checks.push(check("library", "the data directory is local", Some((Verdict::Warning, warning))));
    }
    Ok(checks)
}
