//! The reply of every function that a plugin exports.

use std::sync::atomic::Ordering::SeqCst;

use fastrand::Rng;
use mediacell_wire::limits::{RESULT_BYTES, WRITE_BYTES};
use serde_json::{Value, json};

use super::arena::Arena;
use super::cases::{CROWD, Case, Template};
use super::client::Request;
use super::puppet::{self, Script, sound_reply};
use super::shapes::{KIB, MIB};
use super::tenant::{PASSWORD, unique_name};
use crate::harness::{eventually, fixture};

/// The functions that list what a plugin offers. They are called when it is loaded.
pub const OFFERS: [&str; 5] =
    ["supported_media_types", "supported_types", "interested_events", "get_themes", "list_tasks"];
/// The functions whose replies become part of an item.
pub const PIPELINE: [&str; 5] =
    ["can_handle", "extract_metadata", "generate_thumbnail", "find_matches", "fetch_metadata"];

/// Attacks with the replies of the functions that `is_chosen`.
pub fn attack(arena: &Arena, random: &mut Rng, is_chosen: impl Fn(&str) -> bool) {
    for function in arena.puppet.functions().into_iter().filter(|function| is_chosen(function)) {
        for Case { label, bytes, copies } in cases(function, random) {
            arena.way(&format!("the reply of {function} {label}"), || {
                call(arena, function, copies, |script| script.answer(function, bytes))
            });
        }
        if ["generate_thumbnail", "fetch_metadata"].contains(&function) {
            let picture = [fixture("images/clear-corner.png"), vec![0; WRITE_BYTES - MIB]].concat();
            let reply = sound_reply(function).to_string();
            arena.way(&format!("the picture of {function}"), || {
                call(arena, function, CROWD, |script| {
                    script.then("host_write_file", "", picture).then("host_set_result", reply, "")
                })
            });
        }
        arena.way(&format!("recovering from {function}"), || {
            arena.tenant.insist(&arena.address(), "POST /plugins/puppet/reload", &Value::Null)?;
            arena.tenant.enable_puppet(&arena.address())
        });
    }
}

fn cases(function: &str, random: &mut Rng) -> Vec<Case> {
    let limits: &[usize] = match function {
        "extract_metadata" | "fetch_metadata" => &[RESULT_BYTES, 255 * KIB],
        "run_task" => &[RESULT_BYTES, 64 * KIB],
        _ => &[RESULT_BYTES],
    };
    let mut cases = Template { sound: &sound_reply(function), limits }.cases("", random);
    // Any function may fail instead, but only an extractor's failure is kept in part.
    let failure = json!({"error": "a", "kind": "too_large", "partial": {"extra": {}}});
    let mut failures = Template { sound: &failure, limits }.cases("", random);
    if function != "extract_metadata" {
        random.shuffle(&mut failures);
        failures.truncate(2);
    }
    cases.extend(failures);
    cases
}

/// Has the host call `function`, whose script `finish` completes, and then shows what the host made of it.
fn call(arena: &Arena, function: &str, copies: usize, finish: impl FnOnce(Script) -> Script) -> Option<()> {
    let mark = arena.mark.load(SeqCst) + 1;
    let script = Script::default().then("host_http_request", arena.outside.url(&format!("/mark/{mark}")), "");
    arena.puppet.direct(function, &finish(script));
    let [cause, effect] = requests(arena, function, copies)?;
    arena.volley(&cause)?;
    eventually(&format!("{function} is called"), || {
        (arena.mark.load(SeqCst) >= mark || arena.check().is_none()).then_some(())
    });
    arena.tenant.settle(&arena.address())?;
    arena.volley(&effect).map(drop)
}

/// Returns the requests that cause a call of `function`, and those that show its reply.
fn requests(arena: &Arena, function: &str, copies: usize) -> Option<[Vec<Request>; 2]> {
    let Arena { tenant, props, .. } = arena;
    let api = |line: &str| Request::rest(line).token(&tenant.owner);
    let page = |path: &str| Request::page(&format!("GET {path}")).token(&tenant.owner);
    let crowd = |request: Request| vec![request; copies];
    let new_file = || format!("POST /media?file_name={}.odd", unique_name());
    let upload = || tenant.ask(&arena.address(), &new_file(), &json!(unique_name()), "id");
    let reload = || vec![api("POST /plugins/puppet/reload")];
    let latest = || vec![api("GET /media?limit=3"), page("/search?q=words")];
    // A reload empties the cache of themes, and ends the pause after an event that failed.
    if ["load_theme", "index_item", "remove_item", "handle_event"].contains(&function) {
        arena.volley(&reload())?;
    }
    Some(match function {
        "supported_media_types" => [reload(), vec![api("GET /formats")]],
        "supported_types" | "interested_events" => [reload(), vec![api("GET /plugins/puppet")]],
        "get_themes" => [reload(), vec![api("GET /themes"), page("/account")]],
        "list_tasks" => [reload(), vec![api("GET /tasks"), page("/tasks")]],
        "generate_thumbnail" => {
            let pending = (0..copies).map(|_| Some(api(&format!("GET /media/{}/thumbnail", upload()?))));
            [pending.collect::<Option<_>>()?, latest()]
        }
        "can_handle" | "extract_metadata" => {
            [(0..copies).map(|_| api(&new_file()).body(unique_name())).collect(), latest()]
        }
        "find_matches" | "fetch_metadata" => {
            let item = upload()?;
            [vec![api("POST /tasks/puppet/lookup/run")], vec![page(&format!("/media/{item}"))]]
        }
        "index_item" | "handle_event" => {
            let edit = json!({"album": unique_name()}).to_string();
            [vec![api(&format!("PATCH /media/{}", props.item)).body(edit)], vec![]]
        }
        "remove_item" => [vec![api(&format!("DELETE /media/{}", upload()?))], vec![]],
        "search" => [crowd(api("GET /search?q=words")), vec![page("/search?q=words")]],
        "health_check" | "get_stats" => {
            [crowd(api("GET /plugin-status/puppet")), vec![page("/plugins/puppet")]]
        }
        "load_theme" => [crowd(api("GET /themes/night")), vec![page("/theme.css?id=night")]],
        "run_task" => [vec![api("POST /tasks/puppet/chore/run")], vec![page("/tasks/puppet/chore")]],
        "handle_request" => [crowd(api(puppet::ROUTE)), vec![page("/plugins/puppet/page")]],
        "authenticate" => {
            let stranger = json!({"tenant": tenant.name, "username": unique_name(), "password": PASSWORD});
            [crowd(Request::rest("POST /auth/login").body(stranger.to_string())), vec![]]
        }
        "organize" => {
            let mut plan = tenant.plan();
            let folder = unique_name();
            tenant.insist(&arena.address(), &format!("{}&folder={folder}", new_file()), &json!(folder))?;
            plan["folder"] = format!("{}/{folder}", tenant.root).into();
            [vec![api("POST /organize").body(plan.to_string())], vec![page("/organize")]]
        }
        _ => panic!("the hostile tenant cannot cause a call of {function}"),
    })
}
