//! Every operation of the API, as JSON, as a query and as protobuf. The fields come from its descriptor.

use std::iter::repeat_n;

use fastrand::Rng;
use mediacell::api::REQUEST_BYTES;
use mediacell::api::routes::{ROUTES, Route};
use mediacell_store::Role;
use prost_reflect::{FieldDescriptor, Kind};
use serde_json::{Value, json};

use super::arena::Arena;
use super::cases::{self, Case, Template};
use super::client::{Answer, Request};
use super::protobuf;
use super::shapes::{KIB, MIB, Shape, Text};
use super::tenant::{PASSWORD, Props, Tenant, unique_name};

/// The limits of a request, of `extra`, and of a setting.
const LIMITS: [usize; 3] = [REQUEST_BYTES, 256 * KIB, 64 * KIB];
/// An address may have 64 KiB, with its path.
const QUERY_BYTES: usize = 63 * KIB;

#[derive(Clone, Copy, Debug)]
pub enum Encoding {
    Json,
    Query,
    Protobuf,
}

/// An operation, with a request that it accepts.
pub struct Target {
    route: &'static Route,
    /// Its REST path, filled in.
    path: String,
    /// With the fields that stand in the path.
    sound: Value,
}

pub fn attack(arena: &Arena, encoding: Encoding, random: &mut Rng) {
    for route in ROUTES {
        let random = &mut random.fork();
        arena.way(&format!("{} as {encoding:?}", route.name()), || {
            let address = arena.address();
            let is_destructive = route.method == "DELETE" && route.path.ends_with('}');
            let spare = if is_destructive { Some(arena.tenant.props(&address)?) } else { None };
            let target = Target::new(route, &arena.tenant, spare.as_ref().unwrap_or(&arena.props));
            let mut requests = target.hostile(encoding, random);
            requests.push(target.sound(encoding));
            send_as(arena, route.role, route.path, requests)?;
            if route.method != "GET" && route.path.starts_with("/plugins/") {
                arena.tenant.enable_puppet(&address)?;
            }
            arena.tenant.settle(&address)
        });
    }
}

/// Sends the requests with the least role that may, and the first also without a token. The last is a sound one.
pub fn send_as(arena: &Arena, role: Option<Role>, path: &str, mut requests: Vec<Request>) -> Option<()> {
    let is_for_users = ["password", "logout", "sign-out"].iter().any(|end| path.ends_with(end));
    let token = if is_for_users { sign_in(arena)? } else { arena.tenant.token(role).into() };
    arena.send(&requests[0])?;
    let sound = requests.pop().unwrap().token(&token);
    if role == Some(Role::Admin) {
        requests.truncate(1);
    }
    let mut answers = arena.volley(&requests.into_iter().map(|it| it.token(&token)).collect::<Vec<_>>())?;
    answers.push(arena.send(&sound)?);
    // Hostile requests may have used up a limit, or have done what can be done only once.
    let has_arrived = |answer: &Answer| answer.is_success() || [409, 429].contains(&answer.status);
    if role != Some(Role::Admin) && !answers.iter().any(has_arrived) {
        arena.complain(format!("it has no sound case: {}", answers.last().unwrap().summary()));
    }
    Some(())
}

