//! HTTP for plugins. Every connection, and so every redirect, is checked by name and then by address.

mod body;
mod rules;
mod transport;

use std::collections::BTreeMap;
use std::string::FromUtf8Error;
use std::sync::Arc;
use std::time::Duration;

use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, header};
use base64::prelude::{BASE64_STANDARD, Engine};
use mediacell_contract::services::http::{Request, Response};
use tokio::time::Instant;

use self::body::Payload;
use self::rules::Target;
pub use self::rules::{Network, NetworkOverride};
use self::transport::HttpResponse;
use super::{Caller, Denial, MeteredBroker};
use crate::meter::{Lease, Meter};

/// A response of this size still fits a message in Base64.
const RESPONSE_BYTES: usize = 12 << 20;
const DEFAULT_TIMEOUT_SECS: u32 = 30;
const MAX_REDIRECTS: usize = 5;
const MAX_HEADERS: usize = 100;
const HEADER_BYTES: usize = 16 * 1024;
/// Only the host sets these headers, which frame the request or say where it goes.
const OWN_HEADERS: [HeaderName; 7] = [
    header::HOST,
    header::CONTENT_LENGTH,
    header::TRANSFER_ENCODING,
    header::CONNECTION,
    header::UPGRADE,
    header::TE,
    header::EXPECT,
];

/// A checked request.
struct Exchange {
    method: Method,
    target: Target,
    headers: HeaderMap,
    payload: Payload,
    follows_redirects: bool,
    response_bytes: usize,
    /// The meter that the response counts against. An admin's download has only its size limit.
    meter: Option<Arc<Meter>>,
}

impl MeteredBroker {
    /// Returns the body of a successful GET.
    pub(super) async fn http_get(&self, url: String, caller: &Caller) -> Result<Vec<u8>, Denial> {
        self.http_request(Request { url, ..Request::default() }, caller).await?.into_success()
    }

    pub(super) async fn http_request(
        &self,
        request: Request,
        caller: &Caller,
    ) -> Result<HttpResponse, Denial> {
        let no_network = || Denial::NotPermitted("HTTP needs the capability network = true".into());
        let network = self.broker.network.as_ref().ok_or_else(no_network)?;
        let Request { method, url, headers, body, no_redirects, timeout_secs } = request;
        let method = match method.to_uppercase().as_str() {
            "" => Method::GET,
            "CONNECT" | "TRACE" => return Err(Denial::Failed(format!("the method {method} is not offered"))),
            other => other.parse().map_err(|_| Denial::Failed(format!("`{method:.50}` is not a method")))?,
        };
        let target = Target::parse(&url)?;
        let mut headers = check_headers(headers)?;
        let payload = Payload::new(body, &self.broker.files, caller.input.as_ref())?;
        headers.extend(payload.content_type().map(|value| (header::CONTENT_TYPE, value)));
        let exchange = Exchange {
            method,
            target,
            headers,
            payload,
            follows_redirects: !no_redirects,
            response_bytes: RESPONSE_BYTES,
            meter: Some(Arc::clone(&self.meter)),
        };
        // The plugin keeps some time in which to deal with a failure.
        let left = caller.deadline.saturating_duration_since(Instant::now()) * 9 / 10;
        exchange
            .run(network, left.min(Duration::from_secs(timeout_secs.unwrap_or(DEFAULT_TIMEOUT_SECS).into())))
            .await
    }
}

/// Fetches a file for an admin, from any host.
pub async fn download(url: &str, limit: usize, timeout: Duration) -> Result<Vec<u8>, Denial> {
    let target = Target::parse(url)?;
    let headers = HeaderMap::new();
    let payload = Payload::default();
    let exchange = Exchange {
        method: Method::GET,
        target,
        headers,
        payload,
        follows_redirects: true,
        response_bytes: limit,
        meter: None,
    };
    exchange.run(&Network::unrestricted(), timeout).await?.into_success()
}

