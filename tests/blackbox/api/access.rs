//! Every operation in the route table, over both protocols, against every role and against another tenant's ids.

use mediacell::api::routes::{ROUTES, Route, rpc};
use prost_reflect::{DynamicMessage, Kind, Value as Field};
use serde_json::{Value, json};
use tonic::Code;

use super::grpc::Grpc;
use super::wire::Wire;
use super::{NONE, serving, text};
use crate::harness::server::Server;
use crate::harness::{Site, assert_contains, fixture, strings};

/// What each role may do beyond those before it. This repeats the manual, so that a slip in the route table shows.
const ROLES: [(&str, &str); 4] = [
    (
        "viewer",
        "ListMedia SearchMedia GetMedia ReadContent ReadThumbnail ListTags ListCollections GetCollection GetStats \
         ListRoots ListJobs GetJob WatchJob ListEvents WatchEvents ListPlugins GetPlugin ListFormats CallPlugin \
         ListThemes GetTheme ListTasks ListTaskRuns SignOut GetCaller ChangePassword ListPlans GetPlan ListMoves \
         ListDuplicates ListUiPages ListUiWidgets",
    ),
    (
        "editor",
        "UpdateMedia DeleteMedia UploadMedia TagMedia UntagMedia CreateCollection UpdateCollection \
         DeleteCollection AddToCollection RemoveFromCollection TriggerScan CancelJob RunTask CreatePlan ApplyPlan \
         UndoPlan UndoLatestPlan FindDuplicates",
    ),
    (
        "owner",
        "EnablePlugin DisablePlugin GetPluginConfig SetPluginConfig GetTenant ListTokens CreateToken RevokeToken \
         ListAudit TogglePlugin ReloadPlugin ListPluginStatus GetPluginStatus ListPluginLogs WatchPluginLogs \
         ListPluginCrashes ListSetAside RetrySetAside DiscardSetAside ScheduleTask ListUsers CreateUser UpdateUser \
         DeleteUser",
    ),
    (
        "admin",
        "AddRoots RemoveRoot ListTenants CreateTenant UpdateTenant DeleteTenant Diagnose ReadMetrics ReadBackup \
         SearchRegistries UpdatePlugins InstallPlugin UninstallPlugin ClearPluginCache ReadTenantBackup RestoreTenant",
    ),
];
const UNKNOWN: &str = "0123456789abcdef";
const LISTS: [&str; 11] = [
    "/media",
    "/search?q=words",
    "/tags",
    "/collections",
    "/stats",
    "/roots",
    "/jobs",
    "/events",
    "/audit",
    "/organize",
    "/duplicates",
];

