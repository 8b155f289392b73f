//! An upload becomes one whole new file, or nothing.

use std::fs;

use futures_util::stream;
use mediacell::api::routes::rpc;
use mediacell_proto::v1::{Item, UploadMediaRequest};
use rustix::process::Signal;
use serde_json::json;
use tonic::Code;

use super::grpc::Grpc;
use super::wire::Wire;
use super::{NONE, UNWATCHED, names_in, serving, text};
use crate::harness::{Site, assert_has, fixture};

const FORM: &[(&str, &str)] = &[("content-type", "multipart/form-data; boundary=cut")];

fn form(files: &[(&str, &[u8])]) -> Vec<u8> {
    let part = |(name, bytes): &(&str, &[u8])| {
        let head =
            format!("--cut\r\ncontent-disposition: form-data; name=\"file\"; filename=\"{name}\"\r\n\r\n");
        [head.as_bytes(), bytes, b"\r\n"].concat()
    };
    files.iter().flat_map(part).chain(*b"--cut--\r\n").collect()
}

fn piece(name: &str, bytes: &[u8]) -> UploadMediaRequest {
    UploadMediaRequest { file_name: name.into(), data: bytes.to_vec().into(), ..Default::default() }
}

#[test]
fn raw_form_and_grpc_uploads_are_read_at_once_and_never_overwrite() {
    let (site, server) = serving(&[("uploads/a.jpg", b"the first")]);
    let photo = fixture("images/photo.jpg");
    let (status, item) = server.upload(&server.admin, "file_name=a.jpg", &photo);
    assert_eq!(status, 201);
    assert_has(&item, &json!({"file_name": "a (2).jpg", "media_type": "jpeg", "file_size": photo.len()}));
    assert!(item["width"].is_u64());
    assert_eq!(server.send(&server.admin, "POST", "/media", FORM, &form(&[("a.jpg", &photo)])).status(), 201);
    let pieces = stream::iter([piece("a.jpg", &photo[..100]), piece("", &photo[100..])]);
    let item: Item =
        Grpc::new(&server, &server.admin).open(rpc::UploadMedia.path, pieces).next().unwrap().unwrap();
    assert_eq!(item.file_name, "a (4).jpg");

    assert_eq!(fs::read(site.path("media/uploads/a.jpg")).unwrap(), b"the first");
    for number in 2..=4 {
        assert_eq!(fs::read(site.path(format!("media/uploads/a ({number}).jpg"))).unwrap(), photo);
    }
    assert_has(&server.scan(&server.admin)["report"], &json!({"files": 4, "added": 0}));
}

#[test]
fn uploads_of_one_name_at_once_each_keep_their_bytes() {
    let (_site, server) = serving(&[]);
    std::thread::scope(|scope| {
        for index in 0..8 {
            let server = &server;
            scope.spawn(move || {
                let (_, item) = server.upload(&server.admin, "file_name=a.txt&folder=x/y", &[b'0' + index]);
                assert_eq!(fs::read(item["path"].as_str().unwrap()).unwrap(), [b'0' + index]);
            });
        }
    });
    assert_eq!(server.get("/media")["total_count"], 8);
}

#[test]
fn names_that_leave_the_folder_or_hide_are_refused() {
    let (site, server) = serving(&[]);
    let long = "x".repeat(241);
    for name in ["..", "../a.txt", "/a.txt", "a%5Cb", ".hidden", "a%00b", "a%0Ab", "%ff", &long] {
        for query in [format!("file_name={name}"), format!("file_name=a.txt&folder={name}")] {
            assert_eq!(server.upload(&server.admin, &query, b"").0, 400, "{query}");
        }
    }
    assert_eq!(server.upload(&server.admin, "", b"").0, 400);
    assert_eq!(
        server.send(&server.admin, "POST", "/media", FORM, &form(&[("../a.txt", b"a")])).status(),
        400
    );
    assert!(names_in(&site, "media").is_empty() && !site.path("a.txt").exists());
}

