//! What tenants do all the while. Each write goes into its tenant's book.

use std::fs;
use std::sync::atomic::Ordering::SeqCst;

use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;

use super::client::Client;
use super::ledger::Book;
use super::stage::{Stage, Tenant};
use crate::api::{NONE, text};
use crate::harness::fixture;
use crate::harness::script::script;

/// Each with how often it is chosen.
const DEEDS: [(usize, Deed); 14] = [
    (4, upload),
    (2, copy_in),
    (4, edit),
    (4, tag),
    (2, untag),
    (1, delete),
    (1, make_collection),
    (2, collect),
    (2, store),
    (2, emit),
    (1, configure),
    (1, make_token),
    (5, browse),
    (2, pry),
];

type Deed = fn(&mut Turn<'_>);

/// One deed of one tenant.
struct Turn<'a> {
    client: &'a Client<'a>,
    tenant: &'a Tenant,
    book: &'a mut Book,
    /// Used nowhere else.
    word: String,
    /// One of its items.
    id: String,
}

/// Keeps every tenant busy until `work` ends.
pub fn during(stage: &Stage, work: impl FnOnce()) {
    let over = CancellationToken::new();
    std::thread::scope(|scope| {
        let _also_on_a_panic = over.drop_guard_ref();
        for tenant in &stage.tenants {
            scope.spawn(|| {
                let client = Client::new(stage);
                while !over.is_cancelled() {
                    take_turn(&client, tenant);
                }
            });
        }
        work();
    });
}

pub fn take_turn(client: &Client<'_>, tenant: &Tenant) {
    let book = &mut *tenant.book.lock();
    book.turns += 1;
    let deeds: Vec<_> = DEEDS.iter().flat_map(|&(weight, deed)| std::iter::repeat_n(deed, weight)).collect();
    let deed = book.random.choice(deeds).unwrap();
    let id = book.random.choice(&book.items).unwrap().clone();
    deed(&mut Turn { client, tenant, word: format!("{}w{}", tenant.name, book.turns), id, book });
}

/// How the ledger knows a file's bytes.
pub fn digest(bytes: &[u8]) -> Value {
    blake3::hash(bytes).to_hex()[..16].into()
}

impl Turn<'_> {
    /// Makes a request that gives `fact` this value and, unless it is empty, causes `event`.
    fn write(&mut self, request: &str, body: &Value, fact: String, value: Value, event: &str) -> bool {
        let is_acknowledged = self.client.call(self.tenant, request, body).is_some();
        self.book.record(fact, value, is_acknowledged);
        if is_acknowledged {
            self.acknowledge(event);
        }
        is_acknowledged
    }

    fn acknowledge(&mut self, event: &str) {
        self.client.stage.ledger.acknowledged.fetch_add(1, SeqCst);
        if !event.is_empty() {
            *self.book.events.entry(event.into()).or_default() += 1;
        }
    }

    /// A name and bytes: for a wasm plugin to read, or for the built-in readers to make a thumbnail of.
    fn new_file(&mut self) -> (String, Vec<u8>) {
        let word = &self.word;
        if self.book.random.bool() {
            (format!("{word}.md"), format!("---\nauthor: {word}\n---\nWords of {word}.\n").into())
        } else {
            (format!("{word}.png"), [fixture("images/clear-corner.png"), word.clone().into()].concat())
        }
    }
}

fn upload(turn: &mut Turn<'_>) {
    let (name, bytes) = turn.new_file();
    if let Some(item) = turn.client.send(turn.tenant, &format!("POST /media?file_name={name}"), &bytes) {
        let id = text(&serde_json::from_slice::<Value>(&item).unwrap()["id"]);
        turn.book.record(format!("{id} file"), digest(&bytes), true);
        turn.acknowledge(&format!("FileUploaded {id}"));
        turn.book.items.push(id);
    }
}

/// For the watcher to notice, or a scan.
fn copy_in(turn: &mut Turn<'_>) {
    let ((name, bytes), root) =
        (turn.new_file(), turn.client.stage.site.path("disk").join(&turn.tenant.name));
    if fs::write(root.join(".part"), bytes)
        .and_then(|()| fs::rename(root.join(".part"), root.join(&name)))
        .is_ok()
    {
        turn.book.record(format!("listed {name}"), true.into(), true);
    }
    if turn.book.random.bool()
        && let Some(job) = turn.client.call(turn.tenant, "POST /scan/trigger", NONE)
    {
        // Requests share a job that has not begun, and it ends once.
        turn.book.events.insert(format!("ScanCompleted {}", text(&job["job_id"])), 1);
        turn.acknowledge("");
    }
}

