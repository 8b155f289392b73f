//! What every request goes through, whatever its protocol: admission, its deadline, and being counted.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::response::Response;
use tokio::time::Instant;

use super::routes::Route;
use crate::error::{Code, Error, Result};
use crate::service::{Context, Core, Credential};
use crate::text::{printable, word};

/// Marks a request that came through the data directory's socket, or from this very process.
#[derive(Clone, Copy)]
pub struct LocalCaller;

/// When the caller stops waiting.
#[derive(Clone, Copy)]
pub struct Deadline(pub Instant);

/// Nothing of the body is read before the caller is admitted.
pub async fn pass<Answer: Future<Output = Result<Response>>>(
    route: &'static Route,
    State(core): State<Arc<Core>>,
    mut request: Request,
    refuse: fn(&Error) -> Response,
    answer: impl FnOnce(Arc<Context>, Request) -> Answer,
) -> Response {
    let (start, mut tenant) = (Instant::now(), None);
    let deadline =
        grpc_timeout(request.headers()).and_then(|allowed| start.checked_add(allowed)).map(Deadline);
    let work = async {
        let named = text(request.headers(), "x-tenant")?.map(str::to_owned);
        let (core, needed) = (
            Arc::clone(&core),
            route.role.map(|role| Ok::<_, Error>((credential(&request)?, role))).transpose()?,
        );
        let admitted = tokio::task::spawn_blocking(move || match needed {
            Some((credential, role)) => Context::admit(&core, credential, named.as_deref(), role),
            None => Context::admit_stranger(&core, named),
        });
        let context = Arc::new(admitted.await.map_err(|error| Code::Internal.because(error))??);
        tenant = route.role.map(|_| context.tenant_name().to_string());
        request.extensions_mut().insert(deadline);
        answer(context, request).await
    };
    let outcome = match deadline {
        Some(Deadline(end)) => {
            tokio::time::timeout_at(end, work).await.unwrap_or_else(|_| Err(deadline_exceeded()))
        }
        None => work.await,
    };
    let (call, tenant) = (route.name(), tenant.unwrap_or_default());
    let verdict = outcome.as_ref().map_or_else(|error| word(&error.code), |_| "ok".into());
    match &outcome {
        Err(error @ Error { code: Code::Internal | Code::DiskFull, .. }) if core.is_server() => {
            tracing::error!(%tenant, %call, code = %verdict, "{}", printable(&error.message));
        }
        _ => tracing::debug!(%tenant, %call, code = %verdict, took = ?start.elapsed(), "answered"),
    }
    core.metrics().count_request(call, verdict, start.elapsed());
    outcome.unwrap_or_else(|error| refuse(&error))
}

pub fn deadline_exceeded() -> Error {
    Code::DeadlineExceeded.because("the deadline has passed")
}

fn credential(request: &Request) -> Result<Credential> {
    if request.extensions().get::<LocalCaller>().is_some() {
        return Ok(Credential::Local);
    }
    match text(request.headers(), "authorization").ok().flatten().and_then(|value| value.split_once(' ')) {
        Some((scheme, secret)) if scheme.eq_ignore_ascii_case("bearer") => Ok(Credential::of(secret.trim())),
        _ => Err(Code::Unauthenticated.because("send a token, as `authorization: Bearer TOKEN`")),
    }
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Result<Option<&'a str>> {
    headers
        .get(name)
        .map(|value| value.to_str().map_err(|_| Error::invalid(format!("{name}: it is not ASCII"))))
        .transpose()
}

fn grpc_timeout(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get("grpc-timeout")?.to_str().ok()?;
    let (count, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_hours(1),
        "M" => Duration::from_mins(1),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(count.parse().ok()?)
}
