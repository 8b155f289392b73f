//! REST inside the process, for the requests that a plugin's page makes on behalf of its viewer.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::{StatusCode, header};
use bytes::Bytes;
use mediacell_ui::{self as ui, Method, value};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde_json::{Map, Value, json};
use tower::ServiceExt;

use super::routes::{ROUTES, Route, rpc};
use super::{REST_PREFIX, rest_health, rest_routes, unknown, wrong_method};
use crate::error::{Code, Error, Result};
use crate::service::{Context, Core, Delegation};
use crate::text::shorten;

/// The size limit of a response.
const RESPONSE_BYTES: usize = 4 << 20;
const ERROR_TREE_BYTES: usize = 1 << 20;
const CAUSE_CHARACTERS: usize = 300;
/// The characters that an address in a schema may hold, but a URI must encode.
const UNSAFE_IN_URI: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');

/// An in-process client of the REST API, for plugins' pages.
#[derive(Clone)]
pub struct Delegated(Router);

/// Marks a request as made on a viewer's behalf. No client can forge this, since it is a request extension.
#[derive(Clone)]
pub(super) struct OnBehalf(Arc<Context>, Delegation);

impl Delegated {
    /// Builds a client that reaches only the REST routes.
    pub fn new(core: &Arc<Core>) -> Self {
        let router = rest_routes(core).merge(rest_health(core)).method_not_allowed_fallback(wrong_method);
        Self(router.fallback(async |request: axum::extract::Request| unknown(&request)))
    }

    /// Sends a request as `viewer`, and returns the body of a successful response.
    pub async fn send(
        &self,
        viewer: &Arc<Context>,
        request: &ui::Request,
        params: &ui::Params,
        only_reads: bool,
        timeout: Duration,
    ) -> Result<Bytes> {
        let mut request = encode(request, &params.values)?;
        let delegation = Delegation { only_reads, carries_library: params.is_library };
        request.extensions_mut().insert(OnBehalf(Arc::clone(viewer), delegation));
        let exchange = async {
            let Ok(response) = self.0.clone().oneshot(request).await;
            let status = response.status();
            let body = to_bytes(response.into_body(), RESPONSE_BYTES).await.map_err(|_| {
                Code::TooLarge.because(format!("the answer is larger than {} MiB", RESPONSE_BYTES >> 20))
            })?;
            if status.is_success() { Ok(body) } else { Err(error_of_response(status, &body)) }
        };
        let late = |_| Code::DeadlineExceeded.because("there was no answer in time");
        tokio::time::timeout(timeout, exchange).await.map_err(late)?
    }
}

impl OnBehalf {
    /// Admits a delegated request. This replaces the gate's admission by token.
    pub(super) fn admit(&self, route: &Route) -> Result<Context> {
        let is_for_a_session = [rpc::SignOut.path, rpc::ChangePassword.path].contains(&route.rpc);
        let Some(role) = route.role.filter(|_| !is_for_a_session) else {
            return Err(
                Code::PermissionDenied.because("a plugin's page cannot sign in or out, or set a password")
            );
        };
        let context = self.0.delegate(self.1, role)?;
        if route.streams {
            return Err(Error::invalid("a plugin's page cannot use streams, uploads or downloads"));
        }
        Ok(context)
    }
}

/// Returns whether a GET of this path reaches an operation that serves an item's file or thumbnail.
pub fn is_picture_route(path: &str) -> bool {
    let matches = |route: &Route| {
        let given = path.split('/');
        let pattern = format!("{REST_PREFIX}{}", route.path);
        given.clone().count() == pattern.split('/').count()
            && given.zip(pattern.split('/')).all(|(given, wanted)| given == wanted || wanted.starts_with('{'))
    };
    ROUTES
        .iter()
        .filter(|route| [rpc::ReadContent.path, rpc::ReadThumbnail.path].contains(&route.rpc))
        .any(matches)
}

fn encode(request: &ui::Request, params: &Map<String, Value>) -> Result<axum::extract::Request> {
    let address = request.path.split('#').next().unwrap_or_default();
    let mut address = utf8_percent_encode(address, UNSAFE_IN_URI).to_string();
    let builder = axum::http::Request::builder().method(request.method.name());
    let built = if request.method == Method::Get {
        let mut query = form_urlencoded::Serializer::new(String::new());
        for (name, param) in params {
            let each = param.as_array().map_or(std::slice::from_ref(param), Vec::as_slice);
            query.extend_pairs(each.iter().filter(|it| !it.is_null()).map(|it| (name, value::text(it))));
        }
        let query = query.finish();
        if !query.is_empty() {
            address.push(if address.contains('?') { '&' } else { '?' });
            address.push_str(&query);
        }
        builder.uri(address).body(Body::empty())
    } else {
        builder
            .uri(address)
            .header(header::CONTENT_TYPE, "application/json")
            .body(json!(params).to_string().into())
    };
    built.map_err(|error| Error::invalid(format!("its address cannot be sent: {error}")))
}

/// Turns a failed response into an error. The body may come from a plugin, and so may have any shape.
fn error_of_response(status: StatusCode, body: &[u8]) -> Error {
    let answer: Value = crate::json::parse_within(body, ERROR_TREE_BYTES).unwrap_or_default();
    let message = [&answer["error"]["message"], &answer["error"], &answer["message"]]
        .into_iter()
        .find_map(Value::as_str);
    // Our own 401 would read as the end of the viewer's session, so a plugin must not be able to cause one.
    let code = serde_json::from_value(answer["error"]["code"].clone())
        .ok()
        .filter(|it| *it != Code::Unauthenticated);
    let cause =
        message.map_or_else(|| format!("the answer was {status}"), |it| shorten(it.into(), CAUSE_CHARACTERS));
    code.unwrap_or(Code::PluginFailed).because(cause)
}
