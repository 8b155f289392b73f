//! The guest ABI: [`export_plugin!`](crate::export_plugin) and what it expands to. Not for direct use.

pub mod adapt;

use std::cell::RefCell;

use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use crate::{Failure, Result, host, log};

/// Exports a type as the module's plugin.
///
/// List the manifest's kinds after the colon: `export_plugin!(Comics: media_type, metadata_extractor)`. A
/// `general` plugin lists none.
#[macro_export]
macro_rules! export_plugin {
    ($plugin:ty $(: $($kind:ident),+ $(,)?)?) => {
        $crate::__export!(alloc(size: usize) -> *mut u8 = $crate::export::alloc(size));
        $crate::__export!(initialize() -> i32 = $crate::export::run(<$plugin as $crate::Plugin>::initialize));
        $crate::__export!(shutdown() -> i32 = $crate::export::run(<$plugin as $crate::Plugin>::shutdown));
        $crate::__export!(health_check = query(<$plugin as $crate::Plugin>::health_check));
        $crate::__export!(supported_types = query(<$plugin as $crate::Plugin>::supported_types));
        $($($crate::__export_kind!($kind, $plugin);)+)?
    };
}

/// Exports the functions of one kind.
#[doc(hidden)]
#[macro_export]
macro_rules! __export_kind {
    (general, $plugin:ty) => {};
    (ui_page, $plugin:ty) => {};
    (media_type, $plugin:ty) => {
        $crate::__export!(
            supported_media_types = query(<$plugin as $crate::MediaTypeProvider>::supported_media_types)
        );
        $crate::__export!(can_handle = call($crate::export::adapt::can_handle::<$plugin>));
    };
    (metadata_extractor, $plugin:ty) => {
        $crate::__export!(extract_metadata = call(<$plugin as $crate::MetadataExtractor>::extract_metadata));
    };
    (thumbnail_generator, $plugin:ty) => {
        $crate::__export!(
            generate_thumbnail = call(<$plugin as $crate::ThumbnailGenerator>::generate_thumbnail)
        );
    };
    (search_backend, $plugin:ty) => {
        $crate::__export!(search = call(<$plugin as $crate::SearchBackend>::search));
        $crate::__export!(index_item = call($crate::export::adapt::index_item::<$plugin>));
        $crate::__export!(remove_item = call($crate::export::adapt::remove_item::<$plugin>));
        $crate::__export!(get_stats = try_query($crate::export::adapt::get_stats::<$plugin>));
    };
    (event_handler, $plugin:ty) => {
        $crate::__export!(
            interested_events = try_query(<$plugin as $crate::EventHandler>::interested_events)
        );
        $crate::__export!(handle_event = call($crate::export::adapt::handle_event::<$plugin>));
    };
    (theme_provider, $plugin:ty) => {
        $crate::__export!(get_themes = try_query(<$plugin as $crate::ThemeProvider>::get_themes));
        $crate::__export!(load_theme = call($crate::export::adapt::load_theme::<$plugin>));
    };
    (metadata_provider, $plugin:ty) => {
        $crate::__export!(find_matches = call($crate::export::adapt::find_matches::<$plugin>));
        $crate::__export!(fetch_metadata = call(<$plugin as $crate::MetadataProvider>::fetch_metadata));
    };
    (scheduled_task, $plugin:ty) => {
        $crate::__export!(list_tasks = try_query(<$plugin as $crate::ScheduledTask>::list_tasks));
        $crate::__export!(run_task = call($crate::export::adapt::run_task::<$plugin>));
    };
    (http_handler, $plugin:ty) => {
        $crate::__export!(handle_request = call(<$plugin as $crate::HttpHandler>::handle_request));
    };
    (auth_provider, $plugin:ty) => {
        $crate::__export!(authenticate = call($crate::export::adapt::authenticate::<$plugin>));
    };
    (organizer, $plugin:ty) => {
        $crate::__export!(organize = call(<$plugin as $crate::Organizer>::organize));
    };
    ($other:ident, $plugin:ty) => {
        compile_error!(concat!("this SDK knows no plugin kind `", stringify!($other), "`"));
    };
}

/// Exports one function. Native builds only check its types, because there `shutdown` would clash with the C
/// library's symbol.
#[doc(hidden)]
#[macro_export]
macro_rules! __export {
    ($name:ident = $adapter:ident($handler:expr)) => {
        $crate::__export!($name(_request: *const u8, len: usize) -> () = $crate::export::$adapter(len, $handler));
    };
    ($name:ident($($parameter:ident: $type:ty),*) -> $output:ty = $body:expr) => {
        const _: () = {
            #[cfg_attr(target_family = "wasm", unsafe(no_mangle))]
            #[allow(dead_code, reason = "only the host calls it")]
            extern "C" fn $name($($parameter: $type),*) -> $output {
                $body
            }
        };
    };
}

