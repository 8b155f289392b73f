//! Every page's address and every form.

use std::iter::repeat_n;

use fastrand::Rng;
use mediacell::api::REQUEST_BYTES;
use mediacell::web::routes::{ROUTES, Route};
use mediacell_store::Role;

use super::arena::Arena;
use super::cases::{self, CROWD, Case};
use super::client::Request;
use super::routes::{long_paths, send_as};
use super::shapes::KIB;
use super::tenant::{PASSWORD, Props, unique_name};

const QUERY_BYTES: usize = 16 * KIB;
const FILTER: &str = "q=words&category=&media_type=&year=&status=&tag=a&collection=&path=&sort=&page=1&at=0";

/// The fields that a route reads, each with a value that it accepts.
#[derive(Default)]
struct Fields {
    query: String,
    form: String,
}

pub fn attack(arena: &Arena, random: &mut Rng) {
    for route in ROUTES {
        let random = &mut random.fork();
        arena.way(&format!("{} {}", route.method, route.path), || {
            let address = arena.address();
            let is_destructive = ["delete", "forget", "revoke"].iter().any(|end| route.path.ends_with(end));
            let spare = if is_destructive { Some(arena.tenant.props(&address)?) } else { None };
            let requests = requests(arena, route, spare.as_ref().unwrap_or(&arena.props), random)?;
            send_as(arena, route.role, route.path, requests)?;
            arena.tenant.settle(&address)
        });
    }
}

/// Returns the hostile requests, and then the sound one.
fn requests(arena: &Arena, route: &Route, props: &Props, random: &mut Rng) -> Option<Vec<Request>> {
    let Fields { query, mut form } = fields(arena, route, props)?;
    let path = props.fill(&arena.tenant, route.path);
    let mut cookie = String::new();
    if route.role.is_none() {
        // Without these, the form of a visitor who has not signed in would be refused as forged.
        arena.with_server(|server| {
            let visitor = server.visitor();
            visitor.page("/sign-in");
            cookie.extend(visitor.cookies.take().iter().map(|(name, value)| format!("{name}={value};")));
            form = format!("{form}&csrf={}", visitor.csrf.take());
        });
    }
    let request = |query: &[u8], form: &[u8]| {
        let request = Request::page(&format!("{} {path}?{}", route.method, String::from_utf8_lossy(query)));
        request.header("cookie", &cookie).body(form.to_vec())
    };
    let mut requests = Vec::new();
    if route.method == "POST" {
        for Case { label, bytes, copies } in all_cases(&form, REQUEST_BYTES, random) {
            let copies = if route.role.is_none() { CROWD } else { copies };
            requests.extend(repeat_n(request(query.as_bytes(), &bytes).labelled(&label), copies));
        }
    }
    for Case { label, bytes, .. } in all_cases(&query, QUERY_BYTES, random) {
        requests.push(request(&bytes, form.as_bytes()).labelled(&format!("?{label}")));
    }
    requests
        .extend(long_paths(route.method.as_str(), route.path, &path, random).map(|it| Request::page(&it)));
    requests.push(request(query.as_bytes(), form.as_bytes()));
    Some(requests)
}

fn all_cases(sound: &str, limit: usize, random: &mut Rng) -> Vec<Case> {
    let mut cases = vec![cases::unknown_fields(sound, limit, random)];
    for (name, _) in sound.split('&').filter_map(|pair| pair.split_once('=')) {
        cases.extend(cases::field(sound, name, limit, random));
    }
    cases
}

