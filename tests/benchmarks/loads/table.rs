//! The loads. Each prepares its tenant, and returns the requests that the clients send in turn.

use mediacell::PluginKind as Kind;
use mediacell::api::routes::rpc;
use mediacell_proto::v1::ListMediaRequest;
use prost::Message;
use serde_json::json;

use super::clients::Client;
use super::scene::Scene;
use crate::hostile::client::Request;
use crate::hostile::protobuf::{self, delimited};
use crate::hostile::puppet::{self, Script};
use crate::hostile::shapes::{KIB, MIB, Shape, Text};
use crate::hostile::tenant::note;

/// Leaves room for what stands around a value.
const NEARLY_MIB: usize = MIB - KIB;

#[derive(Clone, Copy)]
pub struct Load {
    pub name: &'static str,
    /// The kind of the hostile tenant's plugin.
    pub kind: Kind,
    /// How many files that tenant starts with.
    pub notes: usize,
    pub client: Client,
    pub prepare: Prepare,
}

type Prepare = fn(&Scene) -> Option<Vec<Request>>;

pub const LOADS: [Load; 18] = [
    Load::new("kv-set", |scene| Some(performing(scene, &store(0, 16 * MIB - KIB)))),
    Load::new("kv-list", kv_list),
    Load::of_extras("extra-rest", |scene| with_extras(scene, vec![Request::rest("GET /media?limit=100")])),
    Load::of_extras("extra-grpc", |scene| {
        let list = ListMediaRequest { limit: Some(100), ..ListMediaRequest::default() };
        with_extras(scene, vec![Request::grpc(rpc::ListMedia.path, &list.encode_to_vec())])
    }),
    Load::of_extras("extra-page", |scene| {
        with_extras(scene, vec![Request::page("GET /library"), Request::page("GET /search?q=words")])
    }),
    Load::new("events-list", |scene| {
        store_events(scene)?;
        Some(vec![Request::rest("GET /events?limit=1000").token(&scene.hostile.viewer)])
    }),
    Load::new("login", |_| Some(vec![Request::rest("POST /auth/login").body(in_field("username"))])),
    Load::new("sign-in-form", |scene| Some(sign_in_form(scene))),
    Load::new("patch", |scene| {
        let patch = Request::rest(&format!("PATCH /media/{}", first_item(scene)?));
        Some(vec![patch.token(&scene.hostile.editor).body(in_field("extra"))])
    }),
    Load::new("struct", |scene| {
        let message = [delimited(1, first_item(scene)?), delimited(13, protobuf::tiny_objects(NEARLY_MIB))];
        Some(vec![Request::grpc(rpc::UpdateMedia.path, &message.concat()).token(&scene.hostile.editor)])
    }),
    Load::new("route-reply", |scene| {
        Some(performing(scene, &Script::default().answer("handle_request", in_field("unknown"))))
    }),
    Load::of_searches("search-prefix", |scene| Some(searching(scene, Text::OnePrefix, 666 * 3))),
    Load::of_searches("search-prefixes", |scene| Some(searching(scene, Text::DistinctPrefixes, 2000))),
    Load::of_searches("search-phrase", |scene| Some(searching(scene, Text::OneWord, 399 * 4))),
    Load { kind: Kind::ThumbnailGenerator, ..Load::new("thumbnails", thumbnails) },
    Load::new("emit", |scene| Some(performing(scene, &emit(100)))),
    Load { client: Client::Stalled(25), ..Load::new("unread", unread) },
    Load::new("http-answer", |scene| {
        let request = json!({"url": scene.outside.url("/")});
        Some(performing(scene, &Script::default().call("http.request", request.to_string())))
    }),
];

impl Load {
    const fn new(name: &'static str, prepare: Prepare) -> Self {
        Self { name, kind: Kind::HttpHandler, notes: 1, client: Client::Eager, prepare }
    }

    const fn of_extras(name: &'static str, prepare: Prepare) -> Self {
        Self { kind: Kind::MetadataExtractor, ..Self::new(name, prepare) }
    }

    const fn of_searches(name: &'static str, prepare: Prepare) -> Self {
        Self { notes: 5000, client: Client::Impatient, ..Self::new(name, prepare) }
    }
}

fn kv_list(scene: &Scene) -> Option<Vec<Request>> {
    for key in 0..4 {
        perform(scene, &store(key, NEARLY_MIB))?;
    }
    Some(performing(scene, &Script::default().call("kv.list", "{}")))
}