/// A request's text fields.
type Fields = Vec<(&'static str, String)>;

/// Like `GET /media/1?tag=a`.
fn rest_request(route: &Route, fields: &Fields) -> String {
    let (mut path, mut query) = (route.path.to_owned(), form_urlencoded::Serializer::new(String::new()));
    for (name, value) in fields {
        if route.parameters().any(|it| it == *name) {
            path = path.replace('*', "").replace(&format!("{{{name}}}"), value);
        } else {
            query.append_pair(name, value);
        }
    }
    format!("{} {path}?{}", route.method, query.finish())
}

fn grpc_request(route: &Route, fields: &Fields) -> DynamicMessage {
    let mut message = DynamicMessage::new(route.descriptor().input());
    for (name, value) in fields {
        let field = route.descriptor().input().get_field_by_name(name).unwrap();
        let value = Field::String(value.clone());
        message.set_field(&field, if field.is_list() { Field::List(vec![value]) } else { value });
    }
    message
}

#[test]
fn every_operation_admits_its_least_role_and_none_below() {
    let (_site, server) = serving(&[("a.txt", b"a")]);
    let mut tokens = vec![String::new(), format!("{}0", server.admin)];
    tokens.extend(ROLES.map(|(role, _)| server.token("default", role)));
    for (index, token) in tokens.iter().enumerate() {
        let (grpc, rank) = (Grpc::new(&server, token), index.checked_sub(2));
        for route in ROUTES.iter().filter(|route| route.rpc != rpc::SignIn.path) {
            let least = ROLES.iter().position(|(_, names)| names.split(' ').any(|it| it == route.name()));
            let least = least.unwrap_or_else(|| panic!("add {} to ROLES", route.name()));
            let fields: Fields = route.parameters().map(|name| (name, UNKNOWN.into())).collect();
            let status = Wire::head(&server, token, &rest_request(route, &fields), "").status();
            let mut message = grpc_request(route, &fields);
            // So that a stream of events has a first message.
            let _ = message.try_set_field_by_name("after", Field::U64(0));
            let outcome = (status, grpc.status(route.rpc, message).code());
            let expected: &[_] = match rank {
                None => &[(401, Code::Unauthenticated)],
                Some(rank) if rank < least => &[(403, Code::PermissionDenied)],
                // Its tenant need not exist.
                _ if route.rpc == rpc::RestoreTenant.path => &[(400, Code::InvalidArgument)],
                _ if !fields.is_empty() => &[(404, Code::NotFound)],
                _ if route.rpc == rpc::UndoLatestPlan.path => &[(409, Code::FailedPrecondition)],
                _ => &[(route.status, Code::Ok), (400, Code::InvalidArgument)],
            };
            assert!(expected.contains(&outcome), "{} as {rank:?}: {outcome:?}", route.name());
        }
    }
}

/// A tenant with one of everything.
struct Furnished {
    name: &'static str,
    owner: String,
    item: String,
    collection: String,
    job: String,
    plan: String,
    token: String,
}

impl Furnished {
    fn new(site: &Site, server: &Server, name: &'static str) -> Self {
        site.write(format!("{name}/photo.jpg"), fixture("images/photo.jpg"));
        let owner = server.tenant(site, name, NONE);
        let first = |path: &str| text(&server.list(&owner, path)[0]["id"]);
        let item = first("/media?category=image");
        server.ok(&owner, &format!("POST /media/{item}/tags"), &json!({"tags": [name]}));
        server.ok(&owner, "POST /collections", &json!({"name": name}));
        server.ok(&owner, &format!("POST /collections/{name}/items"), &json!({"item_ids": [item]}));
        let user = json!({"username": format!("user-of-{name}"), "password": "long enough"});
        server.ok(&owner, &format!("POST /tenants/{name}/users"), &user);
        let order = json!({"folder": site.path(name), "into": site.path(name), "method": "by-type"});
        let plan = text(&server.ok(&owner, "POST /organize", &order)["id"]);
        server.settle(&owner);
        let (collection, job, token) = (first("/collections"), first("/jobs"), first(&tokens_of(name)));
        Self { name, owner, item, collection, job, plan, token }
    }

    /// A request that names this tenant's things. Plugins' ids are the same for all tenants.
    fn request(&self, route: &Route) -> Fields {
        let id = |parameter| match (route.path.split('/').nth(1).unwrap(), parameter) {
            ("media", "id") => Some(self.item.clone()),
            ("collections", "id") => Some(self.collection.clone()),
            ("jobs", "id") => Some(self.job.clone()),
            ("organize", "id") => Some(self.plan.clone()),
            ("tenants", "name") => Some(self.name.into()),
            ("tenants", "id") => Some(self.token.clone()),
            ("tenants", "username") => Some(format!("user-of-{}", self.name)),
            (
                "plugins" | "plugin-status" | "plugin-logs" | "plugin-crashes" | "plugin-set-aside"
                | "themes" | "tasks",
                _,
            ) => None,
            _ => panic!("say what {parameter} is in {}", route.path),
        };
        let mut fields: Fields = route.parameters().filter_map(|it| Some((it, id(it)?))).collect();
        let input = route.descriptor().input();
        for (name, value) in [("item_ids", &self.item), ("collection", &self.collection)] {
            fields.extend(input.get_field_by_name(name).map(|_| (name, value.clone())));
        }
        fields
    }

    fn all_it_sees(&self, server: &Server) -> Value {
        let (tokens, users) = (tokens_of(self.name), format!("/tenants/{}/users", self.name));
        LISTS
            .iter()
            .chain([&&*tokens, &&*users])
            .map(|path| server.ok(&self.owner, &format!("GET {path}"), NONE))
            .collect()
    }
}

fn tokens_of(tenant: &str) -> String {
    format!("/tenants/{tenant}/tokens")
}

#[test]
fn another_tenants_id_is_answered_as_an_unknown_one_and_nothing_changes() {
    let (site, server) = serving(&[]);
    let [ours, theirs] = ["ours", "theirs"].map(|name| Furnished::new(&site, &server, name));
    let before = [ours.all_it_sees(&server), theirs.all_it_sees(&server)];
    let grpc = Grpc::new(&server, &ours.owner);
    let mut tried = 0;
    for route in ROUTES {
        // Each id in turn is theirs, beside others that are ours.
        for (index, (name, foreign)) in theirs.request(route).into_iter().enumerate() {
            let answers = |id: &str| {
                let mut fields = ours.request(route);
                fields[index].1 = id.into();
                let (status, body) = server.call(&ours.owner, &rest_request(route, &fields), NONE);
                let refusal = grpc.status(route.rpc, grpc_request(route, &fields));
                (status, refusal.code(), format!("{body} {}", refusal.message()).replace(id, "ID"))
            };
            let answer = answers(&foreign);
            assert_eq!(answer, answers(UNKNOWN), "{name} of {}", route.name());
            let is_for_admins = ROLES[3].1.split(' ').any(|it| it == route.name());
            let expected = if is_for_admins { (403, Code::PermissionDenied) } else { (404, Code::NotFound) };
            assert_eq!((answer.0, answer.1), expected, "{name} of {}", route.name());
            tried += 1;
        }
    }
    assert!(tried >= 26, "{tried}");
    assert_eq!([ours.all_it_sees(&server), theirs.all_it_sees(&server)], before);

    // The same ids do work for their tenant.
    for route in ROUTES.iter().filter(|route| route.method == "GET" && !theirs.request(route).is_empty()) {
        let mut fields = theirs.request(route);
        fields.extend((route.rpc == rpc::SearchMedia.path).then(|| ("q", "photo".into())));
        let request = rest_request(route, &fields);
        let token = if route.rpc == rpc::ReadTenantBackup.path { &server.admin } else { &theirs.owner };
        assert_eq!(server.call(token, &request, NONE).0, 200, "{request}");
    }
}

#[test]
fn lists_show_nothing_of_another_tenant_and_its_folders_are_out_of_reach() {
    let (site, server) = serving(&[]);
    let [ours, theirs] = ["ours", "theirs"].map(|name| Furnished::new(&site, &server, name));
    let (seen, their_own) = (ours.all_it_sees(&server).to_string(), theirs.all_it_sees(&server));
    for secret in [theirs.name, &theirs.item, &theirs.collection, &theirs.job, &theirs.token] {
        assert_contains(&their_own, secret);
        assert!(!seen.contains(secret), "{secret} is in {seen}");
    }
    let folder = site.text_path("theirs");
    assert!(server.list(&ours.owner, &format!("/media?path={folder}")).is_empty());
    assert_eq!(server.upload(&ours.owner, &format!("file_name=a.txt&root={folder}"), b"a").0, 404);
    for folder in [folder, site.text_path("ours/../theirs"), site.text_path("absent")] {
        let scan = json!({"folders": [folder]});
        assert_eq!(server.refusal(&ours.owner, "POST /scan/trigger", &scan), "403 permission_denied");
    }

    site.link("ours/link", "../theirs");
    for folder in ["ours/link", "ours/link/theirs.txt"] {
        server.ok(&ours.owner, "POST /scan/trigger", &json!({"folders": [site.path(folder)]}));
        server.settle(&ours.owner);
        assert_eq!(server.list(&ours.owner, "/media").len(), 2, "{folder}");
    }
    server.scan(&ours.owner);
    assert_eq!(strings(&server.list(&ours.owner, "/media"), "file_name"), ["ours.txt", "photo.jpg"]);
    let (status, answer) = server.upload(&ours.owner, "file_name=a.txt&folder=link", b"a");
    assert!((400..500).contains(&status), "{status} {answer}");
    assert!(!site.path("theirs/a.txt").exists());
}

#[test]
fn only_an_admin_chooses_a_tenant() {
    let (site, server) = serving(&[("default.txt", b"a")]);
    let owner = server.tenant(&site, "ada", NONE);
    for (token, tenant, status, code, shown) in [
        (&server.admin, "ada", 200, Code::Ok, "ada.txt"),
        (&server.admin, "default", 200, Code::Ok, "default.txt"),
        (&server.admin, "nobody", 404, Code::NotFound, "no tenant"),
        (&server.admin, "../default", 404, Code::NotFound, "no tenant"),
        (&owner, "ada", 200, Code::Ok, "ada.txt"),
        (&owner, "default", 403, Code::PermissionDenied, "only an admin"),
        (&owner, "nobody", 403, Code::PermissionDenied, "only an admin"),
    ] {
        let response = server.send(token, "GET", "/media", &[("x-tenant", tenant)], b"");
        assert_eq!(response.status(), status, "{tenant}");
        assert_contains(&String::from_utf8_lossy(response.body()), shown);
        assert_eq!(
            Grpc::new(&server, token).with("x-tenant", tenant).status(rpc::ListMedia.path, ()).code(),
            code
        );
    }
    assert_eq!(server.file_names("/media"), ["default.txt"]);
}

#[test]
fn no_odd_value_in_any_field_is_an_internal_error() {
    let (site, server) = serving(&[]);
    let ours = Furnished::new(&site, &server, "ours");
    let (long, long_path) = ("é".repeat(5000), site.text_path(&"ours/".repeat(1000)));
    let texts = ["", " ", "\0", "/\0", "\"*(", "%_\\'", "file:///%ff%", &long, &long_path];
    let mut failures = Vec::new();
    // What deletes comes last, so that the ids stay real.
    let mut routes: Vec<_> = ROUTES.iter().collect();
    routes.sort_by_key(|route| route.name().starts_with("Delete"));
    let grpc = Grpc::new(&server, &server.admin).with("x-tenant", "ours").with("grpc-timeout", "1S");
    for route in routes {
        for field in route.descriptor().input().fields() {
            let values = match field.kind() {
                Kind::String => texts.map(|text| Field::String(text.into())).to_vec(),
                Kind::Uint32 => vec![Field::U32(0), Field::U32(u32::MAX)],
                Kind::Uint64 => vec![Field::U64(i64::MAX.unsigned_abs()), Field::U64(u64::MAX)],
                Kind::Int32 => vec![Field::I32(i32::MIN), Field::I32(i32::MAX)],
                Kind::Double => [f64::NAN, f64::MAX, -1.0].map(Field::F64).to_vec(),
                _ => vec![],
            };
            for value in values {
                let mut message = grpc_request(route, &ours.request(route));
                for (name, usual) in [("file_name", "a.txt"), ("role", "viewer")] {
                    let _ = message.try_set_field_by_name(name, Field::String(usual.into()));
                }
                let case = format!("{}.{} = {:.40}", route.name(), field.name(), format!("{value:?}"));
                message.set_field(&field, if field.is_list() { Field::List(vec![value]) } else { value });
                let status = grpc.status(route.rpc, message);
                if [Code::Internal, Code::Unknown, Code::Unavailable].contains(&status.code()) {
                    failures.push(format!("{case}: {:.200}", status.message()));
                }
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn only_an_admin_gets_a_plugins_path() {
    let (site, server) = serving(&[]);
    site.write("plugins/broken/plugin.toml", "not a manifest");
    let owner = server.tenant(&site, "ada", NONE);
    let job = format!("/jobs/{}", text(&server.scan(&owner)["id"]));
    for (token, path) in [(&owner, Value::Null), (&server.admin, json!(site.path("plugins/broken")))] {
        let get = |path| -> Value {
            serde_json::from_slice(server.send(token, "GET", path, &[("x-tenant", "ada")], b"").body())
                .unwrap()
        };
        for plugin in [&get("/plugins/broken"), &get(&job)["report"]["plugins"][0]] {
            assert_eq!([&plugin["state"], &plugin["path"]], [&json!("rejected"), &path], "{plugin}");
            assert_eq!(text(&plugin["reason"]).contains(&site.text_path("plugins")), !path.is_null());
        }
    }
}