/// The table of routes does not say which fields each reads, so a new route needs a line here.
fn fields(arena: &Arena, route: &Route, props: &Props) -> Option<Fields> {
    let Props { item, collection, username, .. } = props;
    let tenant = &arena.tenant.name;
    let root = &arena.tenant.root;
    let name = unique_name();
    let password = PASSWORD.replace(' ', "+");
    let query = |query: &str| Fields { query: query.into(), ..Fields::default() };
    let form = |form: &str| Fields { form: form.into(), ..Fields::default() };
    Some(match (route.method.as_str(), route.path) {
        _ if route.role == Some(Role::Admin) => Fields::default(),
        ("GET", "/sign-in") => query("next=/&link=&tenant="),
        ("GET", "/theme.css") => query("id=night"),
        ("GET", "/library" | "/library/tiles" | "/search" | "/media/{id}" | "/collections/{id}") => {
            query(FILTER)
        }
        ("GET", "/plugins/{id}/" | "/plugins/{id}/{*page}") => query("poll="),
        ("GET", "/organize/{id}") => query("state=planned&page=1"),
        ("GET", "/admin" | "/admin/tokens" | "/admin/audit") => query(&format!("tenant={tenant}&page=1")),
        ("GET", "/tags" | "/collections" | "/duplicates" | "/organize" | "/tasks/{plugin}/{id}") => {
            query("page=1")
        }
        ("POST", "/sign-in") => {
            form(&format!("tenant={tenant}&username={username}&password={password}&next=/"))
        }
        ("POST", "/account/look") => form(r#"look={"theme":"night"}"#),
        ("POST", "/account/password") => {
            form(&format!("old_password={password}&password={password}&again={password}"))
        }
        ("POST", "/library/selection") => form(&format!("action=tag&item={item}&name=a&shown={collection}")),
        ("POST", "/media/{id}/edit") => {
            form("title=words&artist=a&album=a&genre=a&description=a&taken_at=&year=2000&was_title=")
        }
        ("POST", "/media/{id}/reset") => form("field=title"),
        ("POST", "/media/{id}/tags" | "/media/{id}/collections") => form("add=a"),
        ("POST", "/collections" | "/collections/{id}") => form(&format!("name={name}&description=a")),
        ("POST", "/plugin-action") => form(&format!("ticket={}&field.a=a", ticket(arena)?)),
        ("POST", "/organize") => form(&format!("folder={root}&into={root}&method=puppet&percent=50")),
        ("POST", "/plugins/{id}") => form("action=enable"),
        ("POST", "/plugin-settings/{id}") => form("set.note=a&set.k=[]&set.table={}"),
        ("POST", "/tasks/{plugin}/{id}/schedule") => form("triggers=0+0+29+2+*"),
        ("POST", "/admin/users") => form(&format!("username={name}&password={password}&role=viewer")),
        ("POST", "/admin/users/update" | "/admin/users/delete") => {
            Fields { query: format!("username={username}"), form: "role=viewer&password=".into() }
        }
        ("POST", "/admin/tokens") => form("role=viewer&label=a&expires_in_secs=60"),
        (
            "GET",
            "/"
            | "/account"
            | "/library/activity"
            | "/upload"
            | "/jobs/{id}/progress"
            | "/plugins"
            | "/plugins/{id}"
            | "/plugin-status/{id}"
            | "/plugin-logs/{id}"
            | "/tasks",
        )
        | (
            "POST",
            "/sign-out"
            | "/library/scan"
            | "/media/{id}/forget"
            | "/collections/{id}/delete"
            | "/jobs/{id}/cancel"
            | "/duplicates/find"
            | "/organize/{id}/apply"
            | "/organize/{id}/undo"
            | "/tasks/{plugin}/{id}/run"
            | "/admin/tokens/{id}/revoke",
        ) => Fields::default(),
        (method, path) => panic!("the hostile tenant has no case for {method} {path}"),
    })
}

/// Returns the ticket of the button on the puppet's page.
fn ticket(arena: &Arena) -> Option<String> {
    let page = arena.send(&Request::page("GET /plugins/puppet/page").token(&arena.tenant.viewer))?;
    let markup = String::from_utf8(page.body).unwrap();
    let (_, rest) = markup.split_once(r#"name="ticket" value=""#).expect("the page has its button");
    Some(rest.split('"').next().unwrap().into())
}
