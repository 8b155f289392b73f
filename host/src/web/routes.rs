//! The one table of pages and forms, each with the operation of the API whose least role it needs.
//!
//! A page that only leads to a form names that form's operation. A `GET` changes nothing.

use std::pin::Pin;

use axum::http::Method;
use axum::routing::MethodFilter;
use mediacell_store::Role;

use super::{
    Reply, Visit, account, admin, collections, duplicates, item, jobs, library, organize, plugin_page,
    plugins, search, sign_in, tags, tasks, theme, upload,
};
use crate::api::routes::rpc;
use crate::error::Result;

/// A page, a part of one, or a form's target.
pub struct Route {
    /// `GET` or `POST`.
    pub method: Method,
    /// The path. A name in braces is a parameter.
    pub path: &'static str,
    /// The least role. `None` if it needs no sign-in.
    pub role: Option<Role>,
    pub(super) filter: MethodFilter,
    pub(super) answer: PageHandler,
}

pub(super) type PageHandler =
    for<'a> fn(&'a Visit) -> Pin<Box<dyn Future<Output = Result<Reply>> + Send + 'a>>;

macro_rules! routes {
    ($($method:ident $path:literal $operation:ident $function:path;)*) => {
        /// Every page and form.
        pub static ROUTES: &[Route] = &[$(Route {
            method: Method::$method,
            path: $path,
            role: rpc::$operation.role,
            filter: MethodFilter::$method,
            answer: |visit| Box::pin($function(visit)),
        },)*];
    };
}

routes! {
    GET "/sign-in" SignIn sign_in::page;
    POST "/sign-in" SignIn sign_in::submit;
    POST "/sign-out" SignOut sign_in::sign_out;
    GET "/account" GetCaller account::page;
    POST "/account/look" GetCaller account::choose_look;
    POST "/account/password" ChangePassword account::change_password;
    POST "/account/tenant" ListTenants account::switch_tenant;
    GET "/theme.css" GetTheme theme::stylesheet;

    GET "/" ListMedia library::home;
    GET "/library" ListMedia library::page;
    GET "/library/tiles" ListMedia library::grid::tiles;
    GET "/library/activity" ListJobs library::activity::fragment;
    POST "/library/scan" TriggerScan library::activity::scan;
    POST "/library/selection" TagMedia library::selection::apply;
    GET "/search" SearchMedia search::page;
    GET "/tags" ListTags tags::page;
    GET "/upload" UploadMedia upload::page;

    GET "/media/{id}" GetMedia item::page;
    POST "/media/{id}/edit" UpdateMedia item::edit::save;
    POST "/media/{id}/reset" UpdateMedia item::edit::reset;
    POST "/media/{id}/forget" DeleteMedia item::edit::forget;
    POST "/media/{id}/tags" TagMedia item::labels::change_tags;
    POST "/media/{id}/collections" AddToCollection item::labels::change_collections;

    GET "/collections" ListCollections collections::list;
    POST "/collections" CreateCollection collections::create;
    GET "/collections/{id}" GetCollection collections::page;
    POST "/collections/{id}" UpdateCollection collections::update;
    POST "/collections/{id}/delete" DeleteCollection collections::delete;

    GET "/plugins/{id}/" ListUiPages plugin_page::page;
    GET "/plugins/{id}/{*page}" ListUiPages plugin_page::page;
    POST "/plugin-action" CallPlugin plugin_page::action::perform;

    GET "/jobs/{id}/progress" GetJob jobs::fragment;
    POST "/jobs/{id}/cancel" CancelJob jobs::cancel;

    GET "/duplicates" ListDuplicates duplicates::page;
    POST "/duplicates/find" FindDuplicates duplicates::find;
    GET "/organize" CreatePlan organize::page;
    POST "/organize" CreatePlan organize::create;
    GET "/organize/{id}" ApplyPlan organize::plan;
    POST "/organize/{id}/apply" ApplyPlan organize::apply;
    POST "/organize/{id}/undo" UndoPlan organize::undo;

    GET "/plugins" ListPlugins plugins::list;
    GET "/plugins/{id}" GetPlugin plugins::page;
    POST "/plugins/{id}" EnablePlugin plugins::act;
    POST "/plugin-settings/{id}" SetPluginConfig plugins::settings::save;
    GET "/plugin-status/{id}" GetPluginStatus plugins::status::stats_fragment;
    GET "/plugin-logs/{id}" ListPluginLogs plugins::status::log_fragment;
    GET "/tasks" ListTasks tasks::list;
    GET "/tasks/{plugin}/{id}" ListTaskRuns tasks::page;
    POST "/tasks/{plugin}/{id}/run" RunTask tasks::run;
    POST "/tasks/{plugin}/{id}/schedule" ScheduleTask tasks::schedule;

    GET "/admin" ListUsers admin::users::page;
    POST "/admin/users" CreateUser admin::users::create;
    POST "/admin/users/update" UpdateUser admin::users::update;
    POST "/admin/users/delete" DeleteUser admin::users::delete;
    GET "/admin/tokens" ListTokens admin::tokens::page;
    POST "/admin/tokens" CreateToken admin::tokens::create;
    POST "/admin/tokens/{id}/revoke" RevokeToken admin::tokens::revoke;
    GET "/admin/audit" ListAudit admin::audit::page;
    GET "/admin/roots" AddRoots admin::roots::page;
    POST "/admin/roots" AddRoots admin::roots::add;
    POST "/admin/roots/remove" RemoveRoot admin::roots::remove;
    GET "/admin/tenants" ListTenants admin::tenants::page;
    POST "/admin/tenants" CreateTenant admin::tenants::create;
    POST "/admin/tenants/{name}" UpdateTenant admin::tenants::update;
    POST "/admin/tenants/{name}/delete" DeleteTenant admin::tenants::delete;
    GET "/admin/plugins" InstallPlugin admin::installing::page;
    POST "/admin/plugins" InstallPlugin admin::installing::install;
    POST "/admin/plugins/update" UpdatePlugins admin::installing::update;
    POST "/admin/plugins/{id}/uninstall" UninstallPlugin admin::installing::uninstall;
}
