//! The `OpenAPI` document, from the table of routes and the `.proto` files with their comments.

use axum::http::Method;
use prost_reflect::{FieldDescriptor, FileDescriptor, Kind, MessageDescriptor};
use serde_json::{Map, Value, json};

use super::routes::{ROUTES, Route};
use super::{REST_PREFIX, SCHEMA};

pub fn document() -> Value {
    let open = |summary: &str| {
        let answer =
            json!({"description": summary, "content": {"application/json": {"schema": {"type": "object"}}}});
        json!({"get": {"summary": summary, "security": [], "responses": {"200": answer}}})
    };
    let mut paths =
        json!({"/health": open("Whether the server is up."), "/openapi.json": open("This document.")});
    for route in ROUTES {
        if route.is_relay() {
            paths[route.path.replace('*', "")] = relay(route);
            continue;
        }
        paths[route.path][route.method.as_str().to_lowercase()] = operation(route);
    }
    let ours = SCHEMA
        .all_messages()
        .filter(|message| message.package_name() == "mediacell.v1" && !message.is_map_entry());
    let mut schemas: Map<_, _> =
        ours.map(|message| (message.name().into(), object(&message, |_| true))).collect();
    let error =
        json!({"type": "object", "properties": {"code": {"type": "string"}, "message": {"type": "string"}}});
    schemas.insert(
        "Error".into(),
        json!({"type": "object", "properties": {"error": error}, "required": ["error"]}),
    );
    json!({
        "openapi": "3.1.0",
        "info": {"title": "Mediacell", "version": env!("CARGO_PKG_VERSION")},
        "servers": [{"url": REST_PREFIX}],
        "security": [{"token": []}],
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    })
}

fn operation(route: &Route) -> Value {
    let method = route.descriptor();
    let in_path = |field: &FieldDescriptor| route.parameters().any(|name| name == field.name());
    let is_download = method.output().name() == "Chunk";
    let has_json_body =
        ![Method::GET, Method::DELETE].contains(&route.method) && !method.is_client_streaming();
    let in_query = |field: &FieldDescriptor| !has_json_body && !is_download && field.kind() != Kind::Bytes;
    let input = method.input();
    let mut parameters: Vec<_> = input.fields().filter(|field| in_path(field) || in_query(field)).map(|field| {
        let place = if in_path(&field) { "path" } else { "query" };
        json!({"name": field.name(), "in": place, "required": in_path(&field), "schema": value(&field), "description": comment(&field.parent_file(), field.path())})
    }).collect();
    let header = |name: &str, what: &str| json!({"name": name, "in": "header", "description": what, "schema": {"type": "string"}});
    parameters.push(header("x-tenant", "The tenant that an admin acts on."));

    let json_of = |schema: Value| json!({"application/json": {"schema": schema}});
    let mut responses =
        json!({"default": {"description": "An error.", "content": json_of(reference("Error"))}});
    responses[route.status.to_string()] = match route.status {
        204 => json!({"description": "Done."}),
        _ if is_download => {
            parameters
                .extend([header("range", "One range of bytes."), header("if-none-match", "A known ETag.")]);
            responses["206"] = json!({"description": "The range.", "content": {"*/*": {}}});
            responses["304"] = json!({"description": "It has not changed."});
            json!({"description": "The file.", "content": {"*/*": {}}})
        }
        _ if method.is_server_streaming() => {
            json!({"description": format!("Server-sent events, each a {}.", method.output().name()), "content": {"text/event-stream": {}}})
        }
        _ => json!({"description": "Success.", "content": json_of(reference(method.output().name()))}),
    };
    let mut operation = json!({
        "operationId": route.name(),
        "tags": [method.parent_service().name()],
        "summary": comment(&method.parent_file(), method.path()),
        "description": needs(route),
        "parameters": parameters,
        "responses": responses,
    });
    if route.role.is_none() {
        operation["security"] = json!([]);
    }
    if method.is_client_streaming() {
        let form = json!({"type": "object", "properties": {"file": {"type": "string", "format": "binary"}}});
        operation["requestBody"] =
            json!({"content": {"application/octet-stream": {}, "multipart/form-data": {"schema": form}}});
    } else if has_json_body && input.fields().any(|field| !in_path(&field)) {
        operation["requestBody"] = json!({"content": json_of(object(&input, |field| !in_path(field)))});
    }
    operation
}

fn relay(route: &Route) -> Value {
    let method = route.descriptor();
    let parameter =
        |name| json!({"name": name, "in": "path", "required": true, "schema": {"type": "string"}});
    let operation = |verb: &str| {
        let id = if verb == "post" { route.name().into() } else { format!("{}_{verb}", route.name()) };
        let operation = json!({
            "operationId": id,
            "tags": [method.parent_service().name()],
            "summary": comment(&method.parent_file(), method.path()),
            "description": needs(route),
            "parameters": route.parameters().map(parameter).collect::<Vec<_>>(),
            "responses": {"default": {"description": "What the plugin answers, or an error.", "content": {"*/*": {}}}},
        });
        (verb.to_owned(), operation)
    };
    ["get", "post", "put", "patch", "delete"].map(operation).into_iter().collect()
}

fn needs(route: &Route) -> String {
    route.role.map_or("Needs no token.".into(), |role| format!("Needs the role {role}."))
}

fn object(message: &MessageDescriptor, wanted: impl Fn(&FieldDescriptor) -> bool) -> Value {
    let property = |field: FieldDescriptor| {
        let mut schema = value(&field);
        if field.supports_presence() {
            schema = json!({"anyOf": [schema, {"type": "null"}]});
        }
        schema["description"] = comment(&field.parent_file(), field.path()).into();
        (field.name().to_owned(), schema)
    };
    let properties: Map<_, _> = message.fields().filter(wanted).map(property).collect();
    json!({"type": "object", "description": comment(&message.parent_file(), message.path()), "properties": properties})
}

fn value(field: &FieldDescriptor) -> Value {
    let one = match field.kind() {
        Kind::Message(entry) if field.is_map() => {
            return json!({"type": "object", "additionalProperties": value(&entry.map_entry_value_field())});
        }
        Kind::Message(message) => match message.name() {
            "Struct" => json!({"type": "object"}),
            "TagList" => json!({"type": "array", "items": {"type": "string"}}),
            name => reference(name),
        },
        Kind::String | Kind::Bytes => json!({"type": "string"}),
        Kind::Bool => json!({"type": "boolean"}),
        Kind::Double | Kind::Float => json!({"type": "number"}),
        Kind::Uint32 | Kind::Uint64 => json!({"type": "integer", "minimum": 0}),
        _ => json!({"type": "integer"}),
    };
    if field.is_list() { json!({"type": "array", "items": one}) } else { one }
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

fn comment(file: &FileDescriptor, path: &[i32]) -> String {
    let locations = file.file_descriptor_proto().source_code_info.iter().flat_map(|info| &info.location);
    let lines = locations
        .filter(|location| location.path == path)
        .flat_map(|location| location.leading_comments().lines());
    lines.map(str::trim).collect::<Vec<_>>().join(" ")
}
