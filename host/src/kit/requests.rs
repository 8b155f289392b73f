//! The requests that a host makes of each kind, and what it accepts as their replies.

use mediacell_contract::{
    Authentication, CanHandleReply, CanHandleRequest, Credentials, Event, ExtractRequest, FetchRequest, Id,
    Item, Matches, Role, RouteRequest, SearchReply, SearchRequest, ThumbnailFormat, ThumbnailRequest, User,
};
use mediacell_store::library::Metadata;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::Trial;
use crate::pipeline::{claim, replies as about_files};
use crate::plugins::{Kind, LOOKUP_TASK, Plugin, replies};

const OUTPUT_PATH: &str = "/mediacell-output/picture";
/// The events that are sent to a handler that subscribes to `*`.
const EVENTS: [&str; 6] = [
    "MediaImported",
    "MediaTagged",
    "MediaDeleted",
    "ScanCompleted",
    "ProcessingFailed",
    "other-plugin.Event",
];

/// Returns whether the host calls this function when it loads a plugin, and checks the list that it returns then.
pub fn is_query(function: &str) -> bool {
    ["supported_media_types", "supported_types", "interested_events", "get_themes", "list_tasks"]
        .contains(&function)
}

/// Returns the request that a host makes about an item, or `None` if the function is not about one item.
pub fn about(function: &str, item: &Item) -> Option<Value> {
    let path = item.path.clone();
    let media_type = item.media_type.clone();
    Some(match function {
        "can_handle" => json!(CanHandleRequest { path, mime_type: item.mime_type.clone() }),
        "extract_metadata" => json!(ExtractRequest { path, media_type, metadata: item.metadata.clone() }),
        "generate_thumbnail" => json!(ThumbnailRequest {
            source_path: path,
            output_path: OUTPUT_PATH.into(),
            media_type,
            max_width: 320,
            max_height: 320,
            format: ThumbnailFormat::default(),
        }),
        "fetch_metadata" => {
            json!(FetchRequest { id: "1".into(), item: item.clone(), output_path: OUTPUT_PATH.into() })
        }
        "find_matches" | "index_item" | "organize" => json!(item),
        "remove_item" => json!(Id { id: item.id.clone() }),
        _ => return None,
    })
}

/// Returns whether the item's file is readable during a call of this function.
pub fn reads_file(function: &str) -> bool {
    ["can_handle", "extract_metadata", "generate_thumbnail", "find_matches", "fetch_metadata", "organize"]
        .contains(&function)
}

/// Returns whether a host would call this function about the item.
pub fn concerns(plugin: &Plugin, function: &str, item: &Item) -> bool {
    let exports = &plugin.exports;
    match function {
        "can_handle" => claim(&exports.media_types, &item.path.to_lowercase(), &item.mime_type).is_some(),
        "extract_metadata" => exports.extracts.includes(&item.media_type),
        "generate_thumbnail" => exports.thumbnails.includes(&item.media_type),
        "find_matches" | "fetch_metadata" => exports.looks_up.includes(&item.media_type),
        _ => true,
    }
}

/// Returns typical requests for a function that is not about one item. `item` supplies example values.
pub fn others(plugin: &Plugin, function: &str, item: &Item) -> Vec<Value> {
    let id = |id: &String| json!(Id { id: id.clone() });
    match function {
        "search" => {
            let queries =
                [item.metadata.title.as_ref().unwrap_or(&item.file_name), "title:\"blue hour\" harb*"];
            queries.map(|query| json!(SearchRequest { query: query.into(), limit: 200, offset: 0 })).into()
        }
        "handle_event" => {
            let wanted = &plugin.exports.events;
            let named = wanted.0.iter().map(String::as_str).filter(|it| *it != "*");
            let types = named.chain(EVENTS.into_iter().filter(|_| wanted.includes("*")));
            (1..).zip(types).map(|(id, event_type)| event(id, event_type, item)).collect()
        }
        "load_theme" => plugin.exports.themes.iter().map(|theme| id(&theme.id)).collect(),
        "run_task" => {
            let is_hosts = |task: &str| task == LOOKUP_TASK && plugin.is(Kind::MetadataProvider);
            plugin.exports.tasks.iter().filter(|task| !is_hosts(&task.id)).map(|task| id(&task.id)).collect()
        }
        "handle_request" => [("GET", ""), ("POST", "{}")].map(|(method, body)| route(method, body)).into(),
        "authenticate" => {
            vec![json!(Credentials { username: "ada".into(), password: "correct horse".into() })]
        }
        _ => vec![json!({})],
    }
}

/// Fails on a reply that a host would take for a `bad_reply`.
pub fn check(Trial { function, request, .. }: &Trial, reply: &str, output: &[u8]) -> Result<(), String> {
    fn is<T: DeserializeOwned>(reply: &str) -> Result<(), String> {
        about_files::parse::<T>(reply).map(drop)
    }
    match function.as_str() {
        "can_handle" => is::<CanHandleReply>(reply),
        "extract_metadata" => about_files::metadata(about_files::parse(reply)?).map(drop),
        "fetch_metadata" => {
            about_files::parse::<Option<Metadata>>(reply)?.map(about_files::metadata).transpose().map(drop)
        }
        // An author's own request may lack the size that the thumbnail is checked against.
        "generate_thumbnail" => match serde_json::from_value(request.clone()) {
            Ok(request) => about_files::thumbnail(reply, output, &request).map(drop),
            Err(_) => Ok(()),
        },
        "search" => is::<SearchReply>(reply),
        "load_theme" => replies::theme(about_files::parse(reply)?).map(drop),
        "find_matches" => is::<Option<Matches>>(reply),
        "run_task" => replies::task_result(about_files::parse(reply)?).map(drop),
        "handle_request" => replies::route(about_files::parse(reply)?).map(drop),
        "authenticate" => is::<Authentication>(reply),
        "organize" => replies::placement(about_files::parse(reply)?).map(drop),
        "health_check" => is::<Option<replies::Health>>(reply),
        _ => Ok(()),
    }
}

fn event(id: u64, event_type: &str, item: &Item) -> Value {
    let about_item =
        || json!({"id": item.id, "path": item.path, "media_type": item.media_type, "status": item.status});
    let payload = match event_type {
        "MediaTagged" | "MediaUntagged" => json!({"id": item.id, "path": item.path, "tags": ["holiday"]}),
        "FileUploaded" => json!({"id": item.id, "path": item.path, "file_size": item.file_size}),
        "ProcessingFailed" => {
            json!({"id": item.id, "path": item.path, "plugin": "builtin", "kind": "io", "message": "gone"})
        }
        "CollectionCreated" | "CollectionDeleted" => json!({"id": item.id, "name": "Holiday"}),
        "ScanStarted" => json!({"job_id": item.id}),
        "ScanCompleted" => {
            json!({"job_id": item.id, "state": "done", "files": 1, "added": 1, "updated": 0, "moved": 0, "missing": 0})
        }
        name if name.starts_with("Media") || name == "FileProcessed" => about_item(),
        _ => json!({}),
    };
    let payload = payload.as_object().cloned().unwrap_or_else(Map::new);
    json!(Event { id, event_type: event_type.into(), payload, time: item.added_at.clone(), source: None })
}

fn route(method: &str, body: &str) -> Value {
    let user = User { id: "user:ada".into(), name: "ada".into(), role: Role::Editor };
    let query = [("q".into(), "1".into())].into();
    json!(RouteRequest {
        method: method.into(),
        path: "/".into(),
        query,
        body: body.into(),
        user,
        ..RouteRequest::default()
    })
}
