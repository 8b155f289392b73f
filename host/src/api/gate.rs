//! The steps that every request goes through, whatever its protocol: admission, metering, its deadline and metrics.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::{Extensions, HeaderMap, Method, header};
use axum::response::Response;
use futures_util::future::BoxFuture;
use mediacell_store::Role;
use tokio::time::Instant;

use super::delegated::OnBehalf;
use super::routes::{Route, rpc};
use super::{browser, transfer};
use crate::error::{Code, Error, Result};
use crate::service::{Context, Core, Credential, Identity, Weight};
use crate::text::printable;

/// Answers an admitted request. Its future is boxed, so that the gate is compiled once and not for each operation.
pub type Handler = fn(&'static Route, Arc<Context>, Request) -> BoxFuture<'static, Result<Response>>;

/// Marks a request that came through the data directory's socket, or from this very process.
#[derive(Clone, Copy)]
pub struct LocalCaller;

/// The time at which the caller stops waiting.
#[derive(Clone, Copy)]
pub struct Deadline(pub Instant);

/// A request's credential, and the tenant that it asks for.
pub enum Caller {
    /// A token in a header, or the data directory's socket. The tenant is in `x-tenant`.
    Client(Credential, Option<String>),
    /// A session's secret and the chosen tenant, both from cookies.
    Browser(String, Option<String>),
}

impl Caller {
    /// Reads the caller from a request. A bearer token, even a wrong one, takes precedence over any cookie.
    pub fn of(headers: &HeaderMap, extensions: &Extensions) -> Result<Self> {
        let named = text(headers, "x-tenant")?.map(str::to_owned);
        if extensions.get::<LocalCaller>().is_some() {
            return Ok(Self::Client(Credential::Local, named));
        }
        let caller =
            match headers.get(header::AUTHORIZATION).map(|value| value.to_str().ok()?.split_once(' ')) {
                Some(Some((scheme, secret))) if scheme.eq_ignore_ascii_case("bearer") => {
                    Some(Self::Client(Credential::of(secret.trim()), named))
                }
                // A proxy in front may ask for a password of its own, which browsers then send along.
                _ => browser::cookie(headers, browser::SESSION_COOKIE)
                    .map(|secret| Self::Browser(secret, browser::cookie(headers, browser::TENANT_COOKIE))),
            };
        caller.ok_or_else(|| Code::Unauthenticated.because("send a token, as `authorization: Bearer TOKEN`"))
    }

    /// Returns the session's secret if the caller is a browser, whose requests another site may have caused.
    pub fn session(&self) -> Option<&str> {
        match self {
            Self::Browser(secret, _) => Some(secret),
            Self::Client(..) => None,
        }
    }

    /// Checks the credential.
    pub async fn identify(&self, core: &Arc<Core>) -> Result<Identity> {
        let credential = match self {
            Self::Client(credential, _) => *credential,
            Self::Browser(secret, _) => Credential::of(secret),
        };
        Identity::find(core, credential).await
    }

    /// Opens the caller's tenant, and checks the role. This blocks.
    pub fn admit(
        &self,
        core: &Arc<Core>,
        identity: Identity,
        needed: Role,
        weight: Weight,
    ) -> Result<Context> {
        match self {
            Self::Client(_, named) => Context::admit_client(core, identity, named.as_deref(), needed),
            Self::Browser(_, chosen) => {
                let context = Context::admit_browser(core, identity, chosen.as_deref(), weight)?;
                context.require(needed, "this").map(|()| context)
            }
        }
    }
}

/// Admits a request, runs its handler and records the result. None of the body is read before the caller is admitted.
/// Once the caller is identified, the work runs on the caller's threads.
pub async fn pass(
    route: &'static Route,
    State(core): State<Arc<Core>>,
    mut request: Request,
    refuse: fn(&Error) -> Response,
    handler: Handler,
) -> Response {
    let start = Instant::now();
    let deadline =
        grpc_timeout(request.headers()).and_then(|allowed| start.checked_add(allowed)).map(Deadline);
    request.extensions_mut().insert(deadline);
    let tenant = Arc::new(OnceLock::new());
    let work = async {
        // A delegated request is part of the request for its page, which is already metered.
        if let Some(page) = request.extensions().get::<OnBehalf>() {
            let context = Arc::new(page.admit(route)?);
            tenant.get_or_init(|| context.tenant_name().to_string());
            return handler(route, context, request).await;
        }
        let caller = caller_of(route, &request)?;
        let identity = match &caller {
            Some(caller) => caller.identify(&core).await?,
            None => Identity::anonymous(&core)?,
        };
        let meter = identity.meter();
        let core = Arc::clone(&core);
        let tenant = Arc::clone(&tenant);
        let admit_and_answer = async move {
            let context = Arc::new(admit(route, &core, caller, identity, &request)?);
            if route.role.is_some() {
                tenant.get_or_init(|| context.tenant_name().to_string());
            }
            handler(route, context, request).await
        };
        let response = meter.drive(admit_and_answer).await??;
        Ok(transfer::metered(meter, response, route.streams).await)
    };
    let outcome = match deadline {
        Some(Deadline(end)) => {
            tokio::time::timeout_at(end, work).await.unwrap_or_else(|_| Err(deadline_exceeded()))
        }
        None => work.await,
    };
    record(&core, route.name(), tenant.get().map_or("", String::as_str), start, outcome.as_ref().err());
    outcome.unwrap_or_else(|error| refuse(&error))
}

/// Returns the caller, or `None` for a route that needs no token.
fn caller_of(route: &Route, request: &Request) -> Result<Option<Caller>> {
    let caller = route.role.map(|_| Caller::of(request.headers(), request.extensions())).transpose()?;
    if let Some(Caller::Browser(..)) = caller {
        browser::check_fetch(request.method(), request.uri(), request.headers())?;
    }
    Ok(caller)
}

fn admit(
    route: &Route,
    core: &Arc<Core>,
    caller: Option<Caller>,
    identity: Identity,
    request: &Request,
) -> Result<Context> {
    let Some((caller, role)) = caller.zip(route.role) else {
        let named = text(request.headers(), "x-tenant")?.map(str::to_owned);
        return Context::admit_anonymous(core, identity, named);
    };
    let Some(session) = caller.session() else { return caller.admit(core, identity, role, Weight::Full) };
    let weight = if route.rpc == rpc::ReadThumbnail.path { Weight::Embedded } else { Weight::Full };
    let context = caller.admit(core, identity, Role::Viewer, weight)?;
    if !matches!(*request.method(), Method::GET | Method::HEAD) {
        let presented = text(request.headers(), browser::CSRF_HEADER)?;
        browser::check_csrf(presented, &browser::csrf_token(session, context.tenant_name()))?;
    }
    // A plugin's page can make a browser send requests, so the cookie opens no more here than such a page may.
    let context = context.at_most(Role::Editor);
    context.require(role, "a browser's session acts as an editor at most here, but this")?;
    Ok(context)
}

/// Logs and counts an answered request.
pub fn record(core: &Core, call: &'static str, tenant: &str, start: Instant, error: Option<&Error>) {
    let status = error.map_or_else(|| "ok".into(), |error| error.code.to_string());
    match error {
        Some(error @ Error { code: Code::Internal | Code::DiskFull, .. }) if core.is_server() => {
            tracing::error!(%tenant, %call, code = %status, "{}", printable(&error.message));
        }
        _ => tracing::debug!(%tenant, %call, code = %status, took = ?start.elapsed(), "answered"),
    }
    core.metrics().count_request(call, status, start.elapsed());
}

pub fn deadline_exceeded() -> Error {
    Code::DeadlineExceeded.because("the deadline has passed")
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
