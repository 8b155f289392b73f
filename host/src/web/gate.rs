//! The steps that every request for a page goes through: admission, the CSRF checks, and the security headers.

use std::sync::Arc;

use axum::extract::{FromRequestParts, RawPathParams, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use bytes::Bytes;
use mediacell_store::Role;
use tokio::time::Instant;

use super::routes::{PageHandler, Route};
use super::{Visit, address, cookies, errors};
use crate::api::{self, Caller, browser};
use crate::error::{Code, Error, Result};
use crate::service::{Context, Core, Identity, Weight};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; \
                      media-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; \
                      frame-ancestors 'none'";
const QUERY_BYTES: usize = 16 * 1024;
/// The most fields in a form, far more than 1,000 ticked items need. A limit is needed because an empty field takes two
/// bytes in a form but 80 in a list.
const FORM_FIELDS: usize = 10_000;
/// The `Retry-After` for a form that renders its own error, as the sign-in form does.
const FORM_RETRY_SECS: u64 = 60;

struct Admitted {
    context: Context,
    /// The secret that the CSRF token is bound to. Before sign-in, it is a random cookie.
    secret: Option<String>,
}

pub async fn pass(route: &'static Route, State(core): State<Arc<Core>>, request: Request) -> Response {
    answer(&core, request, route.path, route.role, route.answer).await
}

/// Answers a path that matches no route. Browsers get a page, and other clients the API's error.
pub async fn unknown(State(core): State<Arc<Core>>, request: Request) -> Response {
    let accepted = api::header_text(request.headers(), "accept").unwrap_or_default();
    if request.method() != Method::GET
        || request.uri().path().starts_with("/api/")
        || !accepted.contains("html")
    {
        return api::unknown(&request);
    }
    let refuse: PageHandler = |visit| Box::pin(async { Err(Error::no_such("page", visit.path())) });
    answer(&core, request, "/*", Some(Role::Viewer), refuse).await
}

pub async fn wrong_method() -> Response {
    harden(errors::bare(&Code::MethodNotAllowed.because("this address takes another method")))
}

/// Admits a request and serves it. Once the caller is identified, the work runs on the caller's threads.
async fn answer(
    core: &Arc<Core>,
    request: Request,
    name: &'static str,
    role: Option<Role>,
    answer: PageHandler,
) -> Response {
    let start = Instant::now();
    let (head, body) = request.into_parts();
    let page = async {
        let caller = role.map(|_| Caller::of(&head.headers, &head.extensions)).transpose()?;
        let identity = match &caller {
            Some(caller) => caller.identify(core).await?,
            None => Identity::anonymous(core)?,
        };
        let meter = identity.meter();
        let request = Request::from_parts(head.clone(), body);
        let core = Arc::clone(core);
        let admit_and_answer = async move {
            // A stylesheet comes with its page, which has been counted.
            let weight = if name.ends_with("css") { Weight::Embedded } else { Weight::Full };
            let admitted = admit(&core, request.headers(), caller, identity, weight)?;
            Ok::<_, Error>(serve(&core, admitted, request, (name, start), role, answer).await)
        };
        let response = meter.drive(admit_and_answer).await??;
        Ok(api::metered(meter, response, false).await)
    };
    harden(page.await.unwrap_or_else(|error| {
        api::record(core, name, "", start, Some(&error));
        reject(&head, &error)
    }))
}

async fn serve(
    core: &Arc<Core>,
    Admitted { context, secret }: Admitted,
    request: Request,
    (name, start): (&'static str, Instant),
    role: Option<Role>,
    answer: PageHandler,
) -> Response {
    let (head, body) = request.into_parts();
    let csrf = secret.as_ref().map(|secret| browser::csrf_token(secret, context.tenant_name()));
    let mut visit = Visit {
        context: Arc::new(context),
        is_signed_in: role.is_some(),
        is_secure: core.config().server.tls.is_some()
            || head.headers.get(header::ORIGIN).is_some_and(|it| it.as_bytes().starts_with(b"https:")),
        csrf,
        head,
        parameters: Vec::new(),
        body: Bytes::new(),
    };
    let outcome = match check(&mut visit, role, body).await {
        Ok(()) => answer(&visit).await,
        Err(error) => Err(error),
    };
    let tenant = role.map_or("", |_| visit.context.tenant_name().as_str());
    api::record(core, name, tenant, start, outcome.as_ref().err());
    let retry_after = outcome.as_ref().err().and_then(Error::retry_after);
    let mut reply = outcome.unwrap_or_else(|error| errors::reply(&visit, &error));
    if let Some(secret) = secret.filter(|_| role.is_none()) {
        reply = reply.with_cookie(cookies::VISITOR, Some(secret));
    }
    let mut response = reply.send(&visit).await;
    if [StatusCode::TOO_MANY_REQUESTS, StatusCode::SERVICE_UNAVAILABLE].contains(&response.status()) {
        response.headers_mut().insert(header::RETRY_AFTER, retry_after.unwrap_or(FORM_RETRY_SECS).into());
    }
    response
}

fn admit(
    core: &Arc<Core>,
    headers: &HeaderMap,
    caller: Option<Caller>,
    identity: Identity,
    weight: Weight,
) -> Result<Admitted> {
    if let Some(caller) = caller {
        let context = caller.admit(core, identity, Role::Viewer, weight)?;
        return Ok(Admitted { context, secret: caller.session().map(str::to_owned) });
    }
    let known = browser::cookie(headers, cookies::VISITOR).filter(|it| it.len() == 32);
    let secret = known.map_or_else(mediacell_store::random_hex::<16>, Ok)?;
    Ok(Admitted { context: Context::admit_anonymous(core, identity, None)?, secret: Some(secret) })
}

/// Checks the role, the size limits and the CSRF token, and fills in the visit's parameters and body. None of the body
/// is read before the role is known to suffice.
async fn check(visit: &mut Visit, role: Option<Role>, body: axum::body::Body) -> Result<()> {
    visit.context.require(role.unwrap_or(Role::Viewer), "this")?;
    if visit.query_text().len() > QUERY_BYTES {
        return Err(Code::TooLarge.because(format!("an address's query may have up to {QUERY_BYTES} bytes")));
    }
    if let Ok(parameters) = RawPathParams::from_request_parts(&mut visit.head, &()).await {
        visit.parameters = parameters.iter().map(|(name, value)| (name.into(), value.into())).collect();
    }
    if visit.head.method != Method::POST {
        return Ok(());
    }
    visit.body = api::whole_body(visit.context.meter(), body).await?;
    if visit.body.split(|byte| *byte == b'&').nth(FORM_FIELDS).is_some() {
        return Err(Code::TooLarge.because(format!("a form may have up to {FORM_FIELDS} fields")));
    }
    let Some(expected) = &visit.csrf else { return Ok(()) };
    browser::check_origin(&visit.head.uri, &visit.head.headers)?;
    let presented = visit.header(browser::CSRF_HEADER).map(str::to_owned).or_else(|| visit.field("csrf"));
    browser::check_csrf(presented.as_deref(), expected)
}

fn reject(head: &Parts, error: &Error) -> Response {
    if super::visit::is_scripted(head) {
        return api::failure(error);
    }
    let has_bearer = head
        .headers
        .get(header::AUTHORIZATION)
        .is_some_and(|it| it.as_bytes().to_ascii_lowercase().starts_with(b"bearer"));
    if error.code != Code::Unauthenticated || has_bearer {
        return errors::bare(error);
    }
    let wanted = head.uri.path_and_query().map(ToString::to_string);
    let wanted = wanted.filter(|it| head.method == Method::GET && it != "/").unwrap_or_default();
    Redirect::to(&address::with("/sign-in", [("next", wanted)])).into_response()
}

fn harden(mut response: Response) -> Response {
    for (name, value) in [
        ("content-security-policy", POLICY),
        ("referrer-policy", "same-origin"),
        ("cross-origin-opener-policy", "same-origin"),
        ("cross-origin-resource-policy", "same-origin"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
