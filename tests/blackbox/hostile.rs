//! A seeded hostile tenant sends wide, deep and long values through every way in. `docs/testing.md` describes it.

mod answers;
mod arena;
mod cases;
pub mod client;
mod pages;
mod protobuf;
pub mod puppet;
mod replies;
pub mod routes;
pub mod services;
pub mod shapes;
mod stored;
pub mod tenant;
pub mod watchdog;

use self::replies::{OFFERS, PIPELINE};
use self::routes::Encoding;

#[test]
fn json_bodies_do_not_exhaust_the_host() {
    arena::run(|arena, random| routes::attack(arena, Encoding::Json, random));
}

#[test]
fn addresses_and_headers_do_not_exhaust_the_host() {
    arena::run(|arena, random| {
        routes::attack(arena, Encoding::Query, random);
        routes::attack_the_rest(arena);
    });
}

#[test]
fn protobuf_messages_do_not_exhaust_the_host() {
    arena::run(|arena, random| routes::attack(arena, Encoding::Protobuf, random));
}

#[test]
fn pages_and_forms_do_not_exhaust_the_host() {
    arena::run(pages::attack);
}

#[test]
fn services_do_not_exhaust_the_host() {
    arena::run(services::attack_services);
}

#[test]
fn host_functions_and_http_answers_do_not_exhaust_the_host() {
    arena::run(|arena, random| {
        services::attack_functions(arena, random);
        answers::attack(arena);
    });
}

#[test]
fn offers_do_not_exhaust_the_host() {
    arena::run(|arena, random| replies::attack(arena, random, |function| OFFERS.contains(&function)));
}

#[test]
fn replies_about_files_do_not_exhaust_the_host() {
    arena::run(|arena, random| replies::attack(arena, random, |function| PIPELINE.contains(&function)));
}

#[test]
fn other_replies_do_not_exhaust_the_host() {
    let is_other = |function: &str| !OFFERS.contains(&function) && !PIPELINE.contains(&function);
    arena::run(|arena, random| replies::attack(arena, random, is_other));
}

#[test]
fn stored_values_do_not_exhaust_the_host() {
    arena::run(|arena, _| stored::hoard(arena));
}
