//! The web interface: pages rendered here with `maud`, as thin adapters over the service's operations.
//!
//! A request for one of the [`routes`] is admitted by the `gate` as a `Visit`. The route's function turns that into a
//! `Reply`, and the `layout` puts a page into its frame.

mod account;
mod address;
mod admin;
mod assets;
mod cards;
mod collections;
mod cookies;
mod duplicates;
mod errors;
mod gate;
mod icons;
mod item;
mod jobs;
mod layout;
mod library;
mod organize;
mod parts;
mod plugin_page;
mod plugins;
mod reply;
pub mod routes;
mod search;
mod show;
mod sidebar;
mod sign_in;
mod tags;
mod tasks;
mod theme;
mod upload;
mod visit;

use std::sync::Arc;

use axum::routing::{get, on};
use axum::{Extension, Router};

use self::reply::{Page, Reply};
pub use self::sign_in::link as sign_in_link;
use self::visit::Visit;
use crate::error::Result;
use crate::service::Core;

/// Returns the router of all pages, with the fallbacks for unknown paths and methods.
pub fn router(core: &Arc<Core>) -> Result<Router> {
    let mut router = Router::new().route("/assets/{name}", get(assets::serve));
    for route in routes::ROUTES {
        router =
            router.route(route.path, on(route.filter, move |core, request| gate::pass(route, core, request)));
    }
    Ok(router
        .method_not_allowed_fallback(gate::wrong_method)
        .fallback(gate::unknown)
        .layer(Extension(plugin_page::Shared::new(core)?))
        .with_state(Arc::clone(core)))
}
