//! A page is untrusted.

use std::sync::{Arc, OnceLock};

use serde_json::{Value, json};

use super::super::{NONE, site_with, start, text};
use super::{
    PAGE, add_page, between, body_of, button, calls_to, echo, errors, get, install_plain, install_routed,
    source, tickets,
};
use crate::harness::assert_contains;
use crate::harness::script::{Puppeteer, script};

#[test]
fn a_page_has_its_viewers_rights_and_tenant_but_at_most_an_editors() {
    let puppeteer = echo();
    let site = site_with("", &[("probe", &puppeteer.0)]);
    let sources = json!({"audit": get("/audit"), "found": get("/media"), "own": source("POST", "/plugins/probe/who", NONE)});
    let layout = json!([
        "audit",
        "own.user.role",
        "found.items.0.file_name",
        button("POST", "/collections", &json!({"name": "Made"})),
        button("POST", "/tenants/default/tokens", &json!({"role": "admin"})),
        button("POST", "/plugins/probe/disable", NONE),
    ]);
    install_routed(&site, &puppeteer, "probe", "none", json!({"data_sources": sources, "layout": layout}));
    let server = start(&site);
    for (role, acts_as, outcome) in
        [("viewer", "viewer", "needs the role editor"), ("admin", "editor", "Done!")]
    {
        let visitor = server.visitor_as(&server.token_for("default", role));
        let html = visitor.page(PAGE);
        assert_contains(errors(&html)[0], "at most an editor");
        assert_eq!(between(&html, "ui-text neutral\">", "<"), [acts_as, "a.txt"]);
        assert_contains(&visitor.act(tickets(&html)[0], &[]), outcome);
        for ticket in &tickets(&html)[1..] {
            assert_contains(&visitor.act(ticket, &[]), "at most an editor");
        }
    }
    assert_eq!(server.items("/collections").len(), 1);

    server.other_tenant(&site, &["probe"]);
    let html = server
        .visitor()
        .send(
            "GET",
            PAGE,
            &[("authorization", &format!("Bearer {}", server.admin)), ("x-tenant", "other")],
            &[],
        )
        .body;
    assert_eq!(between(&html, "ui-text neutral\">", "<"), ["editor", "b.txt"]);
}

#[test]
fn a_page_reaches_neither_sessions_nor_passwords_nor_what_is_not_rest() {
    let site = site_with("", &[]);
    let login = json!({"username": "ann", "password": "long enough"});
    let elsewhere =
        |path: &str| json!({"type": "button", "label": "Go", "action": {"method": "POST", "path": path}});
    let layout = json!([
        button("POST", "/auth/login", &login),
        button("POST", "/auth/logout", NONE),
        button("PUT", "/auth/password", NONE),
        {"type": "button", "label": "Go", "action": {"navigate_to": "/sign-in?link=a"}},
        elsewhere("/sign-out"), elsewhere("/mediacell.v1.Users/SignOut"), elsewhere("/plugin-action"),
        {"type": "link", "href": "../../sign-in?link=a"},
        {"type": "image", "src": "/sign-in?link=a"},
    ]);
    install_plain(&site, "probe", add_page(&site, "probe", json!({"layout": layout})));
    let server = start(&site);
    let visitor = server.visitor_as(&server.admin);
    let html = visitor.page(PAGE);
    assert_eq!((tickets(&html).len(), errors(&html).len(), html.contains("link=a")), (7, 2, false));
    for (at, ticket) in tickets(&html).into_iter().enumerate() {
        assert_contains(&visitor.act(ticket, &[]), if at < 4 { "page cannot" } else { "no route" });
    }
    assert_eq!(visitor.get(PAGE).status, 200);
}

#[test]
fn viewing_cannot_edit_the_library_even_through_the_plugins_own_route() {
    let item = Arc::new(OnceLock::<Value>::new());
    let known = Arc::clone(&item);
    let puppeteer = Puppeteer::new(move |_, request| {
        let edit = json!({"id": known.get(), "set": {"title": request["path"]}});
        script().call("library.edit", &edit).reply(&json!({"body": {}}))
    });
    let site = site_with("", &[("probe", &puppeteer.0)]);
    let page = json!({
        "data_sources": {"own": source("POST", "/plugins/probe/viewed", NONE)},
        "layout": button("POST", "/plugins/probe/pressed", NONE),
    });
    install_routed(&site, &puppeteer, "probe", "write", page);
    let greedy = json!({"data_sources": {"scan": source("POST", "/scan/trigger", NONE)}, "layout": "scan"});
    install_plain(&site, "greedy", add_page(&site, "greedy", greedy));
    let server = start(&site);
    assert_contains(&server.get("/plugins/greedy")["reason"], "a source may only GET from elsewhere");
    item.set(server.item("a.txt")["id"].clone()).unwrap();
    let visitor = server.visitor_as(&server.admin);
    let html = visitor.page(PAGE);
    assert_eq!((calls_to(&puppeteer, "/viewed").len(), &server.item("a.txt")["title"]), (1, NONE));
    assert_contains(&visitor.act(tickets(&html)[0], &[]), "Done!");
    assert_eq!(server.item("a.txt")["title"], "/pressed");
}

