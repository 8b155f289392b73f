//! The one table of the API: each operation's messages, least role, REST route and function.

use std::marker::PhantomData;
use std::sync::Arc;

use axum::http::Method;
use axum::routing::{MethodFilter, MethodRouter, any, on, post};
use mediacell_proto::v1;
use mediacell_store::Role;
use prost::{Message, Name};
use prost_reflect::MethodDescriptor;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::gate::Handler;
use super::{SCHEMA, gate, grpc, rest};
use crate::service::Core;
use crate::service::operations::{
    backups, collections, content, duplicates, edits, events, installation, jobs, maintenance, media,
    organize, plugin_pages, plugin_routes, plugin_status, plugins, registries, roots, sign_in, tasks,
    tenants, themes, tokens, uploads, users,
};

/// The part of a REST path that belongs to a plugin.
pub const RELAYED: &str = "{*path}";

/// One operation.
pub struct Route {
    /// The gRPC path, such as `/mediacell.v1.Library/GetMedia`.
    pub rpc: &'static str,
    /// The least role that may call it. `None` if it needs no token.
    pub role: Option<Role>,
    /// The REST method.
    pub method: Method,
    /// The REST path, after the prefix. A name in braces is a field of the request.
    pub path: &'static str,
    /// The REST status of success.
    pub status: u16,
    /// Whether it is a stream, an upload or a download.
    pub streams: bool,
    /// The full names of its request and response.
    pub messages: [fn() -> String; 2],
    grpc: Handler,
    rest: Handler,
}

/// Names an operation, for clients and pages.
pub struct Rpc<Request, Response> {
    /// The gRPC path.
    pub path: &'static str,
    /// The least role that may call it. `None` if it needs no token.
    pub role: Option<Role>,
    messages: PhantomData<(Request, Response)>,
}

/// A message of the API.
pub trait Wire: Message + Name + Default + Clone + Serialize + DeserializeOwned + 'static {}

impl<T: Message + Name + Default + Clone + Serialize + DeserializeOwned + 'static> Wire for T {}

macro_rules! least_role {
    (Anyone) => {
        None
    };
    ($role:ident) => {
        Some(Role::$role)
    };
}

macro_rules! routes {
    ($($service:ident { $(
        $name:ident($request:ident) -> $response:ident: $role:ident,
        $method:ident $path:literal $status:literal, $shape:ident($function:path);
    )* })*) => {
        /// Every operation.
        pub static ROUTES: &[Route] = &[$($(Route {
            rpc: rpc::$name.path,
            role: rpc::$name.role,
            method: Method::$method,
            path: $path,
            status: $status,
            streams: matches!(stringify!($shape).as_bytes(), b"feed" | b"upload" | b"download" | b"awaited_download"),
            messages: [v1::$request::full_name, v1::$response::full_name],
            grpc: |_, context, request| Box::pin(grpc::$shape(context, request, $function)),
            rest: |route, context, request| Box::pin(rest::$shape(route, context, request, $function)),
        },)*)*];

        /// Every operation, by its name in the `.proto` files.
        #[expect(non_upper_case_globals, missing_docs, reason = "named and described in the .proto files")]
        pub mod rpc {
            use super::{PhantomData, Role, Rpc, v1};
            $($(pub const $name: Rpc<v1::$request, v1::$response> = Rpc {
                path: concat!("/mediacell.v1.", stringify!($service), "/", stringify!($name)),
                role: least_role!($role),
                messages: PhantomData,
            };)*)*
        }
    };
}