impl Exchange {
    async fn run(mut self, network: &Network, timeout: Duration) -> Result<HttpResponse, Denial> {
        let outcome = tokio::time::timeout(timeout, self.follow(network)).await;
        let slow =
            |_| format!("{} did not finish its answer within {:.1} s", self.target, timeout.as_secs_f32());
        outcome.map_err(slow).map_err(Denial::OverLimit)?
    }

    async fn follow(&mut self, network: &Network) -> Result<HttpResponse, Denial> {
        for _ in 0..=MAX_REDIRECTS {
            let answer = transport::send(self, &network.resolve(&self.target).await?).await?;
            let is_redirect =
                self.follows_redirects && matches!(answer.status.as_u16(), 301..=303 | 307 | 308);
            let Some(location) = answer.headers.get(header::LOCATION).filter(|_| is_redirect) else {
                return Ok(answer);
            };
            let next = self.target.join(&String::from_utf8_lossy(location.as_bytes()))?;
            if !next.has_origin_of(&self.target) {
                // Any other header may hold a secret, which another origin must not get.
                let harmless = [header::USER_AGENT, header::ACCEPT, header::CONTENT_TYPE];
                let kept =
                    harmless.into_iter().filter_map(|name| Some((name.clone(), self.headers.remove(name)?)));
                self.headers = kept.collect();
            }
            if answer.status.as_u16() <= 303 && self.method != Method::HEAD {
                self.method = Method::GET;
                self.payload = Payload::default();
                self.headers.remove(header::CONTENT_TYPE);
            }
            self.target = next;
        }
        Err(Denial::Failed(format!(
            "there are more than {MAX_REDIRECTS} redirects, the last to {}",
            self.target
        )))
    }
}

impl HttpResponse {
    fn into_success(self) -> Result<Vec<u8>, Denial> {
        if self.status.is_success() {
            Ok(self.body)
        } else {
            Err(Denial::Failed(format!("the server answered {}", self.status)))
        }
    }

    /// Returns the response as a plugin gets it, with the memory that is reserved for it and its JSON.
    pub(super) fn into_response(self) -> (Response, Option<Lease>) {
        let Self { status, headers: received, body, room } = self;
        let mut headers = BTreeMap::<String, String>::new();
        for (name, value) in &received {
            let value = String::from_utf8_lossy(value.as_bytes());
            headers
                .entry(name.as_str().into())
                .and_modify(|all| *all = format!("{all}, {value}"))
                .or_insert(value.into());
        }
        // Text that is mostly escapes would outgrow a message.
        let escapes = body.iter().filter(|&&byte| byte < b' ' || byte == b'"' || byte == b'\\').count();
        let fits_as_text = body.len() + escapes * 5 <= RESPONSE_BYTES / 3 * 4;
        let text =
            if fits_as_text { String::from_utf8(body).map_err(FromUtf8Error::into_bytes) } else { Err(body) };
        let (body, body_base64) = match text {
            Ok(text) => (text, None),
            Err(bytes) => (String::new(), Some(BASE64_STANDARD.encode(bytes))),
        };
        (Response { status: status.as_u16(), headers, body, body_base64 }, room)
    }
}

fn check_headers(headers: BTreeMap<String, String>) -> Result<HeaderMap, Denial> {
    if headers.len() > MAX_HEADERS {
        return Err(Denial::Failed(format!("a request may have {MAX_HEADERS} headers")));
    }
    let check = |(name, value): (String, String)| {
        let parsed =
            name.parse().ok().filter(|name| !OWN_HEADERS.contains(name) && value.len() <= HEADER_BYTES);
        let wrong = || {
            Denial::Failed(format!("the header `{name:.100}` is malformed, too long or the host's to set"))
        };
        parsed.zip(HeaderValue::from_bytes(value.as_bytes()).ok()).ok_or_else(wrong)
    };
    headers.into_iter().map(check).collect()
}
