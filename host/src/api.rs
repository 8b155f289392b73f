//! gRPC and REST on one port, both derived from the table in [`routes`].
//!
//! Every request passes the [`gate`], is decoded by [`grpc`] or [`rest`], and runs one operation of the service.

pub mod browser;
pub(crate) mod codec;
pub mod delegated;
mod gate;
mod grpc;
mod openapi;
mod rest;
pub mod routes;
mod sink;
mod status;
mod transfer;

use std::sync::{Arc, LazyLock};

use axum::Router;
use axum::extract::Request;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post_service};
use mediacell_proto::v1::DESCRIPTORS;
use prost_reflect::{DescriptorPool, MessageDescriptor};
use serde_json::json;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

pub use self::gate::{Caller, LocalCaller, record};
pub use self::rest::{failure, json};
use self::routes::ROUTES;
pub use self::status::{error_of, statuses};
pub use self::transfer::{Operation, metered, whole_body};
use crate::error::{Code, Error, Result};
use crate::service::Core;

/// The prefix of every REST path.
pub const REST_PREFIX: &str = "/api/v1";
/// The size limit of a request, other than an upload.
pub const REQUEST_BYTES: usize = 1 << 20;

/// The size limit of a message to the health or reflection service. It holds one name, and anyone may send it.
const STANDARD_MESSAGE_BYTES: usize = 4096;

/// The descriptors of the API's `.proto` files.
pub static SCHEMA: LazyLock<DescriptorPool> =
    LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).expect("the build wrote these descriptors"));

fn descriptor<Message: prost::Name>() -> Result<MessageDescriptor> {
    SCHEMA.get_message_by_name(&Message::full_name()).ok_or_else(|| Code::Internal.because("unknown message"))
}

/// Returns a router with only the operations, which is all that a CLI command needs.
pub fn operations(core: &Arc<Core>) -> Router {
    let grpc =
        ROUTES.iter().fold(Router::new(), |router, route| router.route(route.rpc, route.grpc_router()));
    grpc.with_state(Arc::clone(core)).merge(rest_routes(core))
}

fn rest_routes(core: &Arc<Core>) -> Router {
    let mut router = Router::new();
    for route in ROUTES {
        let rest = route.rest_router();
        // Prometheus looks at /metrics unless told otherwise.
        if route.path == "/metrics" {
            router = router.route(route.path, rest.clone());
        }
        // A wildcard does not match an empty segment, so the bare path needs a route of its own.
        if let Some(bare) = route.path.strip_suffix(routes::RELAYED) {
            router = router.route(&format!("{REST_PREFIX}{bare}"), rest.clone());
        }
        router = router.route(&format!("{REST_PREFIX}{}", route.path), rest);
    }
    router.with_state(Arc::clone(core))
}

/// Returns the server's whole router. The routes that this function adds need no token. `pages` supplies the fallback.
pub fn router(core: &Arc<Core>, pages: Router) -> Result<Router> {
    let reflection = || {
        let builder =
            tonic_reflection::server::Builder::configure().register_encoded_file_descriptor_set(DESCRIPTORS);
        builder.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let broken = |error| Code::Internal.because(error);
    let (reporter, health) = tonic_health::server::health_reporter();
    tokio::spawn(report_health(reporter, Arc::clone(core)));
    let standard_services = Router::new()
        .route(
            "/grpc.health.v1.Health/{method}",
            post_service(health.max_decoding_message_size(STANDARD_MESSAGE_BYTES)),
        )
        .route(
            "/grpc.reflection.v1.ServerReflection/{method}",
            post_service(
                reflection().build_v1().map_err(broken)?.max_decoding_message_size(STANDARD_MESSAGE_BYTES),
            ),
        )
        .route(
            "/grpc.reflection.v1alpha.ServerReflection/{method}",
            post_service(
                reflection()
                    .build_v1alpha()
                    .map_err(broken)?
                    .max_decoding_message_size(STANDARD_MESSAGE_BYTES),
            ),
        )
        .route_layer(axum::middleware::from_fn(grpc::limit_standard_service));
    let router = operations(core)
        .merge(standard_services)
        .merge(rest_health(core))
        .route(&format!("{REST_PREFIX}/openapi.json"), get(openapi_document));
    Ok(router
        .method_not_allowed_fallback(wrong_method)
        .merge(pages)
        .layer(axum::middleware::map_response(rest::harden)))
}

fn rest_health(core: &Arc<Core>) -> Router {
    let core = Arc::clone(core);
    let health = get(move || {
        std::future::ready(match core.check_health() {
            Ok(()) => rest::json(200, &json!({"status": "ok"})),
            Err(error) => rest::failure(&error),
        })
    });
    Router::new().route("/health", health.clone()).route(&format!("{REST_PREFIX}/health"), health)
}

/// Serves the `OpenAPI` document. Anyone may ask for it, so it is built only once.
async fn openapi_document() -> Response {
    static TEXT: LazyLock<String> = LazyLock::new(|| openapi::document().to_string());
    ([("content-type", "application/json")], TEXT.as_str()).into_response()
}

async fn wrong_method() -> Response {
    rest::failure(&Code::MethodNotAllowed.because("this route takes other methods"))
}

async fn report_health(mut reporter: HealthReporter, core: Arc<Core>) {
    let services: Vec<_> =
        SCHEMA.services().map(|service| service.full_name().to_owned()).chain([String::new()]).collect();
    let mut last_status = None;
    while !core.stopping().is_cancelled() {
        let status =
            if core.check_health().is_ok() { ServingStatus::Serving } else { ServingStatus::NotServing };
        if last_status != Some(status) {
            last_status = Some(status);
            for service in &services {
                reporter.set_service_status(service, status).await;
            }
        }
        core.stopping().run_until_cancelled(tokio::time::sleep(std::time::Duration::from_secs(1))).await;
    }
    for service in &services {
        reporter.set_service_status(service, ServingStatus::NotServing).await;
        // Clearing the status ends the streams that watch it, which the server would otherwise wait for.
        reporter.clear_service_status(service).await;
    }
}

/// Returns a header's value, if it is ASCII.
pub fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

/// Returns the error for a path that matches no route, as gRPC or as REST.
pub fn unknown(request: &Request) -> Response {
    if request
        .headers()
        .get("content-type")
        .is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
    {
        return tonic::Status::unimplemented("there is no such method")
            .into_http::<axum::body::Body>()
            .into_response();
    }
    rest::failure(&Error::no_such("route", request.uri().path()))
}