routes! {
    Library {
        ListMedia(ListMediaRequest) -> ItemPage: Viewer, GET "/media" 200, item_page(media::list);
        SearchMedia(ListMediaRequest) -> ItemPage: Viewer, GET "/search" 200, item_page(media::search);
        GetMedia(GetMediaRequest) -> Item: Viewer, GET "/media/{id}" 200, unary(media::get);
        UpdateMedia(UpdateMediaRequest) -> Item: Editor, PATCH "/media/{id}" 200, unary(edits::update);
        DeleteMedia(DeleteMediaRequest) -> Done: Editor, DELETE "/media/{id}" 204, unary(edits::delete);
        UploadMedia(UploadMediaRequest) -> Item: Editor, POST "/media" 201, upload(uploads::begin);
        ReadContent(ReadRequest) -> Chunk: Viewer, GET "/media/{id}/content" 200, download(content::content);
        ReadThumbnail(ReadRequest) -> Chunk: Viewer, GET "/media/{id}/thumbnail" 200, awaited_download(content::thumbnail);

        ListTags(PageRequest) -> TagPage: Viewer, GET "/tags" 200, unary(media::tags);
        TagMedia(TagMediaRequest) -> Item: Editor, POST "/media/{id}/tags" 200, unary(edits::tag);
        UntagMedia(TagMediaRequest) -> Item: Editor, DELETE "/media/{id}/tags" 200, unary(edits::untag);

        ListCollections(PageRequest) -> CollectionPage: Viewer, GET "/collections" 200, unary(collections::list);
        GetCollection(GetCollectionRequest) -> Collection: Viewer, GET "/collections/{id}" 200, unary(collections::get);
        CreateCollection(CreateCollectionRequest) -> Collection: Editor,
            POST "/collections" 201, unary(collections::create);
        UpdateCollection(UpdateCollectionRequest) -> Collection: Editor,
            PATCH "/collections/{id}" 200, unary(collections::update);
        DeleteCollection(DeleteCollectionRequest) -> Done: Editor,
            DELETE "/collections/{id}" 204, unary(collections::delete);
        AddToCollection(CollectionItemsRequest) -> Collection: Editor,
            POST "/collections/{id}/items" 200, unary(collections::add);
        RemoveFromCollection(CollectionItemsRequest) -> Collection: Editor,
            DELETE "/collections/{id}/items" 200, unary(collections::remove);

        GetStats(GetStatsRequest) -> Stats: Viewer, GET "/stats" 200, unary(media::stats);
        ListFormats(ListFormatsRequest) -> FormatList: Viewer, GET "/formats" 200, unary(media::formats);
        ListRoots(ListRootsRequest) -> RootList: Viewer, GET "/roots" 200, unary(roots::list);
        AddRoots(AddRootsRequest) -> RootList: Admin, POST "/roots" 200, unary(roots::add);
        RemoveRoot(RemoveRootRequest) -> RootList: Admin, DELETE "/roots" 200, unary(roots::remove);
    }
    Jobs {
        TriggerScan(TriggerScanRequest) -> TriggerScanResponse: Editor,
            POST "/scan/trigger" 202, unary(jobs::trigger_scan);
        ListJobs(PageRequest) -> JobPage: Viewer, GET "/jobs" 200, unary(jobs::list);
        GetJob(GetJobRequest) -> Job: Viewer, GET "/jobs/{id}" 200, unary(jobs::get);
        WatchJob(GetJobRequest) -> Job: Viewer, GET "/jobs/{id}/stream" 200, feed(jobs::watch);
        CancelJob(CancelJobRequest) -> Job: Editor, POST "/jobs/{id}/cancel" 200, unary(jobs::cancel);
    }
    Organize {
        CreatePlan(CreatePlanRequest) -> Plan: Editor, POST "/organize" 202, unary(organize::create_plan);
        ListPlans(PageRequest) -> PlanPage: Viewer, GET "/organize" 200, unary(organize::list_plans);
        GetPlan(PlanRequest) -> Plan: Viewer, GET "/organize/{id}" 200, unary(organize::get_plan);
        ListMoves(ListMovesRequest) -> MovePage: Viewer, GET "/organize/{id}/moves" 200, unary(organize::list_moves);
        ApplyPlan(PlanRequest) -> Plan: Editor, POST "/organize/{id}/apply" 202, unary(organize::apply);
        UndoPlan(PlanRequest) -> Plan: Editor, POST "/organize/{id}/undo" 202, unary(organize::undo);
        UndoLatestPlan(UndoLatestPlanRequest) -> Plan: Editor, POST "/organize/undo" 202, unary(organize::undo_latest);
    }
    Duplicates {
        FindDuplicates(FindDuplicatesRequest) -> Job: Editor, POST "/duplicates/find" 202, unary(duplicates::find);
        ListDuplicates(PageRequest) -> DuplicatePage: Viewer, GET "/duplicates" 200, unary(duplicates::list);
    }
    Events {
        ListEvents(ListEventsRequest) -> EventPage: Viewer, GET "/events" 200, unary(events::list);
        WatchEvents(WatchEventsRequest) -> Event: Viewer, GET "/events/stream" 200, feed(events::watch);
    }
    Plugins {
        ListPlugins(ListPluginsRequest) -> PluginList: Viewer, GET "/plugins" 200, unary(plugins::list);
        GetPlugin(PluginRequest) -> Plugin: Viewer, GET "/plugins/{id}" 200, unary(plugins::get);
        InstallPlugin(InstallPluginRequest) -> Plugin: Admin, POST "/plugins/install" 200, unary(installation::install);
        SearchRegistries(SearchRegistriesRequest) -> OfferList: Admin, GET "/registries" 200, unary(registries::search);
        UpdatePlugins(UpdatePluginsRequest) -> UpdateList: Admin, POST "/registries/update" 200, unary(registries::update);
        UninstallPlugin(PluginRequest) -> Done: Admin, DELETE "/plugins/{id}" 204, unary(installation::uninstall);
        EnablePlugin(PluginRequest) -> Plugin: Owner, POST "/plugins/{id}/enable" 200, unary(plugins::enable);
        DisablePlugin(PluginRequest) -> Plugin: Owner, POST "/plugins/{id}/disable" 200, unary(plugins::disable);
        TogglePlugin(PluginRequest) -> Plugin: Owner, POST "/plugins/{id}/toggle" 200, unary(plugins::toggle);
        ReloadPlugin(PluginRequest) -> Plugin: Owner, POST "/plugins/{id}/reload" 200, unary(plugins::reload);
        GetPluginConfig(PluginRequest) -> PluginConfig: Owner, GET "/plugins/{id}/config" 200, unary(plugins::config);
        SetPluginConfig(SetPluginConfigRequest) -> PluginConfig: Owner,
            PUT "/plugins/{id}/config" 200, unary(plugins::set_config);
        CallPlugin(PluginCall) -> PluginAnswer: Viewer, POST "/plugins/{id}/{*path}" 200, relay(plugin_routes::call);

        // Not below /plugins/{id}/, where all other paths are the plugin's.
        ListPluginStatus(ListPluginsRequest) -> PluginStatusList: Owner,
            GET "/plugin-status" 200, awaited(plugin_status::list);
        GetPluginStatus(PluginRequest) -> PluginStatus: Owner, GET "/plugin-status/{id}" 200, awaited(plugin_status::get);
        ListPluginLogs(PluginLogsRequest) -> LogPage: Owner, GET "/plugin-logs/{id}" 200, unary(plugin_status::logs);
        WatchPluginLogs(PluginLogsRequest) -> LogLine: Owner,
            GET "/plugin-logs/{id}/stream" 200, feed(plugin_status::watch_logs);
        ListPluginCrashes(PluginPageRequest) -> CrashPage: Owner, GET "/plugin-crashes/{id}" 200, unary(plugin_status::crashes);
        ListSetAside(PluginPageRequest) -> SetAsidePage: Owner,
            GET "/plugin-set-aside/{id}" 200, unary(plugin_status::set_aside);
        RetrySetAside(PluginRequest) -> Done: Owner,
            POST "/plugin-set-aside/{id}/retry" 204, unary(plugin_status::retry_set_aside);
        DiscardSetAside(PluginRequest) -> Done: Owner,
            DELETE "/plugin-set-aside/{id}" 204, unary(plugin_status::discard_set_aside);
        ClearPluginCache(ClearPluginCacheRequest) -> ClearedCache: Admin,
            DELETE "/plugin-cache" 200, unary(installation::clear_cache);

        ListUiPages(PageRequest) -> UiPageList: Viewer, GET "/plugins/ui/pages" 200, unary(plugin_pages::pages);
        ListUiWidgets(PageRequest) -> UiWidgetList: Viewer, GET "/plugins/ui/widgets" 200, unary(plugin_pages::widgets);
        ListThemes(ListThemesRequest) -> ThemeList: Viewer, GET "/themes" 200, unary(themes::list);
        GetTheme(GetThemeRequest) -> Theme: Viewer, GET "/themes/{id}" 200, awaited(themes::get);
    }
    Tasks {
        ListTasks(ListTasksRequest) -> TaskList: Viewer, GET "/tasks" 200, unary(tasks::list);
        RunTask(TaskRequest) -> Job: Editor, POST "/tasks/{plugin}/{id}/run" 202, unary(tasks::run);
        ScheduleTask(ScheduleTaskRequest) -> Task: Owner, PUT "/tasks/{plugin}/{id}/schedule" 200, unary(tasks::schedule);
        ListTaskRuns(ListTaskRunsRequest) -> JobPage: Viewer, GET "/tasks/{plugin}/{id}/runs" 200, unary(tasks::runs);
    }
    Users {
        SignIn(SignInRequest) -> Token: Anyone, POST "/auth/login" 200, awaited(sign_in::sign_in);
        SignOut(SignOutRequest) -> Done: Viewer, POST "/auth/logout" 204, unary(sign_in::sign_out);
        GetCaller(GetCallerRequest) -> Caller: Viewer, GET "/auth/me" 200, unary(sign_in::caller);
        ChangePassword(ChangePasswordRequest) -> Done: Viewer, PUT "/auth/password" 204, awaited(sign_in::change_password);

        ListUsers(ListUsersRequest) -> UserPage: Owner, GET "/tenants/{name}/users" 200, unary(users::list);
        CreateUser(CreateUserRequest) -> User: Owner, POST "/tenants/{name}/users" 201, unary(users::create);
        UpdateUser(UpdateUserRequest) -> User: Owner, PATCH "/tenants/{name}/users/{username}" 200, unary(users::update);
        DeleteUser(DeleteUserRequest) -> Done: Owner, DELETE "/tenants/{name}/users/{username}" 204, unary(users::delete);
    }
    Admin {
        ListTenants(PageRequest) -> TenantPage: Admin, GET "/tenants" 200, unary(tenants::list);
        GetTenant(GetTenantRequest) -> Tenant: Owner, GET "/tenants/{name}" 200, unary(tenants::get);
        CreateTenant(CreateTenantRequest) -> Tenant: Admin, POST "/tenants" 201, unary(tenants::create);
        UpdateTenant(UpdateTenantRequest) -> Tenant: Admin, PATCH "/tenants/{name}" 200, unary(tenants::update);
        DeleteTenant(DeleteTenantRequest) -> Done: Admin, DELETE "/tenants/{name}" 204, unary(tenants::delete);

        ListTokens(ListTokensRequest) -> TokenPage: Owner, GET "/tenants/{name}/tokens" 200, unary(tokens::list);
        CreateToken(CreateTokenRequest) -> Token: Owner, POST "/tenants/{name}/tokens" 201, unary(tokens::create);
        RevokeToken(RevokeTokenRequest) -> Done: Owner,
            DELETE "/tenants/{name}/tokens/{id}" 204, unary(tokens::revoke);

        ListAudit(PageRequest) -> AuditPage: Owner, GET "/audit" 200, unary(maintenance::audit);
        Diagnose(DiagnoseRequest) -> Diagnosis: Admin, GET "/doctor" 200, unary(maintenance::diagnose);
        ReadMetrics(ReadMetricsRequest) -> Chunk: Admin, GET "/metrics" 200, download(maintenance::metrics);
        ReadBackup(ReadBackupRequest) -> Chunk: Admin, GET "/backup" 200, download(backups::of_server);
        ReadTenantBackup(ReadTenantBackupRequest) -> Chunk: Admin,
            GET "/tenants/{name}/backup" 200, download(backups::of_tenant);
        RestoreTenant(RestoreTenantRequest) -> RestoredTenant: Admin,
            POST "/tenants/{name}/restore" 200, upload(backups::begin_restore);
    }
}