/// Sends what lies outside the table: headers, an upload's form, and gRPC's own services.
pub fn attack_the_rest(arena: &Arena) {
    let editor = &arena.tenant.editor;
    let headers = "authorization cookie x-tenant range if-range if-match if-none-match last-event-id content-type \
                   accept accept-encoding origin referer grpc-timeout";
    for name in headers.split(' ') {
        arena.way(&format!("the header {name}"), || {
            let value = "a=0-0,;".repeat(8 * KIB);
            let content = format!("GET /api/v1/media/{}/content", arena.props.item);
            let lines = [&content, "GET /api/v1/events/stream", "GET /library", "POST /sign-in"];
            arena.volley(&lines.map(|line| Request::page(line).header(name, &value).token(editor))).map(drop)
        });
    }
    let part = "--b\r\ncontent-disposition: form-data; name=a\r\n\r\n\r\n";
    for (what, form) in [
        ("no boundary", Text::Letters.plain(64 * MIB)),
        ("an endless head", format!("--b\r\nname: {}", Text::Letters.plain(64 * MIB))),
        ("many empty parts", part.repeat(MIB / part.len())),
    ] {
        let upload = Request::rest("POST /media").header("content-type", "multipart/form-data; boundary=b");
        let upload = upload.token(editor).body(form);
        arena.way(&format!("an upload's form with {what}"), || {
            arena.volley(&vec![upload; cases::CROWD]).map(drop)
        });
    }
    for path in ["/grpc.health.v1.Health/Check", "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo"]
    {
        let message = protobuf::delimited(1, Text::Escapes.plain(4 * MIB - KIB));
        arena.way(path, || {
            // Their errors are not the host's, so only their cost is judged.
            let _ = Request::grpc(path, &message).send(&arena.address());
            arena.check()
        });
    }
}

impl Target {
    pub fn new(route: &'static Route, tenant: &Tenant, props: &Props) -> Self {
        let mut sound = match route.name() {
            "ListMedia" | "SearchMedia" => json!({"q": "words"}),
            "UpdateMedia" => json!({"title": "words"}),
            "UploadMedia" => json!({"file_name": "upload.txt"}),
            "TagMedia" | "UntagMedia" => json!({"tags": ["a"]}),
            "CreateCollection" => json!({"name": unique_name()}),
            "AddToCollection" | "RemoveFromCollection" => json!({"item_ids": [props.item]}),
            "CreatePlan" => tenant.plan(),
            "SignIn" => json!({"tenant": tenant.name, "username": props.username, "password": PASSWORD}),
            "ChangePassword" => json!({"old_password": PASSWORD, "password": PASSWORD}),
            "CreateUser" => json!({"username": unique_name(), "password": PASSWORD, "role": "viewer"}),
            "CreateToken" | "UpdateUser" => json!({"role": "viewer"}),
            _ => json!({}),
        };
        for name in route.parameters() {
            sound[name] = props.parameter(tenant, route.path, name).into();
        }
        Self { route, path: props.fill(tenant, route.path), sound }
    }

    pub fn sound(&self, encoding: Encoding) -> Request {
        match encoding {
            Encoding::Json => self.with_body(self.sound.to_string().into()),
            Encoding::Query => self.with_query(&self.query()),
            Encoding::Protobuf => self.with_fields(&[]),
        }
    }

    /// Returns the sound request, with the longest page that a list has.
    pub fn longest_page(&self, encoding: Encoding) -> Request {
        let Some(limit) = self.route.descriptor().input().get_field_by_name("limit") else {
            return self.sound(encoding);
        };
        let mut field = Vec::new();
        prost::encoding::uint32::encode(limit.number(), &1000, &mut field);
        match encoding {
            Encoding::Protobuf => self.with_fields(&field),
            _ => self.with_query(&format!("{}&limit=1000", self.query())),
        }
    }

    pub fn hostile(&self, encoding: Encoding, random: &mut Rng) -> Vec<Request> {
        let cases = match encoding {
            Encoding::Json => self.bodies(random),
            Encoding::Query => self.queries(random),
            Encoding::Protobuf => {
                protobuf::cases(&self.route.descriptor().input(), REQUEST_BYTES - KIB, random)
            }
        };
        let mut requests = Vec::new();
        for Case { label, bytes, copies } in cases {
            let request = match encoding {
                Encoding::Json => self.with_body(bytes),
                Encoding::Query => self.with_query(&String::from_utf8(bytes).unwrap()),
                Encoding::Protobuf => self.with_fields(&bytes),
            };
            let copies = if self.route.role.is_none() { cases::CROWD } else { copies };
            requests.extend(repeat_n(request.labelled(&label), copies));
        }
        if matches!(encoding, Encoding::Query) {
            requests.extend(
                long_paths(self.route.method.as_str(), self.route.path, &self.path, random)
                    .map(|it| Request::rest(&it)),
            );
        }
        requests
    }

