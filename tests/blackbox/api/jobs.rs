//! Jobs and events: their streams, cancelling, and restarts.

use mediacell::api::routes::rpc;
use mediacell_proto::v1::{GetJobRequest, WatchEventsRequest};
use rustix::process::Signal;
use serde_json::{Value, json};
use tonic::Code;

use super::grpc::Grpc;
use super::wire::Wire;
use super::{NONE, UNWATCHED, serving, text};
use crate::harness::server::Server;
use crate::harness::{Site, assert_has, eventually, strings};
use crate::supervision::{gated, holder};

/// A server with a job that runs until the file `gate/open` exists.
fn stuck() -> (Site, Server, String) {
    let site = Site::new();
    site.install(&gated(&site, UNWATCHED));
    let server = site.serve(&["media"]);
    server.settle(&server.admin);
    site.write("media/quick.txt", "quick");
    site.write("media/slow.txt", "!slow");
    let job = trigger(&server);
    eventually("the slow call runs", || holder(&server.host, "slow.txt"));
    (site, server, job)
}

fn trigger(server: &Server) -> String {
    text(&server.ok(&server.admin, "POST /scan/trigger", NONE)["job_id"])
}

#[test]
fn a_jobs_stream_shows_its_progress_and_ends_with_its_report() {
    let (site, server, id) = stuck();
    let mut wire = Wire::head(&server, &server.admin, &format!("GET /jobs/{id}/stream"), "");
    let grpc = Grpc::new(&server, &server.admin);
    let mut over_grpc = grpc.follow(&rpc::WatchJob, GetJobRequest { id }).map(Result::unwrap);
    assert_eq!(over_grpc.next().unwrap().state, "running");
    let counted = wire.events().find(|job| job["progress"]["total"] == 2).unwrap();
    assert_eq!([&counted["state"], &counted["progress"]["phase"]], ["running", "reading"]);

    site.write("gate/open", "");
    let last = wire.events().last().unwrap();
    assert_has(
        &last,
        &json!({"state": "done", "progress": {"phase": "finished", "done": 2, "total": 2, "message": null}}),
    );
    assert_eq!(over_grpc.last().unwrap().report.unwrap().added, 2);
}

#[test]
fn running_and_queued_jobs_can_be_cancelled_and_a_later_one_does_their_work() {
    let (site, server, running) = stuck();
    let queued = trigger(&server);
    assert_eq!(server.get(&format!("/jobs/{queued}"))["state"], "queued");
    let cancel =
        |id: &str| server.ok(&server.admin, &format!("POST /jobs/{id}/cancel"), NONE)["state"].clone();
    assert_eq!([cancel(&queued), cancel(&running)], ["cancelled", "cancelled"]);

    site.write("gate/open", "");
    assert_eq!(cancel(&text(&server.scan(&server.admin)["id"])), "done");
    assert_eq!(server.get(&format!("/jobs/{running}"))["state"], "cancelled");
    assert_eq!(strings(&server.list(&server.admin, "/media"), "title"), ["done", "done"]);
}

#[test]
fn jobs_carry_on_after_a_kill_or_a_stop() {
    for signal in [Signal::KILL, Signal::TERM] {
        let (site, mut server, running) = stuck();
        let (queued, workers) = (trigger(&server), server.host.workers(""));
        server.host.signal(signal);
        assert_eq!(server.host.wait().success(), signal == Signal::TERM);
        for worker in workers {
            worker.await_death();
        }

        site.write("gate/open", "");
        let server = site.serve(&[]);
        server.settle(&server.admin);
        for id in [running, queued] {
            assert_eq!(server.get(&format!("/jobs/{id}"))["state"], "done");
        }
        assert_eq!(strings(&server.list(&server.admin, "/media"), "title"), ["done", "done"]);
        assert!(server.file_names("/media?has_problems").is_empty());
    }
}

#[test]
fn an_event_stream_starts_now_or_resumes_after_an_id() {
    let (site, server) = serving(&[("a.txt", b"a")]);
    let other = server.tenant(&site, "ada", NONE);
    let watch = |query: &str, headers: &str| {
        let mut wire = Wire::head(&server, &server.admin, &format!("GET /events/stream{query}"), headers);
        assert_eq!(wire.status(), 200);
        wire
    };
    let mut live = watch("", "");
    server.ok(&other, "POST /collections", &json!({"name": "theirs"}));
    server.ok(&server.admin, "POST /collections", &json!({"name": "ours"}));
    let first = live.events().next().unwrap();
    assert_eq!([&first["event_type"], &first["payload"]["name"]], ["CollectionCreated", "ours"]);

    server.upload(&server.admin, "file_name=b.txt", b"b");
    server.ok(&server.admin, "DELETE /collections/ours", NONE);
    let missed = server.list(&server.admin, &format!("/events?after={}", first["id"]));
    assert_eq!(
        strings(&missed, "event_type"),
        ["MediaImported", "FileProcessed", "FileUploaded", "CollectionDeleted"]
    );
    let resumed = watch("?after=0", &format!("last-event-id: {}\r\n", first["id"]));
    for mut wire in [live, resumed] {
        assert_eq!(wire.events().take(4).collect::<Vec<Value>>(), missed);
    }
    let request = WatchEventsRequest { after: Some(0), event_type: vec!["FileUploaded".into()] };
    let uploaded =
        Grpc::new(&server, &server.admin).follow(&rpc::WatchEvents, request).next().unwrap().unwrap();
    assert_eq!(json!(uploaded), missed[2]);
}

#[test]
fn a_deadline_ends_a_stream() {
    let (_site, server) = serving(&[]);
    let grpc = Grpc::new(&server, &server.admin).with("grpc-timeout", "2S");
    let status = grpc.follow(&rpc::WatchEvents, WatchEventsRequest::default()).next().unwrap().unwrap_err();
    assert_eq!((status.code(), status.message()), (Code::DeadlineExceeded, "the deadline has passed"));
}
