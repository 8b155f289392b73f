//! Gathers a request's message from its JSON body, its query and its path.

use std::collections::BTreeMap;

use axum::extract::{FromRequestParts, RawPathParams};
use axum::http::request::Parts;
use bytes::Bytes;
use prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use serde_json::{Map, Value, json};

use super::preconditions;
use crate::api::routes::Wire;
use crate::api::transfer::whole_body;
use crate::api::{descriptor, header_text};
use crate::error::{Code, Error, Result};
use crate::json::{self, Object, ParseError, RawValue};
use crate::meter;
use crate::service::Context;
use crate::text::nearest;

/// The most memory that a request's fields may take, other than a `Struct`. A list of 1,000 entries needs a fifth.
const TREE_BYTES: usize = 4 << 20;
/// The memory charged for each byte of a `Struct`'s JSON: its growth as protobuf, times the three copies that are made
/// on the way into the message.
const STRUCT_GROWTH: usize = 17;

/// A parsed request body.
#[derive(Default)]
struct Body {
    fields: Map<String, Value>,
    /// The `Struct` fields in protobuf's encoding, since they may be too large for a tree.
    encoded: Vec<u8>,
}

/// Reads a whole request as its message.
pub async fn read<In: Wire>(context: &Context, head: &mut Parts, body: axum::body::Body) -> Result<In> {
    gather(head, &whole_body(context.meter(), body).await?).await
}

/// Builds a request's message. The path overrides the query, and the query overrides the body.
pub async fn gather<In: Wire>(head: &mut Parts, body: &[u8]) -> Result<In> {
    let Body { fields, encoded } = gather_fields(descriptor::<In>()?, head, body).await?;
    let mut request = In::deserialize(&fields)
        .map_err(|error| name_wrong_field(error, &fields, |one| In::deserialize(one).is_err()))?;
    request.merge(Bytes::from(encoded)).map_err(|error| Code::Internal.because(error))?;
    Ok(request)
}

/// Adds the offending field's name to an error. serde does not report it, so each field is tried alone.
fn name_wrong_field(
    error: serde_json::Error,
    fields: &Map<String, Value>,
    is_wrong: fn(&Map<String, Value>) -> bool,
) -> Error {
    let alone = |(name, value): (&String, &Value)| Map::from_iter([(name.clone(), value.clone())]);
    let wrong = fields.iter().find(|field| is_wrong(&alone(*field)));
    ParseError::from(error).of(wrong.map_or("the request", |(name, _)| name))
}

async fn gather_fields(message: MessageDescriptor, head: &mut Parts, body: &[u8]) -> Result<Body> {
    let Body { mut fields, encoded } = parse_body(&message, body)?;
    check_names(&message, &fields)?;
    // Where a message can clear fields, null asks for that. Anywhere else it is the same as absent.
    let nulls: Vec<_> =
        fields.iter().filter(|(_, value)| value.is_null()).map(|(name, _)| name.clone()).collect();
    fields.retain(|_, value| !value.is_null());
    if message.get_field_by_name("clear").is_some()
        && let Value::Array(clear) = fields.entry("clear").or_insert(json!([]))
    {
        clear.extend(nulls.into_iter().filter(|name| name != "clear" && name != "reset").map(Value::from));
    }
    fields.extend(parse_query(&message, head.uri.query().unwrap_or_default())?);
    // A browser that has seen no event yet may send an empty `Last-Event-ID`.
    let last_event = header_text(&head.headers, "last-event-id").map(str::trim).filter(|id| !id.is_empty());
    if let Some((after, id)) = message.get_field_by_name("after").zip(last_event) {
        fields.insert(after.name().into(), scalar(&after, id)?);
    }
    if message.get_field_by_name("revision").is_some() {
        let wanted = preconditions::wanted_revision(&head.headers)?;
        fields.extend(wanted.map(|revision| ("revision".into(), revision.into())));
    } else if !head.method.is_safe() {
        preconditions::check(&head.headers, None)?;
    }
    let parameters = RawPathParams::from_request_parts(head, &())
        .await
        .map_err(|_| Error::invalid("the path is not UTF-8"))?;
    fields.extend(parameters.iter().map(|(name, value)| (name.into(), value.into())));

    Ok(Body { fields, encoded })
}

