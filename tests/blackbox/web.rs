//! The web interface, over plain HTTP and in Chromium.

mod access;
mod browsing;
mod items;
mod library;
mod managing;
mod markup;
mod scrolling;
mod sessions;
mod themes;
mod tidying;

use serde_json::json;

use crate::harness::server::Server;

const PASSWORD: &str = "correct horse";

impl Server {
    /// Makes a user whose password is [`PASSWORD`].
    fn add_user(&self, tenant: &str, name: &str, role: &str) {
        let user = json!({"username": name, "password": PASSWORD, "role": role});
        self.ok(&self.admin, &format!("POST /tenants/{tenant}/users"), &user);
    }

    /// The path of the link that `serve` printed.
    fn sign_in_link(&self) -> &str {
        self.greeting[0].split_once(&self.address).unwrap().1
    }
}

/// What stands between each `start` and the next `end`.
fn between<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    text.split(start).skip(1).map(|rest| rest.split(end).next().unwrap()).collect()
}

/// The file names of a page's tiles.
fn tiles(page: &str) -> Vec<&str> {
    between(page, "<li class=\"tile\"", "</li>")
        .into_iter()
        .map(|tile| between(tile, "title=\"", "\"")[0])
        .collect()
}
