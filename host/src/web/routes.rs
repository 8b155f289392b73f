//! The one table of pages and forms, each with its least role. A `GET` changes nothing.

use std::pin::Pin;

use axum::http::Method;
use axum::routing::MethodFilter;

use super::{Reply, Visit, admin, duplicates, jobs, library, organize, plugin_page, plugins, sign_in, tasks};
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