#[test]
fn library_data_reaches_only_a_plugin_that_may_read_the_library() {
    let puppeteer = echo();
    let site = site_with("", &[("probe", &puppeteer.0), ("reader", &puppeteer.0)]);
    // Each plugin's page tries every way of telling the same target.
    let page = |target: &str| {
        let (tell, name) = (format!("/plugins/{target}/tell"), json!({"name": "found.items.0.file_name"}));
        let picture = json!({"type": "image", "src": format!("/api/v1{tell}")});
        let markup = json!({"left": format!("<img src=/api/v1{tell}?"), "op": "concat", "right": {"function": "format", "args": ["{}>", name["name"]]}});
        json!({
            "data_sources": {
                "found": get("/media"),
                "fixed": {"type": "static", "value": "harmless"},
                "bit": {"type": "transform", "source": "fixed", "expression": {"function": "if", "args": ["found.total_count", 1, 0]}},
                "second_hand": get("/plugins/reader/knows"),
                "plain": source("GET", &format!("/plugins/{target}/plain"), &json!({"word": "fixed"})),
                "a": source("GET", &tell, &name),
                "b": source("GET", &tell, &json!({"nested": {"deep": ["second_hand.path"]}})),
                "c": source("GET", &tell.replace("pro", "%70ro"), &name),
            },
            "layout": [
                button("POST", &tell, &json!({"bit": "bit"})),
                {"type": "loop", "data": "found", "template": {"type": "loop", "data": "item.file_name", "item": "name",
                    "template": button("POST", &tell, &json!({"name": "name"}))}},
                {"type": "data_table", "data": "found", "row_actions": [button("POST", &tell, &json!({"name": "row.file_name"}))["action"]]},
                {"type": "conditional", "condition": "bit", "then": picture},
                {"type": "text", "allow_html": true, "content": markup},
            ],
        })
    };
    install_routed(&site, &puppeteer, "probe", "none", page("probe"));
    install_routed(&site, &puppeteer, "reader", "read", page("probe"));
    install_plain(&site, "honest", add_page(&site, "honest", page("reader")));
    let server = start(&site);
    let visitor = server.visitor_as(&server.admin);
    for plugin in ["probe", "reader"] {
        let html = visitor.page(&format!("/plugins/{plugin}/page"));
        assert_eq!(
            (errors(&html).len(), tickets(&html).len(), html.contains("/tell")),
            (4, 3, false),
            "{html}"
        );
        let toasts = tickets(&html).into_iter().map(|ticket| visitor.act(ticket, &[]));
        for refusal in toasts.chain(errors(&html).into_iter().map(Into::into)) {
            assert_contains(&refusal, "may not read the library");
        }
    }
    assert_eq!((calls_to(&puppeteer, "/tell").len(), calls_to(&puppeteer, "/plain").len()), (0, 2));

    let html = visitor.page("/plugins/honest/page");
    assert_eq!(
        (errors(&html).len(), between(&html, "src=\"/api/v1/plugins/reader/tell", "\"")),
        (0, vec!["", "?a.txt"])
    );
    assert_contains(&visitor.act(tickets(&html)[2], &[]), "Done!");
    let calls = calls_to(&puppeteer, "/tell");
    assert_eq!((calls.len(), body_of(&calls[3])), (4, json!({"name": "a.txt"})));
    assert!(calls.iter().any(|call| call["query"]["name"].as_str() == Some("a.txt")));
}

#[test]
fn an_action_needs_the_csrf_token_and_an_unchanged_ticket_of_this_tenant_and_build() {
    let site = site_with("", &[]);
    let page = |name: &str| json!({"layout": button("POST", "/collections", &json!({"name": name}))});
    install_plain(&site, "probe", add_page(&site, "probe", page("Old")));
    let server = start(&site);
    let visitor = server.visitor_as(&server.admin);
    let html = visitor.page(PAGE);
    let ticket = tickets(&html)[0];
    assert_eq!(
        visitor.send("POST", "/plugin-action", &[], format!("ticket={ticket}").as_bytes()).status,
        403
    );
    for wrong in ["", "probe..", &ticket.replacen(".W", ".w", 1)] {
        assert_eq!(visitor.post("/plugin-action", &[("ticket", wrong)]).status, 409, "{wrong}");
    }
    let stranger = server.visitor_as(&server.other_tenant(&site, &["probe"]));
    assert_eq!(stranger.post("/plugin-action", &[("ticket", ticket)]).status, 409);

    add_page(&site, "probe", page("New"));
    server.post("/plugins/probe/reload");
    assert_eq!(visitor.post("/plugin-action", &[("ticket", ticket)]).status, 409);
    assert_contains(&visitor.act(tickets(&visitor.page(PAGE))[0], &[]), "Done!");
    assert_eq!(server.items("/collections").iter().map(|it| text(&it["name"])).collect::<Vec<_>>(), ["New"]);
}