fn parse_body(message: &MessageDescriptor, body: &[u8]) -> Result<Body> {
    // PowerShell and Notepad write a byte-order mark, or UTF-16.
    let (encoding, mark) = encoding_rs::Encoding::for_bom(body).unwrap_or((encoding_rs::UTF_8, 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&body[mark..]);
    let text = text.ok_or_else(|| Error::invalid("the body is not UTF-8"))?;
    let mut parsed = Body::default();
    if text.trim().is_empty() {
        return Ok(parsed);
    }
    let members: BTreeMap<String, &RawValue> = json::parse_within(text.trim().as_bytes(), TREE_BYTES)
        .map_err(|error| error.of("the body is not a JSON object"))?;
    for (name, value) in members {
        let field = field(message, &name)?;
        let json = value.get().as_bytes();
        let is_struct =
            field.kind().as_message().is_some_and(|it| it.full_name() == "google.protobuf.Struct");
        if is_struct && json != b"null" {
            meter::charge(json.len() * STRUCT_GROWTH)?;
            let object: Object = json::parse(json).map_err(|error| error.of(&name))?;
            prost::encoding::message::encode(field.number(), &object, &mut parsed.encoded);
        } else {
            let value = json::parse_within(json, TREE_BYTES).map_err(|error| error.of(&name))?;
            parsed.fields.insert(name, value);
        }
    }
    Ok(parsed)
}

fn parse_query(message: &MessageDescriptor, query: &str) -> Result<Map<String, Value>> {
    if percent_encoding::percent_decode_str(query).decode_utf8().is_err() {
        return Err(Error::invalid("the query is not UTF-8"));
    }
    let mut fields = Map::new();
    for (name, text) in form_urlencoded::parse(query.as_bytes()) {
        let field = field(message, &name)?;
        let value = scalar(&field, &text)?;
        match fields.get_mut(&*name) {
            Some(Value::Array(list)) => list.push(value),
            Some(_) => return Err(Error::invalid(format!("{name}: it is given twice"))),
            None => {
                fields.insert(name.into(), if field.is_list() { json!([value]) } else { value });
            }
        }
    }
    Ok(fields)
}

fn scalar(field: &FieldDescriptor, text: &str) -> Result<Value> {
    let (value, expected) = match field.kind() {
        Kind::String => return Ok(text.into()),
        Kind::Bool if text.is_empty() => return Ok(true.into()),
        Kind::Bool => (text.parse::<bool>().ok().map(Value::from), "true or false"),
        Kind::Message(_) | Kind::Bytes => (None, "in the body"),
        _ => (text.parse().ok().map(Value::Number), "a number"),
    };
    value.ok_or_else(|| Error::invalid(format!("{}: it must be {expected}", field.name())))
}

/// Refuses unknown fields. A misspelt one would otherwise be ignored, and the caller would think it applied.
fn check_names(message: &MessageDescriptor, fields: &Map<String, Value>) -> Result<()> {
    fields.iter().try_for_each(|(name, value)| match (field(message, name)?.kind(), value) {
        (Kind::Message(inner), Value::Object(fields)) if inner.package_name() == message.package_name() => {
            check_names(&inner, fields)
        }
        (Kind::Message(inner), Value::Array(list)) if inner.package_name() == message.package_name() => {
            list.iter().filter_map(Value::as_object).try_for_each(|fields| check_names(&inner, fields))
        }
        _ => Ok(()),
    })
}

fn field(message: &MessageDescriptor, name: &str) -> Result<FieldDescriptor> {
    message.get_field_by_name(name).ok_or_else(|| {
        let known: Vec<_> = message.fields().collect();
        let hint = nearest(name, known.iter().map(FieldDescriptor::name))
            .map(|right| format!("; did you mean `{right}`?"));
        Error::invalid(format!("unknown field `{name:.100}`{}", hint.unwrap_or_default()))
    })
}
