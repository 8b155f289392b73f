//! Plugins' own routes.

use axum::http::Method;
use base64::prelude::{BASE64_STANDARD, Engine};
use mediacell_contract::RouteRequest;
use mediacell_proto::v1::*;
use mediacell_store::Role;
use mediacell_store::library::ProblemKind;

use super::Context;
use crate::broker::{CallContext, Rights};
use crate::error::{Code, Error, Result};
use crate::meter;
use crate::plugins::{Call, Kind, Plugin, PluginError, json_call, replies};

pub async fn call(context: Context, request: PluginCall) -> Result<PluginAnswer> {
    let PluginCall { id, path, method, query, content_type, data } = request;
    let plugins = context.plugins().await?;
    let plugin = match plugins.running(&id) {
        Some(plugin) if plugin.is(Kind::HttpHandler) => plugin,
        _ => return Err(Error::no_such("enabled plugin with routes", &id)),
    };
    if context.delegation.carries_library && !plugin.may_read_library() {
        return Err(Code::PermissionDenied
            .because(format!("the parameters hold library data, and {id} may not read the library")));
    }
    let method = if method.is_empty() { Ok(Method::GET) } else { method.to_uppercase().parse() };
    let method = method.map_err(|_| Error::invalid("method: it is not an HTTP method"))?;
    let only_reads = method.is_safe() || context.role < Role::Editor || context.delegation.only_reads;
    let rights = if only_reads { Rights::ReadOnly } else { Rights::Editor };
    // JSON makes six bytes of a control character.
    meter::charge(data.len() * 2 + data.iter().filter(|byte| byte.is_ascii_control()).count() * 5)?;
    let (body, body_base64) = match std::str::from_utf8(&data) {
        Ok(text) => (text.into(), None),
        Err(_) => (String::new(), Some(BASE64_STANDARD.encode(&data))),
    };
    let path = format!("/{}", path.strip_prefix('/').unwrap_or(&path));
    let request = RouteRequest {
        method: method.to_string(),
        path,
        query,
        body,
        body_base64,
        content_type,
        user: context.user(),
    };
    let call = Call {
        mode: mediacell_supervisor::CallMode::Once,
        context: CallContext { rights, ..CallContext::default() },
        ..json_call("handle_request", &request, plugin.timeouts.processing_secs.duration())
    };
    drop((data, request));
    plugin.serve(call, replies::route).await.map_err(|error| failure(plugin, &error))
}

/// Returns the error for a user whose request a plugin did not answer.
pub(super) fn failure(plugin: &Plugin, error: &PluginError) -> Error {
    let code = match error {
        _ if error.kind() == ProblemKind::Timeout => Code::DeadlineExceeded,
        PluginError::Refused(_) | PluginError::Fault(_) => Code::PluginFailed,
        PluginError::Unavailable(_) | PluginError::Stopped => Code::Unavailable,
    };
    code.because(format!(
        "{}: {}",
        plugin.name(),
        plugin.report().reason.unwrap_or_else(|| error.to_string())
    ))
}