fn edit(turn: &mut Turn<'_>) {
    let (id, album) = (turn.id.clone(), json!(turn.word));
    let (request, event) = (format!("PATCH /media/{id}"), format!("MediaUpdated {id}"));
    turn.write(&request, &json!({"album": album}), format!("{id} album"), album, &event);
}

fn tag(turn: &mut Turn<'_>) {
    let (id, tag) = (turn.id.clone(), turn.word.clone());
    let (request, event) = (format!("POST /media/{id}/tags"), format!("MediaTagged {tag}"));
    if turn.write(&request, &json!({"tags": [tag]}), format!("{id} tag {tag}"), true.into(), &event) {
        turn.book.tags.push((id, tag));
    }
}

fn untag(turn: &mut Turn<'_>) {
    let Some((id, tag)) = turn.book.tags.pop() else { return };
    let (request, event) = (format!("DELETE /media/{id}/tags"), format!("MediaUntagged {tag}"));
    turn.write(&request, &json!({"tags": [tag]}), format!("{id} tag {tag}"), Value::Null, &event);
}

fn delete(turn: &mut Turn<'_>) {
    let id = turn.id.clone();
    if id != turn.book.items[0] {
        turn.book.give_up(&id);
        let (request, event) = (format!("DELETE /media/{id}"), format!("MediaDeleted {id}"));
        turn.write(&request, NONE, format!("{id} file"), Value::Null, &event);
    }
}

fn make_collection(turn: &mut Turn<'_>) {
    let name = turn.word.clone();
    let (fact, event) = (format!("collection {name}"), format!("CollectionCreated {name}"));
    if turn.write("POST /collections", &json!({"name": name}), fact, true.into(), &event) {
        turn.book.collections.push(name);
    }
}

fn collect(turn: &mut Turn<'_>) {
    let Some(name) = turn.book.collections.last() else { return };
    let (request, fact) = (format!("POST /collections/{name}/items"), format!("{} in {name}", turn.id));
    turn.write(&request, &json!({"item_ids": [turn.id]}), fact, true.into(), "");
}

/// All tenants use the same keys.
fn store(turn: &mut Turn<'_>) {
    let (key, value) = (turn.book.turns.to_string(), json!(turn.word));
    let stored =
        turn.client.perform(turn.tenant, &script().call("kv.set", &json!({"key": key, "value": value})));
    turn.book.record(format!("stored {key}"), value, stored.is_some());
    if stored.is_some() {
        turn.acknowledge("");
    }
}

fn emit(turn: &mut Turn<'_>) {
    if turn
        .client
        .perform(turn.tenant, &script().emit("own", &json!({"name": turn.word}).to_string()))
        .is_some()
    {
        turn.acknowledge(&format!("own {}", turn.word));
    }
}

/// This also starts the tenant's witness anew.
fn configure(turn: &mut Turn<'_>) {
    let note = json!(turn.word);
    turn.write("PUT /plugins/witness/config", &json!({"config": {"note": note}}), "note".into(), note, "");
}

/// This goes to the database that all tenants share.
fn make_token(turn: &mut Turn<'_>) {
    let (request, fact) =
        (format!("POST /tenants/{}/tokens", turn.tenant.name), format!("token {}", turn.word));
    turn.write(&request, &json!({"role": "viewer", "label": turn.word}), fact, true.into(), "");
}

fn browse(turn: &mut Turn<'_>) {
    let content = format!("/media/{}/content", turn.id);
    let paths = ["/media?limit=20", "/search?q=words&limit=20", "/tags", "/stats", "/jobs?limit=5", &content];
    turn.client.send(turn.tenant, &format!("GET {}", turn.book.random.choice(paths).unwrap()), b"");
}

/// Asks for an item of the tenant whose turn it is, with another's token.
fn pry(turn: &mut Turn<'_>) {
    let (stage, request) = (turn.client.stage, format!("GET /media/{}", turn.id));
    let others: Vec<_> = stage.tenants.iter().filter(|it| it.name != turn.tenant.name).collect();
    let other = turn.book.random.choice(others).unwrap();
    if let Some((status @ ..500, _)) = turn.client.exchange(other, &request, b"")
        && status != 404
    {
        stage.ledger.complain(format!("{} got {status} for an item of {}", other.name, turn.tenant.name));
    }
}
