//! What one tenant's requests may make the host spend.

use std::fs::File;

use mediacell::api::routes::rpc;
use mediacell_proto::v1::{ReadRequest, WatchEventsRequest};
use serde_json::Value;

use super::grpc::Grpc;
use super::wire::Wire;
use super::{NONE, serving, text};
use crate::harness::{assert_contains, eventually};

#[test]
fn a_tenant_past_its_memory_is_told_the_limit_and_when_to_retry_and_nobody_else_notices() {
    let (site, server) = serving(&[("a.txt", b"alpha")]);
    let other = server.tenant(&site, "other", NONE);
    let editor = server.token("default", "editor");
    let route = server.route_of("a.txt");
    let padded = format!("{}{{}}", " ".repeat(100_000));
    let patch = |token: &str, route: &str| server.send(token, "PATCH", route, &[], padded.as_bytes());
    // Each announces a megabyte and stalls. The server waits ten seconds for it, so they are kept coming.
    let stall = || {
        let mut wire = Wire::head(&server, &editor, &format!("PATCH {route}"), "content-length: 1048576\r\n");
        wire.write(" ".repeat(20_000));
        wire
    };
    let mut stalled = Vec::new();
    let refusal = eventually("the tenant is refused", || {
        stalled.extend((0..40).map(|_| stall()));
        Some(patch(&editor, &route)).filter(|response| response.status() != 200)
    });
    assert_eq!((refusal.status().as_u16(), refusal.headers()["retry-after"].to_str().unwrap()), (429, "2"));
    let answer: Value = serde_json::from_slice(refusal.body()).unwrap();
    assert_contains(&answer["error"]["message"], "limit of 64 MiB of memory");

    assert_eq!(server.list(&editor, "/media").len(), 1);
    assert_eq!(patch(&server.admin, &route).status(), 200);
    let theirs = format!("/media/{}", text(&server.list(&other, "/media")[0]["id"]));
    assert_eq!(patch(&other, &theirs).status(), 200);
    drop(stalled);
    eventually("the memory is free again", || (patch(&editor, &route).status() == 200).then_some(()));
}

#[test]
fn a_client_that_does_not_read_is_dropped_and_a_quiet_stream_is_not() {
    let (site, server) = serving(&[]);
    File::create(site.path("media/large.bin")).unwrap().set_len(200 << 20).unwrap();
    server.scan(&server.admin);
    let viewer = server.token("default", "viewer");
    let mut stream = Wire::head(&server, &viewer, "GET /events/stream", "");
    assert_eq!(stream.status(), 200);
    let mut download =
        Wire::head(&server, &viewer, &format!("GET {}/content", server.route_of("large.bin")), "");
    assert_eq!(download.status(), 200);
    // In HTTP/2, a stream that is read shares its connection with the one that is not.
    let grpc = Grpc::new(&server, &viewer);
    let mut events = grpc.follow(&rpc::WatchEvents, WatchEventsRequest::default());
    let id = text(&server.get(&server.route_of("large.bin"))["id"]);
    let mut chunks = grpc.follow(&rpc::ReadContent, ReadRequest { id, ..ReadRequest::default() });
    assert!(chunks.next().unwrap().is_ok());
    let is_open = || server.host.process().open_files().iter().any(|file| file.ends_with("large.bin"));
    assert!(is_open());
    eventually("the download is dropped", || (!is_open()).then_some(()));
    server.ok(&server.admin, "POST /collections", &serde_json::json!({"name": "new"}));
    assert_eq!(stream.events().next().unwrap()["event_type"], "CollectionCreated");
    assert_eq!(events.next().unwrap().unwrap().event_type, "CollectionCreated");
    assert!(chunks.any(|chunk| chunk.is_err()));
}

#[test]
fn a_query_may_repeat_its_terms_but_not_have_endless_prefixes() {
    let (_site, server) = serving(&[("a.txt", b"nine nimble newts")]);
    assert_eq!(server.file_names(&format!("/search?q={}", "n*+".repeat(666))), ["a.txt"]);
    let prefixes: Vec<_> = (0..40).map(|number| format!("w{number}x*")).collect();
    let (status, answer) = server.call(&server.admin, &format!("GET /search?q={}", prefixes.join("+")), NONE);
    assert_eq!(status, 400);
    assert_contains(&answer["error"]["message"], "up to 32");
}
