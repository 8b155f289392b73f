//! Plugins' routes and themes.

use mediacell::api::routes::rpc;
use mediacell_proto::v1::{PluginAnswer, PluginCall};
use serde_json::json;
use tonic_prost::ProstCodec;

use super::{NONE, site_with, start, text};
use crate::harness::script::{Puppeteer, script};
use crate::harness::{Guest, assert_contains, assert_has};

#[test]
fn a_route_gets_the_request_and_its_user_through_both_apis_and_fails_cleanly() {
    let puppeteer = Puppeteer::new(|_, request| match text(&request["path"]) {
        "/refuse" => script().reply(&json!({"error": "no luck"})),
        "/odd" => script().reply(&json!({"status": 101})),
        _ => script().reply(&json!({"status": 201, "content_type": "text/html", "body_base64": "/w=="})),
    });
    let site = site_with("", &[("probe", &puppeteer.0)]);
    site.install(&puppeteer.control(Guest::new("probe").kind("http_handler"), &["handle_request"]));
    let server = start(&site);
    let (viewer, last) =
        (server.token_for("default", "viewer"), || puppeteer.calls("handle_request").pop().unwrap());
    let response = server.send(&viewer, "PUT", "/plugins/probe/a%20b/c?x=1+2", &[], &[0xfe]);
    assert_eq!((response.status().as_u16(), &response.body()[..]), (201, &[0xff][..]));
    assert_contains(response.headers()["content-security-policy"].to_str().unwrap(), "sandbox");
    assert_has(
        &last(),
        &json!({"method": "PUT", "path": "/a b/c", "query": {"x": "1 2"}, "body_base64": "/g=="}),
    );
    assert_eq!(last()["user"]["role"], "viewer");

    let answer: PluginAnswer = tokio::runtime::Runtime::new().unwrap().block_on(async {
        let endpoint = tonic::transport::Endpoint::from_shared(format!("http://{}", server.address)).unwrap();
        let mut grpc = tonic::client::Grpc::new(endpoint.connect().await.unwrap());
        let mut request = tonic::Request::new(PluginCall { id: "probe".into(), ..PluginCall::default() });
        request.metadata_mut().insert("authorization", format!("Bearer {}", server.admin).parse().unwrap());
        grpc.ready().await.unwrap();
        grpc.unary(request, rpc::CallPlugin.path.parse().unwrap(), ProstCodec::default())
            .await
            .unwrap()
            .into_inner()
    });
    assert_eq!((answer.status, &answer.data[..]), (201, &[0xff][..]));
    assert_eq!([&last()["method"], &last()["path"], &last()["user"]["role"]], ["GET", "/", "owner"]);

    server.assert_refuses(&viewer, "GET /plugins/probe/refuse", NONE, 502, "no luck");
    server.assert_refuses(&viewer, "GET /plugins/probe/odd", NONE, 502, "101");
    assert_eq!(server.call("", "GET /plugins/probe/x", NONE).0, 401);
    assert_eq!(server.call(&server.other_tenant(&site, &[]), "GET /plugins/probe/x", NONE).0, 404);
}

#[test]
fn themes_add_up_and_each_is_loaded_from_its_owner_and_checked() {
    let site = site_with("", &[]);
    let guest = Guest::new("probe").kind("theme_provider").about("priority = 999");
    let guest = guest.replying("get_themes", r#"[{"id": "dark"}, {"id": "leaky"}]"#);
    site.install(&guest.replying("load_theme", r#"{"colors": {"text": "red; x: y"}}"#));
    let server = start(&site);
    assert_eq!(server.items("/themes").len(), 3);
    for id in ["dark", "high-contrast"] {
        let theme = server.get(&format!("/themes/{id}"));
        assert!(theme["plugin"] == "themes" && theme["colors"]["background"].is_string(), "{theme}");
    }
    server.assert_refuses(&server.admin, "GET /themes/leaky", NONE, 502, "CSS colour");
    server.post("/plugins/themes/disable");
    assert_eq!(server.call(&server.admin, "GET /themes/high-contrast", NONE).0, 404);
}
