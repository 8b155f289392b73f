//! HTTP that the host makes for a plugin.

use std::process::Command;
use std::sync::Arc;

use serde_json::{Value, json};
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::{site_with, start};
use crate::harness::script::script;
use crate::harness::stand_in::{Answer, StandIn};
use crate::harness::{Guest, assert_contains, assert_has};

fn networked(name: &str) -> Guest {
    Guest::new(name).obeying().with("[capabilities]\nnetwork = true")
}

/// Redirects `/STATUS?URL` there.
fn redirecting() -> StandIn {
    StandIn::new(|request| match request.path[1..].split_once('?') {
        Some((status, url)) => Answer::new(status.parse().unwrap(), "").header("location", url),
        None if request.path == "/loop" => Answer::new(302, "").header("location", "/loop"),
        None if request.path == "/absent" => Answer::new(404, [0xff]),
        None => Answer::new(200, "hello"),
    })
}

#[test]
fn a_plugin_reaches_only_the_hosts_that_manifest_and_policy_both_allow() {
    let (open, closed) = (redirecting(), redirecting());
    let site = site_with("", &[("probe", &open), ("offline", &open), ("listed", &open), ("listed", &closed)]);
    site.install(&networked("probe"));
    site.install(&networked("stranger"));
    site.install(&networked("listed").with(&format!("allowed_domains = ['{}']", open.address)));
    site.install(&Guest::new("offline").obeying());
    let server = start(&site);
    let get = |plugin, url: String| server.perform(plugin, &script().get(&url));
    get("offline", open.url("/")).assert_refused(-2, "network = true");
    get("stranger", open.url("/")).assert_refused(-3, "allowed_private_hosts");
    assert!(open.requests().is_empty());
    for (plugin, why) in [("probe", "allowed_private_hosts"), ("listed", "allowed_domains")] {
        assert_eq!(get(plugin, open.url("/302?/")).1, "hello");
        get(plugin, closed.url("/")).assert_refused(-3, why);
        get(plugin, open.url(&format!("/302?{}", closed.url("/")))).assert_refused(-3, why);
        assert_contains(&server.log_of(plugin), &closed.address);
    }
    assert!(closed.requests().is_empty());
    get("probe", open.url("/absent")).assert_refused(-1, "404");
    get("probe", open.url("/loop")).assert_refused(-1, "more than 5 redirects");
}

#[test]
fn a_full_request_carries_files_and_forms_and_keeps_its_headers_to_their_origin() {
    let (first, second) = (redirecting(), redirecting());
    let site = site_with("security.allowed_read_paths = ['.']", &[("probe", &first), ("probe", &second)]);
    let (file, content) = (site.text_path("granted/big"), "0123456789".repeat(60_000));
    site.write("granted/big", &content);
    site.install(&networked("probe").with(&format!("filesystem.read = ['{}']", site.text_path("granted"))));
    let server = start(&site);
    let send = |request: Value| server.perform("probe", &script().call("http.request", &request));
    let last = |stand_in: &StandIn| stand_in.requests().pop().unwrap();

    let onward = first.url(&format!("/307?/307?{}", second.url("/")));
    let outcome =
        send(json!({"method": "put", "url": onward, "headers": {"x-key": "k"}, "body": {"file": file}}));
    assert_has(&outcome.json(), &json!({"status": 200, "body": "hello"}));
    assert_eq!(last(&first).headers["x-key"], "k");
    assert!(!last(&second).headers.contains_key("x-key"));
    assert!(last(&second).method == "PUT" && last(&second).text() == content);

    let form =
        json!([{"name": "a\"b", "body": {"text": "words"}}, {"name": "upload", "body": {"file": file}}]);
    send(json!({"method": "POST", "url": first.url("/"), "body": {"form": form}})).json();
    let request = last(&first);
    let (body, boundary) = (request.text(), request.headers["content-type"].rsplit('=').next().unwrap());
    assert_contains(&body[..400], "name=\"a%22b\"\r\n\r\nwords\r\n");
    assert_contains(&body[..400], "name=\"upload\"; filename=\"big\"");
    assert!(body.ends_with(&format!("{content}\r\n--{boundary}--\r\n")));

    let absent = send(json!({"url": first.url("/absent")})).json();
    assert_has(&absent, &json!({"status": 404, "body_base64": "/w=="}));
    assert_eq!(
        send(json!({"url": first.url("/302?/"), "no_redirects": true})).json()["headers"]["location"],
        "/"
    );
    send(json!({"url": first.url("/"), "body": {"file": site.path("media/a.txt")}}))
        .assert_refused(-2, "a.txt");
    send(json!({"url": first.url("/"), "headers": {"Host": "x"}})).assert_refused(-1, "the host's to set");
}