impl Route {
    pub(super) fn grpc_router(&'static self) -> MethodRouter<Arc<Core>> {
        post(move |core, request| gate::pass(self, core, request, grpc::failure, self.grpc))
    }

    pub(super) fn rest_router(&'static self) -> MethodRouter<Arc<Core>> {
        let handler = move |core, request| gate::pass(self, core, request, rest::failure, self.rest);
        match MethodFilter::try_from(self.method.clone()) {
            Ok(filter) if !self.is_relay() => on(filter, handler),
            _ => any(handler),
        }
    }

    /// Returns the operation's name, such as `GetMedia`.
    pub fn name(&self) -> &'static str {
        self.rpc.rsplit('/').next().unwrap_or_default()
    }

    /// Returns the names of the request's fields that appear in the REST path.
    pub fn parameters(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.path
            .split('/')
            .filter_map(|part| Some(part.strip_prefix('{')?.strip_suffix('}')?.trim_start_matches('*')))
    }

    /// Returns whether the route passes the rest of its path, with any method, to a plugin.
    pub fn is_relay(&self) -> bool {
        self.path.ends_with(RELAYED)
    }

    /// Returns the operation's descriptor from the `.proto` files.
    ///
    /// # Panics
    /// Panics if the files lack the operation, which a test rules out.
    pub fn descriptor(&self) -> MethodDescriptor {
        let mut methods = SCHEMA.services().flat_map(|service| service.methods().collect::<Vec<_>>());
        methods
            .find(|it| format!("/{}/{}", it.parent_service().full_name(), it.name()) == self.rpc)
            .expect("a known RPC")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_has_each_rpc_of_the_proto_files_with_its_messages() {
        for route in ROUTES {
            let method = route.descriptor();
            assert_eq!(
                route.messages.map(|name| name()),
                [method.input().full_name(), method.output().full_name()]
            );
            for parameter in route.parameters() {
                assert!(method.input().get_field_by_name(parameter).is_some(), "{}", route.path);
            }
        }
        assert_eq!(SCHEMA.services().map(|service| service.methods().len()).sum::<usize>(), ROUTES.len());
    }
}
