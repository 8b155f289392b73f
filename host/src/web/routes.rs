//! The one table of pages and forms, each with its least role. A `GET` changes nothing.

use std::pin::Pin;

use axum::http::Method;
use axum::routing::MethodFilter;

use super::{Reply, Visit, account, collections, item, jobs, library, search, sign_in, tags, theme, upload};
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
    GET "/account" Viewer account::page;
    POST "/account/look" Viewer account::choose_look;
    POST "/account/password" Viewer account::change_password;
    POST "/account/tenant" Admin account::switch_tenant;
    GET "/theme.css" Viewer theme::stylesheet;

    GET "/" Viewer library::home;
    GET "/library" Viewer library::page;
    GET "/library/tiles" Viewer library::grid::tiles;
    GET "/library/activity" Viewer library::activity::fragment;
    POST "/library/scan" Editor library::activity::scan;
    POST "/library/selection" Editor library::selection::apply;
    GET "/search" Viewer search::page;
    GET "/tags" Viewer tags::page;
    GET "/upload" Editor upload::page;

    GET "/media/{id}" Viewer item::page;
    POST "/media/{id}/edit" Editor item::edit::save;
    POST "/media/{id}/reset" Editor item::edit::reset;
    POST "/media/{id}/forget" Editor item::edit::forget;
    POST "/media/{id}/tags" Editor item::labels::change_tags;
    POST "/media/{id}/collections" Editor item::labels::change_collections;

    GET "/collections" Viewer collections::list;
    POST "/collections" Editor collections::create;
    GET "/collections/{id}" Viewer collections::page;
    POST "/collections/{id}" Editor collections::update;
    POST "/collections/{id}/delete" Editor collections::delete;

    GET "/jobs/{id}/progress" Viewer jobs::fragment;
    POST "/jobs/{id}/cancel" Editor jobs::cancel;
}