    fn bodies(&self, random: &mut Rng) -> Vec<Case> {
        if self.route.is_relay() {
            return Shape::ALL.map(|shape| Case::new(format!("{shape:?}"), shape.json(REQUEST_BYTES))).into();
        }
        let mut cases = Template { sound: &self.sound, limits: &LIMITS }.unknown_field("", random);
        // A stream's fields are in its query alone.
        for field in self.fields().filter(|_| !self.route.streams) {
            let mut sound = self.sound.clone();
            sound.as_object_mut().unwrap().entry(field.name()).or_insert_with(|| example(&field));
            cases.extend(
                Template { sound: &sound, limits: &LIMITS }.cases(&format!("/{}", field.name()), random),
            );
        }
        cases
    }

    fn queries(&self, random: &mut Rng) -> Vec<Case> {
        let sound = self.query();
        let mut cases = vec![cases::unknown_fields(&sound, QUERY_BYTES, random)];
        for field in self.fields() {
            cases.extend(cases::field(&sound, field.name(), QUERY_BYTES, random));
        }
        cases
    }

    /// Returns the fields that do not stand in the path.
    fn fields(&self) -> impl Iterator<Item = FieldDescriptor> {
        let fields: Vec<_> = self.route.descriptor().input().fields().collect();
        fields.into_iter().filter(|field| self.route.parameters().all(|name| name != field.name()))
    }

    fn query(&self) -> String {
        let mut query = form_urlencoded::Serializer::new(String::new());
        for field in self.fields() {
            let value = &self.sound[field.name()];
            query.extend_pairs(value.as_str().or(value[0].as_str()).map(|text| (field.name(), text)));
        }
        query.finish()
    }

    fn with_query(&self, query: &str) -> Request {
        Request::rest(&format!("{} {}?{query}", self.route.method, self.path))
    }

    fn with_body(&self, body: Vec<u8>) -> Request {
        self.with_query(&if self.route.streams { self.query() } else { String::new() }).body(body)
    }

    fn with_fields(&self, more: &[u8]) -> Request {
        let sound = protobuf::encode(&self.route.descriptor().input(), &self.sound);
        Request::grpc(self.route.rpc, &[&sound, more].concat())
    }
}

/// Returns a request line for each parameter of `pattern`, in which that part of `path` is a long text.
pub fn long_paths(method: &str, pattern: &str, path: &str, random: &mut Rng) -> impl Iterator<Item = String> {
    let parameters = pattern.split('/').enumerate().filter(|(_, part)| part.starts_with('{'));
    parameters.map(move |(at, _)| {
        let text = random.choice(Text::ALL).unwrap().in_address(QUERY_BYTES);
        let mut parts: Vec<_> = path.split('/').collect();
        parts[at] = &text;
        format!("{method} {}", parts.join("/"))
    })
}

/// Returns the token of a new user who has signed in.
fn sign_in(arena: &Arena) -> Option<String> {
    let Arena { tenant, .. } = arena;
    let username = tenant.props(&arena.address())?.username;
    let credentials = json!({"tenant": tenant.name, "username": username, "password": PASSWORD});
    tenant.ask(&arena.address(), "POST /auth/login", &credentials, "token")
}

/// Returns a value of the field's type, as a [`Template`] takes it.
fn example(field: &FieldDescriptor) -> Value {
    let one = match field.kind() {
        Kind::Message(inner) if field.is_map() || inner.full_name() == protobuf::STRUCT => json!({}),
        // REST has a bare list in its place.
        Kind::Message(inner) if inner.name() == "TagList" => json!(["a"]),
        Kind::Message(inner) => inner.fields().map(|it| (it.name().to_owned(), example(&it))).collect(),
        Kind::String | Kind::Bytes => json!("a"),
        Kind::Bool => json!(false),
        _ => json!(1),
    };
    if field.is_list() { json!([one]) } else { one }
}
