//! Plugins' pages and widgets.

mod browser;
mod rendering;
mod samples;
mod trust;

use serde_json::{Value, json};

use crate::harness::pages::Visitor;
use crate::harness::script::{Puppeteer, script};
use crate::harness::{Guest, Site};

/// Where [`add_page`] puts the page of the plugin `probe`.
const PAGE: &str = "/plugins/probe/page";

/// Writes a plugin's page, and returns the lines of the manifest that name it.
fn add_page(site: &Site, plugin: &str, mut page: Value) -> &'static str {
    (page["id"], page["title"], page["route"]) =
        (json!("page"), json!("<i>Probe</i>"), json!(format!("/plugins/{plugin}/page")));
    site.write(format!("plugins/{plugin}/page.json"), page.to_string());
    "[[ui.pages]]\nfile = 'page.json'"
}

/// Installs a plugin without a module.
fn install_plain(site: &Site, plugin: &str, entries: &str) {
    let about =
        format!("[plugin]\nname = '{plugin}'\nversion = '1.0.0'\napi_version = '1.0'\nkind = ['ui_page']");
    site.write(format!("plugins/{plugin}/plugin.toml"), format!("{about}\n{entries}"));
}

/// Installs a plugin with a page, routes, and this access to the library.
fn install_routed(site: &Site, puppeteer: &Puppeteer, plugin: &str, library: &str, page: Value) {
    let guest = Guest::new(plugin).kind("http_handler").kind("ui_page");
    let guest = puppeteer.control(guest, &["handle_request"]).with(&format!("library = '{library}'"));
    site.install(&guest.with(add_page(site, plugin, page)));
}

/// Answers each request with the request itself.
fn echo() -> Puppeteer {
    Puppeteer::new(|_, request| script().reply(&json!({"body": request})))
}

fn calls_to(puppeteer: &Puppeteer, path: &str) -> Vec<Value> {
    puppeteer.calls("handle_request").into_iter().filter(|call| call["path"] == path).collect()
}

fn body_of(call: &Value) -> Value {
    serde_json::from_str(call["body"].as_str().unwrap()).unwrap()
}

fn source(method: &str, path: &str, params: &Value) -> Value {
    json!({"type": "endpoint", "method": method, "path": format!("/api/v1{path}"), "params": params})
}

fn get(path: &str) -> Value {
    source("GET", path, &Value::Null)
}

fn button(method: &str, path: &str, params: &Value) -> Value {
    let action = json!({"method": method, "path": format!("/api/v1{path}"), "params": params, "success_message": "Done!"});
    json!({"type": "button", "label": "Go", "action": action})
}

/// What follows each `start` in the markup, up to `end`.
fn between<'a>(html: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    html.split(start).skip(1).map(|rest| rest.split(end).next().unwrap()).collect()
}

fn tickets(html: &str) -> Vec<&str> {
    between(html, r#"name="ticket" value=""#, "\"")
}

/// The texts of the error boxes, in order.
fn errors(html: &str) -> Vec<&str> {
    between(html, r#"role="alert">"#, "</div>").iter().map(|it| it.rsplit('>').next().unwrap()).collect()
}

impl Visitor<'_> {
    /// Sends a button's or a form's ticket, and returns the toast.
    #[track_caller]
    fn act(&self, ticket: &str, fields: &[(&str, &str)]) -> String {
        let next = self.submit("/plugin-action", &[&[("ticket", ticket)], fields].concat());
        between(&next, r#"<p class="toast "#, "</p>").concat()
    }
}
