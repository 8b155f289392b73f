//! An admitted request for a page.

use std::sync::Arc;

use axum::http::Method;
use axum::http::request::Parts;
use bytes::Bytes;
use maud::{Markup, html};
use serde::de::DeserializeOwned;

use super::address;
use super::routes::{ROUTES, Route};
use crate::api::routes::Rpc;
use crate::api::{Operation, header_text};
use crate::error::{Error, Result};
use crate::service::Context;

/// A request whose caller has the route's role. If it is a `POST`, it has passed the CSRF checks.
pub struct Visit {
    /// The context to pass to operations, which do not check the route's role themselves.
    pub context: Arc<Context>,
    /// The CSRF token. A caller with a bearer token has none, since no other site can make a browser send that.
    pub csrf: Option<String>,
    pub(super) is_signed_in: bool,
    /// Whether the browser speaks TLS, to us or to a proxy.
    pub(super) is_secure: bool,
    pub(super) head: Parts,
    pub(super) parameters: Vec<(String, String)>,
    pub(super) body: Bytes,
}

impl Visit {
    /// Runs an operation that blocks. One that is `async` takes [`Self::context`] directly.
    pub async fn call<In: Send + 'static, Out: Send + 'static>(
        &self,
        operation: Operation<In, Out>,
        request: In,
    ) -> Result<Out> {
        self.context.run(move |context| operation(context, request)).await
    }

    /// Returns the context, to pass to an `async` operation.
    pub fn context(&self) -> Arc<Context> {
        Arc::clone(&self.context)
    }

    /// Returns whether the visitor's role suffices for an operation, and so whether to offer it.
    pub fn may<Request, Response>(&self, operation: &Rpc<Request, Response>) -> bool {
        Some(self.context.role()) >= operation.role
    }

    /// Returns whether the visitor's role suffices for the page at `path`, and so whether to link to it.
    pub fn may_open(&self, path: &str) -> bool {
        let is_page = |route: &&Route| route.method == Method::GET && route.path == path;
        ROUTES.iter().find(is_page).is_some_and(|route| Some(self.context.role()) >= route.role)
    }

    pub fn path(&self) -> &str {
        self.head.uri.path()
    }

    pub fn query_text(&self) -> &str {
        self.head.uri.query().unwrap_or_default()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        header_text(&self.head.headers, name)
    }

    /// Returns the value of a parameter that the route's path names in braces.
    pub fn parameter(&self, name: &str) -> String {
        self.parameters.iter().find(|it| it.0 == name).map(|it| it.1.clone()).unwrap_or_default()
    }

    /// Parses the query into a struct. An empty value is `None` for a number, and a repeated name is a `Vec`.
    pub fn query<T: DeserializeOwned>(&self) -> Result<T> {
        serde_html_form::from_str(self.query_text())
            .map_err(|error| Error::invalid(format!("the address is wrong: {error}")))
    }

    /// Parses the posted form as [`Self::query`] parses the query. A `Vec<(String, String)>` accepts any form.
    pub fn fields<T: DeserializeOwned>(&self) -> Result<T> {
        serde_html_form::from_bytes(&self.body)
            .map_err(|error| Error::invalid(format!("the form is wrong: {error}")))
    }

    /// Returns one field of the posted form.
    pub fn field(&self, name: &str) -> Option<String> {
        form_urlencoded::parse(&self.body).find(|it| it.0 == name).map(|it| it.1.into_owned())
    }

    /// Returns this page's address with one value of its query changed. An empty value removes the name.
    pub fn here_with(&self, name: &str, value: &str) -> String {
        let kept = form_urlencoded::parse(self.query_text().as_bytes()).filter(|it| it.0 != name);
        address::with(self.path(), kept.chain([(name.into(), value.into())]))
    }

    /// Returns the address of the page that a form was sent from, or else `fallback`.
    pub fn back(&self, fallback: &str) -> String {
        let referrer = self.header("referer").and_then(|it| it.parse::<axum::http::Uri>().ok());
        let path = referrer.and_then(|uri| uri.path_and_query().map(ToString::to_string));
        path.filter(|it| address::is_local(it)).unwrap_or(fallback.into())
    }

    /// Renders the hidden field that every posted form needs.
    ///
    /// With `data-async` on the form, the script shows a refusal in it and keeps what was typed; such a form must be
    /// answered with a redirect. With `data-confirm="Question?"` on the form or its button, it asks first.
    pub fn csrf_field(&self) -> Markup {
        html! { @if let Some(token) = &self.csrf { input type="hidden" name="csrf" value=(token); } }
    }

    /// Renders a form that is only a button. Its handler must answer with a redirect.
    pub fn button(&self, action: &str, class: &str, label: impl maud::Render) -> Markup {
        html! {
            form.inline method="post" action=(action) data-async { (self.csrf_field()) button class=(class) { (label) } }
        }
    }

    /// Renders a [`Self::button`] that asks for confirmation first.
    pub fn confirm_button(&self, action: &str, class: &str, label: &str, question: &str) -> Markup {
        html! {
            form.inline method="post" action=(action) data-async data-confirm=(question) { (self.csrf_field()) button class=(class) { (label) } }
        }
    }

    /// Returns whether our script sent the request. The script wants errors and redirects as JSON.
    pub fn is_scripted(&self) -> bool {
        is_scripted(&self.head)
    }
}

pub(super) fn is_scripted(head: &Parts) -> bool {
    // Apps that embed a browser send this header too, with their own name.
    head.headers.get("x-requested-with").is_some_and(|sender| sender == "mediacell")
}
