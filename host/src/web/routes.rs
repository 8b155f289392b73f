//! The one table of pages and forms, each with its least role. A `GET` changes nothing.

use std::pin::Pin;

use axum::http::Method;
use axum::routing::MethodFilter;

use super::{
    Reply, Visit, account, admin, collections, duplicates, item, jobs, library, organize, plugin_page,
    plugins, search, sign_in, tags, tasks, theme, upload,
};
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

    GET "/plugins/{id}/" Viewer plugin_page::page;
    GET "/plugins/{id}/{*page}" Viewer plugin_page::page;
    POST "/plugin-action" Viewer plugin_page::action::perform;

    GET "/jobs/{id}/progress" Viewer jobs::fragment;
    POST "/jobs/{id}/cancel" Editor jobs::cancel;

    GET "/duplicates" Viewer duplicates::page;
    POST "/duplicates/find" Editor duplicates::find;
    GET "/organize" Editor organize::page;
    POST "/organize" Editor organize::create;
    GET "/organize/{id}" Editor organize::plan;
    POST "/organize/{id}/apply" Editor organize::apply;
    POST "/organize/{id}/undo" Editor organize::undo;

    GET "/plugins" Viewer plugins::list;
    GET "/plugins/{id}" Viewer plugins::page;
    POST "/plugins/{id}" Owner plugins::act;
    POST "/plugin-settings/{id}" Owner plugins::settings::save;
    GET "/plugin-status/{id}" Owner plugins::status::figures_fragment;
    GET "/plugin-logs/{id}" Owner plugins::status::log_fragment;
    GET "/tasks" Viewer tasks::list;
    GET "/tasks/{plugin}/{id}" Viewer tasks::page;
    POST "/tasks/{plugin}/{id}/run" Editor tasks::run;
    POST "/tasks/{plugin}/{id}/schedule" Owner tasks::schedule;

    GET "/admin" Owner admin::users::page;
    POST "/admin/users" Owner admin::users::create;
    POST "/admin/users/update" Owner admin::users::update;
    POST "/admin/users/delete" Owner admin::users::delete;
    GET "/admin/tokens" Owner admin::tokens::page;
    POST "/admin/tokens" Owner admin::tokens::create;
    POST "/admin/tokens/{id}/revoke" Owner admin::tokens::revoke;
    GET "/admin/audit" Owner admin::audit::page;
    GET "/admin/roots" Admin admin::roots::page;
    POST "/admin/roots" Admin admin::roots::add;
    POST "/admin/roots/remove" Admin admin::roots::remove;
    GET "/admin/tenants" Admin admin::tenants::page;
    POST "/admin/tenants" Admin admin::tenants::create;
    POST "/admin/tenants/{name}" Admin admin::tenants::update;
    POST "/admin/tenants/{name}/delete" Admin admin::tenants::delete;
    GET "/admin/plugins" Admin admin::installing::page;
    POST "/admin/plugins" Admin admin::installing::install;
    POST "/admin/plugins/update" Admin admin::installing::update;
    POST "/admin/plugins/{id}/uninstall" Admin admin::installing::uninstall;
}