#[test]
fn an_endless_or_oversized_answer_is_stopped_and_named() {
    let stand_in = StandIn::new(|request| match &*request.path {
        "/endless" => Answer::endless(),
        _ => Answer::new(200, vec![b'x'; (12 << 20) + 1]),
    });
    let site = site_with("", &[("probe", &stand_in)]);
    site.install(&networked("probe"));
    let server = start(&site);
    let endless = script().call("http.request", &json!({"url": stand_in.url("/endless"), "timeout_secs": 1}));
    for (script, why) in [(endless, "did not finish"), (script().get(&stand_in.url("/")), "over the limit")] {
        server.perform("probe", &script).assert_refused(-1, why);
        assert_contains(&server.log_of("probe"), why);
    }
}

#[test]
#[ignore = "needs the openssl command; CI runs it"]
fn https_reaches_only_a_server_whose_certificate_is_trusted() {
    let keys = tempfile::tempdir().unwrap();
    let [ours, other] = ["ours", "other"].map(|name| {
        let words = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key -out {name}.pem \
             -subj /CN={name} -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE"
        );
        let made = Command::new("openssl").args(words.split(' ')).current_dir(&keys).output().unwrap();
        assert!(made.status.success(), "{made:?}");
        let chain = vec![CertificateDer::from_pem_file(keys.path().join(format!("{name}.pem"))).unwrap()];
        let key = PrivateKeyDer::from_pem_file(keys.path().join(format!("{name}.key"))).unwrap();
        #[expect(deprecated, reason = "as for the server's own TLS")]
        let builder = ServerConfig::builder_with_provider(Arc::new(ring::default_provider()))
            .with_safe_default_protocol_versions();
        let tls = builder.unwrap().with_no_client_auth().with_single_cert(chain, key).unwrap();
        StandIn::with_tls(Some(tls), |_| Answer::new(200, "private"))
    });
    let site = site_with("", &[("probe", &ours), ("probe", &other)]);
    site.install(&networked("probe"));
    let mut command = site.command(&["serve", "--listen", "127.0.0.1:0"]);
    command.env("SSL_CERT_FILE", keys.path().join("ours.pem"));
    let server = site.serve_with(command);
    assert_eq!(server.perform("probe", &script().get(&ours.url("/"))).1, "private");
    server.perform("probe", &script().get(&other.url("/"))).assert_refused(-1, "certificate");
    assert!(other.requests().is_empty());
}

#[test]
fn a_private_host_can_be_opened_to_some_tenants_only() {
    let (open, site) = (redirecting(), crate::harness::Site::new());
    let entry = format!("{{ plugin = 'probe', address = '{}', tenants = ['other'] }}", open.address);
    site.configure(&format!("security.allow_network = true\nsecurity.allowed_private_hosts = [{entry}]"));
    let fetch = format!("(call $fetch «{}»)", open.url("/"));
    let guest = Guest::reporter(
        "probe",
        &format!("(select (i32.const 0) (i32.const -2) (i32.gt_s {fetch} (i32.const 0)))"),
    );
    let import = r#"(import "env" "host_http_request" (func $fetch (param i32 i32) (result i32)))"#;
    site.install(&guest.importing(import).with("[capabilities]\nnetwork = true"));
    site.write("media/a.txt", "a");
    site.write("theirs/b.txt", "b");
    site.scan();
    assert_contains(&site.item("a.txt")["problems"], "allowed_private_hosts");
    assert!(open.requests().is_empty());
    for command in [&["root", "add", "theirs"][..], &["plugin", "enable", "probe"], &["scan"]] {
        site.run(&[&["--tenant", "other"], command].concat(), 0);
    }
    assert_eq!(open.requests().len(), 1);
}