#[test]
fn an_upload_that_does_not_end_well_leaves_nothing() {
    let (site, server) = serving(&[]);
    for (framing, part) in [("content-length: 100", "half"), ("transfer-encoding: chunked", "4\r\nhalf\r\n")]
    {
        let mut wire = Wire::upload(&server, "a.txt", framing);
        wire.write(part);
        wire.break_off();
        assert_eq!(wire.status(), 400);
    }
    let one = form(&[("a.txt", b"whole")]);
    for body in [&one[..one.len() - 12], &form(&[("a.txt", b"a"), ("b.txt", b"b")]), &form(&[])] {
        assert_eq!(server.send(&server.admin, "POST", "/media", FORM, body).status(), 400);
    }
    let short = UploadMediaRequest { size: Some(100), ..piece("a.txt", b"half") };
    assert_eq!(
        Grpc::new(&server, &server.admin).status(rpc::UploadMedia.path, short).code(),
        Code::InvalidArgument
    );
    assert!(names_in(&site, "media/uploads").is_empty());
    assert_eq!(server.get("/media")["total_count"], 0);
}

#[test]
fn a_cancelled_grpc_upload_leaves_nothing() {
    let (site, mut server) = serving(&[]);
    let grpc = Grpc::new(&server, &server.admin);
    // The folder is made when the upload begins.
    let folder = site.path("media/uploads");
    grpc.cancel(rpc::UploadMedia.path, &piece("a.txt", b"half"), move || folder.exists());
    // This follows the cancellation on the same connection.
    assert_eq!(grpc.status(rpc::GetStats.path, ()).code(), Code::Ok);
    // SIGTERM lets whatever is still under way finish.
    server.host.signal(Signal::TERM);
    assert!(server.host.wait().success());
    assert!(names_in(&site, "media/uploads").is_empty());
}

#[test]
fn uploads_stop_at_the_size_limit_and_at_the_tenants_quota() {
    let site = Site::new();
    site.configure(&format!("{UNWATCHED}[server]\nmax_upload_mb = 1"));
    let server = site.serve(&["media"]);
    let announced = "content-length: 1048577\r\n";
    assert_eq!(Wire::head(&server, &server.admin, "POST /media?file_name=a", announced).status(), 413);
    let unannounced = piece("a", &vec![0; (1 << 20) + 1]);
    assert_eq!(
        Grpc::new(&server, &server.admin).status(rpc::UploadMedia.path, unannounced).code(),
        Code::ResourceExhausted
    );
    assert!(names_in(&site, "media/uploads").is_empty());

    let owner = server.tenant(&site, "ada", &json!({"max_uploaded_bytes": 10}));
    assert_eq!(server.upload(&owner, "file_name=a", b"123456").0, 201);
    assert_eq!(server.upload(&owner, "file_name=b", b"12345").1["error"]["code"], "quota_exceeded");
    assert_eq!(server.send(&owner, "POST", "/media", FORM, &form(&[("b", b"12345")])).status(), 413);
    assert_eq!(server.upload(&owner, "file_name=c", b"1234").0, 201);
    assert_eq!(server.ok(&owner, "GET /tenants/ada", NONE)["uploaded_bytes"], 10);
    assert_eq!(names_in(&site, "ada/uploads"), ["a", "c"]);
}

#[test]
fn an_upload_whose_token_is_revoked_meanwhile_leaves_nothing() {
    let (site, server) = serving(&[]);
    let id = text(&server.get("/tenants/default/tokens")["items"][0]["id"]);
    let mut wire = Wire::upload(&server, "a.txt", "content-length: 4");
    site.run(&["token", "revoke", &id], 0);
    wire.write("late");
    assert_eq!(wire.status(), 401);
    assert!(names_in(&site, "media/uploads").is_empty());
}