/// Gives 100 files the largest `extra`, and returns the requests as the viewer's.
fn with_extras(scene: &Scene, requests: Vec<Request>) -> Option<Vec<Request>> {
    let reply = format!(r#"{{"extra":{}}}"#, Shape::TinyObjects.object(255 * KIB));
    scene.puppet.direct("extract_metadata", &Script::default().answer("extract_metadata", reply));
    add_files(scene, 100)?;
    Some(requests.into_iter().map(|request| request.token(&scene.hostile.viewer)).collect())
}

/// The form is not forged, so the host reads all of it.
fn sign_in_form(scene: &Scene) -> Vec<Request> {
    let visitor = scene.server.visitor();
    visitor.page("/sign-in");
    let (name, value) = visitor.cookies.take().pop_first().unwrap();
    let csrf = visitor.csrf.take();
    let request = Request::page("POST /sign-in").header("cookie", &format!("{name}={value}"));
    let forms = [format!("username={}", Shape::TinyObjects.json(NEARLY_MIB)), "_&".repeat(NEARLY_MIB / 2)];
    forms.map(|form| request.clone().body(format!("{form}&csrf={csrf}"))).into()
}

fn searching(scene: &Scene, text: Text, characters: usize) -> Vec<Request> {
    let query = text.plain(characters).replace(' ', "+");
    vec![Request::rest(&format!("GET /search?q={query}")).token(&scene.hostile.viewer)]
}

fn thumbnails(scene: &Scene) -> Option<Vec<Request>> {
    let reply = puppet::sound_reply("generate_thumbnail").to_string();
    let slow = Script::default().call("time.sleep", r#"{"millis":2000}"#).answer("generate_thumbnail", reply);
    scene.puppet.direct("generate_thumbnail", &slow);
    add_files(scene, 400)?;
    let request =
        |id: &String| Request::rest(&format!("GET /media/{id}/thumbnail")).token(&scene.hostile.viewer);
    Some(scene.hostile.items(&scene.server.address)?.iter().map(request).collect())
}

/// Four event streams are opened for each download.
fn unread(scene: &Scene) -> Option<Vec<Request>> {
    store_events(scene)?;
    let file = json!(Text::Letters.plain(32 * MIB));
    let id = scene.hostile.ask(&scene.server.address, "POST /media?file_name=large.bin", &file, "id")?;
    let mut requests = vec![Request::rest("GET /events/stream?after=0").token(&scene.hostile.viewer); 4];
    requests.push(Request::rest(&format!("GET /media/{id}/content")).token(&scene.hostile.viewer));
    Some(requests)
}

/// Scans new files, and leaves their thumbnails pending.
fn add_files(scene: &Scene, count: usize) -> Option<()> {
    for number in 0..count {
        scene.site.write(format!("hostile/new/{number}.txt"), note(number));
    }
    scene.hostile.insist(&scene.server.address, "POST /scan/trigger", &json!({"no_thumbnails": true}))?;
    scene.hostile.settle(&scene.server.address)
}

fn first_item(scene: &Scene) -> Option<String> {
    scene.hostile.items(&scene.server.address)?.pop()
}

/// Returns an object of nearly 1 MiB, whose one field holds tiny objects.
fn in_field(name: &str) -> String {
    format!(r#"{{"{name}":{}}}"#, Shape::TinyObjects.object(NEARLY_MIB))
}

fn store(key: usize, bytes: usize) -> Script {
    Script::default()
        .call("kv.set", format!(r#"{{"key":"{key}","value":{}}}"#, Shape::TinyObjects.json(bytes)))
}

fn emit(count: usize) -> Script {
    Script::default().then("host_emit_event", "large", Shape::TinyObjects.object(16 * KIB)).times(count)
}

fn store_events(scene: &Scene) -> Option<()> {
    (0..5).try_for_each(|_| perform(scene, &emit(100)))
}

fn perform(scene: &Scene, script: &Script) -> Option<()> {
    let answer = performing(scene, script)[0].send(&scene.server.address).ok()?;
    (answer.body == b"done").then_some(())
}

fn performing(scene: &Scene, script: &Script) -> Vec<Request> {
    scene.puppet.direct("handle_request", script);
    vec![Request::rest(puppet::ROUTE).token(&scene.hostile.editor)]
}
