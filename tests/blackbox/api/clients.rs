//! What other people's clients rely on: the Python example, reflection, health and the `OpenAPI` document.

use std::process::{Command, Output};

use futures_util::stream;
use mediacell::api::routes::ROUTES;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::server_reflection_response::MessageResponse;
use tonic_reflection::pb::v1::{ServerReflectionRequest, ServerReflectionResponse};

use super::grpc::Grpc;
use super::{NONE, serving};
use crate::harness::{assert_contains, fixture};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/client.py");
/// Prints each method that v1alpha reflection describes.
const REFLECT: &str = "
import sys, grpc
from google.protobuf.descriptor_pool import DescriptorPool
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
database = ProtoReflectionDescriptorDatabase(grpc.insecure_channel(sys.argv[1]))
pool = DescriptorPool(database)
for service in database.get_services():
    for method in pool.FindServiceByName(service).methods:
        print(f'/{service}/{method.name}')
";

/// Whether it succeeded, and all that it printed.
fn python(arguments: &[&str], token: &str) -> (bool, String) {
    let mut command = Command::new("python3");
    command.arg("-B").args(arguments).env("MEDIACELL_TOKEN", token).env("no_grpc_proxy", "127.0.0.1");
    let Output { status, stdout, stderr } = command.output().unwrap();
    (status.success(), String::from_utf8([stdout, stderr].concat()).unwrap())
}

#[test]
#[ignore = "needs Python's grpcio; CI runs it"]
fn the_python_example_drives_a_server() {
    let (site, server) = serving(&[]);
    (0..25).for_each(|index| site.write(format!("media/{index}.jpg"), fixture("images/photo.jpg")));
    site.write("dawn.jpg", fixture("images/photo.jpg"));
    let arguments = [EXAMPLE, &server.address, &site.text_path("dawn.jpg")];
    let (succeeded, printed) = python(&arguments, &server.token("default", "editor"));
    assert!(succeeded, "{printed}");
    let event = format!("event: MediaTagged {}", site.text_path("media/uploads/dawn.jpg"));
    for line in [
        "health: SERVING",
        "uploaded: dawn.jpg image/jpeg",
        "scan: done finished 26",
        "thumbnail: image/jpeg",
        &event,
    ] {
        assert_contains(&printed, line);
    }
    assert_eq!(printed.matches("found: ").count(), 26);
    assert_eq!(server.file_names("/media?tag=example"), ["dawn.jpg"]);

    let (succeeded, printed) = python(&arguments, "wrong");
    assert!(!succeeded);
    assert_contains(&printed, "UNAUTHENTICATED: the token is unknown");
}

#[test]
#[ignore = "needs Python's grpcio; CI runs it"]
fn reflection_v1alpha_describes_every_call_to_python() {
    let (_site, server) = serving(&[]);
    let (succeeded, printed) = python(&["-c", REFLECT, &server.address], "");
    assert!(succeeded, "{printed}");
    for route in ROUTES {
        assert_contains(&printed, &format!("{}\n", route.rpc));
    }
}

#[test]
fn health_and_reflection_need_no_token() {
    let (_site, server) = serving(&[]);
    assert_eq!(server.ok("", "GET /health", NONE)["status"], "ok");
    let grpc = Grpc::new(&server, "");
    let message_request = Some(MessageRequest::ListServices(String::new()));
    let request = stream::iter([ServerReflectionRequest { host: String::new(), message_request }]);
    let answer: ServerReflectionResponse = grpc
        .open("/grpc.reflection.v1.ServerReflection/ServerReflectionInfo", request)
        .next()
        .unwrap()
        .unwrap();
    let Some(MessageResponse::ListServicesResponse(listed)) = answer.message_response else {
        panic!("no list")
    };
    for route in ROUTES {
        let service = route.descriptor().parent_service().full_name().to_owned();
        assert!(listed.service.iter().any(|it| it.name == service), "{service}");
        let request = stream::iter([HealthCheckRequest { service }]);
        let health: HealthCheckResponse =
            grpc.open("/grpc.health.v1.Health/Check", request).next().unwrap().unwrap();
        assert_eq!(health.status(), ServingStatus::Serving);
    }
}

#[test]
fn the_openapi_document_has_every_route_and_every_schema_that_it_names() {
    let (_site, server) = serving(&[]);
    let document = server.ok("", "GET /openapi.json", NONE);
    for route in ROUTES {
        let operation = &document["paths"][route.path.replace('*', "")][route.method.as_str().to_lowercase()];
        let status = if route.is_relay() { "default".into() } else { route.status.to_string() };
        assert!(operation["responses"][status].is_object(), "{}: {operation}", route.name());
    }
    for rest in document.to_string().split("\"$ref\":\"#").skip(1) {
        let pointer = rest.split('"').next().unwrap();
        assert!(document.pointer(pointer).is_some(), "{pointer}");
    }
}