thread_local! {
    /// The buffer that the host writes the request to. Owning it here avoids turning a raw pointer back into a slice.
    static REQUEST: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Allocates the buffer for a request, and returns its address to the host.
pub fn alloc(size: usize) -> *mut u8 {
    REQUEST.with_borrow_mut(|request| {
        *request = vec![0; size];
        request.as_mut_ptr()
    })
}

/// Runs a lifecycle function. Returns 0 on success; on failure, logs the reason and returns 1.
pub fn run(function: fn() -> Result<()>) -> i32 {
    log_panics();
    match function() {
        Ok(()) => 0,
        Err(failure) => {
            log::error(&failure);
            1
        }
    }
}

/// Answers a call that takes no arguments.
pub fn query<R: Serialize>(len: usize, handler: fn() -> R) {
    call(len, |_: IgnoredAny| Ok(handler()));
}

/// Answers a call that takes no arguments and may fail.
pub fn try_query<R: Serialize>(len: usize, handler: fn() -> Result<R>) {
    call(len, |_: IgnoredAny| handler());
}

/// Answers the request that the host has placed through [`alloc`].
pub fn call<Q: DeserializeOwned, R: Serialize>(len: usize, handler: impl FnOnce(Q) -> Result<R>) {
    log_panics();
    let mut request = REQUEST.take();
    request.truncate(len);
    let reply = serde_json::from_slice(if request.is_empty() { b"{}" } else { &request })
        .map_err(|error| Failure::new(format!("the request is not valid: {error}")))
        .and_then(handler);
    let json = match reply {
        Ok(reply) => serde_json::to_vec(&reply),
        Err(failure) => serde_json::to_vec(&failure),
    };
    match json {
        Ok(json) => host::set_result(&json),
        Err(error) => log::error(format_args!("the reply cannot be written as JSON: {error}")),
    }
}

/// Installs a hook that logs panics. In wasm a panic is a trap without a message, so the message must reach
/// the host first.
fn log_panics() {
    if cfg!(target_family = "wasm") {
        std::panic::set_hook(Box::new(|panic| {
            let message = panic.payload_as_str().unwrap_or("no message");
            match panic.location() {
                Some(location) => log::error(format_args!("panicked at {location}: {message}")),
                None => log::error(format_args!("panicked: {message}")),
            }
        }));
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::testing::TestHost;
    use crate::{CanHandleRequest, Health, MediaType, MediaTypeProvider, Plugin};

    struct Comics;

    impl Plugin for Comics {
        fn initialize() -> Result<()> {
            Err(Failure::new("no ink"))
        }

        fn health_check() -> Health {
            Health::unhealthy("no ink")
        }
    }

    impl MediaTypeProvider for Comics {
        fn supported_media_types() -> Vec<MediaType> {
            Vec::new()
        }

        fn can_handle(request: CanHandleRequest) -> Result<bool> {
            if request.path == "/huge" { Err(Failure::too_large("too thick")) } else { Ok(true) }
        }
    }

    pub(super) fn exchange(request: &str, function: impl FnOnce(usize)) -> Value {
        REQUEST.set(request.into());
        function(request.len());
        host::STATE.with_borrow(|state| serde_json::from_slice(&state.result).unwrap())
    }

    #[test]
    fn replies_and_failures_take_the_contracts_shape() {
        let ask = |request| exchange(request, |len| call(len, adapt::can_handle::<Comics>));
        assert_eq!(ask(r#"{"path": "/a", "new": 1}"#), json!({"can_handle": true}));
        assert_eq!(ask(r#"{"path": "/huge"}"#), json!({"error": "too thick", "kind": "too_large"}));
        assert!(ask("{}")["error"].as_str().unwrap().contains("missing field `path`"));
    }

    #[test]
    fn a_query_takes_an_empty_request() {
        assert_eq!(exchange("{}", |len| query(len, Comics::supported_types)), json!(["*"]));
        let health = json!({"healthy": false, "message": "no ink", "metrics": {}});
        assert_eq!(exchange("", |len| query(len, Comics::health_check)), health);
    }

    #[test]
    fn a_lifecycle_failure_is_a_status_and_a_logged_reason() {
        let host = TestHost::new();
        assert_eq!((run(Comics::initialize), run(Comics::shutdown)), (1, 0));
        assert_eq!(host.log(), [(log::Level::Error, "no ink".into())]);
    }
}
