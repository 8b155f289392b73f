//! The one table of pages and forms, each with its least role. A `GET` changes nothing.

use std::pin::Pin;

use axum::http::Method;
use axum::routing::MethodFilter;

use super::{Reply, Visit, jobs, library, plugin_page, sign_in};
use crate::error::Result;
use crate::tenant::Role;

/// A page, a part of one, or a form's target.
pub struct Route {
    /// `GET` or `POST`.
    pub method: Method,
    /// What stands in braces is a parameter.
    pub path: &'static str,
    /// The least role. `None` if it needs no sign-in.
    pub role: Option<Role>,
    pub(super) filter: MethodFilter,
    pub(super) answer: Answer,
}

pub(super) type Answer = for<'a> fn(&'a Visit) -> Pin<Box<dyn Future<Output = Result<Reply>> + Send + 'a>>;

macro_rules! routes {
    (@role Anyone) => { None };
    (@role $role:ident) => { Some(Role::$role) };
    ($($method:ident $path:literal $role:ident $function:path;)*) => {
        /// Every page and form.
        pub static ROUTES: &[Route] = &[$(Route {
            method: Method::$method,
            path: $path,
            role: routes!(@role $role),
            filter: MethodFilter::$method,
            answer: |visit| Box::pin($function(visit)),
        },)*];
    };
}

routes! {
    GET "/sign-in" Anyone sign_in::page;
    POST "/sign-in" Anyone sign_in::submit;
    POST "/sign-out" Viewer sign_in::leave;

    GET "/" Viewer library::home;
    GET "/library" Viewer library::page;

    GET "/plugins/{id}/" Viewer plugin_page::page;
    GET "/plugins/{id}/{*page}" Viewer plugin_page::page;
    POST "/plugin-action" Viewer plugin_page::action::perform;

    GET "/jobs/{id}/progress" Viewer jobs::fragment;
    POST "/jobs/{id}/cancel" Editor jobs::cancel;
}
