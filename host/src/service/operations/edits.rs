//! Users' edits of an item.

use mediacell_proto::v1::{DeleteMediaRequest, Done, Item, TagMediaRequest, UpdateMediaRequest};
use mediacell_store::library::{Edits, Extra, Tag};
use mediacell_store::{Author, Library};
use serde_json::{Map, Value, json};

use super::{Context, check_count, check_length};
use crate::error::{Code, Error, Result};
use crate::json::{self, CompactError};
use crate::pipeline::{DESCRIPTION_CHARACTERS, EXTRA_BYTES, LABEL_CHARACTERS, tidy_metadata};
use crate::text::nearest;

pub fn update(context: &Context, request: UpdateMediaRequest) -> Result<Item> {
    apply(context.library(), Author::USER, &request, &[], &[])
}

pub fn tag(context: &Context, TagMediaRequest { id, tags, revision }: TagMediaRequest) -> Result<Item> {
    apply(
        context.library(),
        Author::USER,
        &UpdateMediaRequest { id, revision, ..Default::default() },
        &tags,
        &[],
    )
}

pub fn untag(context: &Context, TagMediaRequest { id, tags, revision }: TagMediaRequest) -> Result<Item> {
    apply(
        context.library(),
        Author::USER,
        &UpdateMediaRequest { id, revision, ..Default::default() },
        &[],
        &tags,
    )
}

/// Makes the request's changes, and adds and removes tags, all in one transaction.
pub(in crate::service) fn apply(
    library: &Library,
    author: Author<'_>,
    request: &UpdateMediaRequest,
    added: &[String],
    removed: &[String],
) -> Result<Item> {
    let added = parse_tags(added)?;
    let removed = parse_tags(removed)?;
    let fields = typed_fields(request)?;
    let extra = json::text_of(request.extra.as_ref()).map_err(|error| error.of("extra"))?;
    let extra = Extra::from_text(&compact_extra(&extra)?).map_err(Error::invalid)?;
    let tags = request.tags.as_ref().map(|list| parse_tags(&list.values)).transpose()?;
    let names = Edits::FIELDS.into_iter().chain(["tags", "extra"]);
    if let Some(wrong) =
        request.clear.iter().chain(&request.reset).find(|name| !names.clone().any(|it| it == *name))
    {
        let right = nearest(wrong, names).unwrap_or_default();
        return Err(Error::invalid(format!("`{wrong:.100}` cannot be edited; did you mean `{right}`?")));
    }
    let edited = library.edit(&request.id, author, |edits, Item { tags: shown, revision, .. }| {
        check_revision(request.revision, *revision)?;
        for name in &request.reset {
            match name.as_str() {
                "tags" => edits.reset_tags(),
                "extra" => edits.extra = Extra::default(),
                field => drop(edits.fields.remove(field)),
            }
        }
        for name in &request.clear {
            match name.as_str() {
                "tags" => edits.set_tags(shown, &[]),
                "extra" => return Err(Error::invalid("extra: set single keys to null to remove them")),
                field => drop(edits.fields.insert(field.into(), Value::Null)),
            }
        }
        edits.fields.extend(fields);
        edits.extra.extend(extra.members());
        if let Some(tags) = tags {
            edits.set_tags(shown, &tags);
        }
        edits.untag(&removed);
        edits.tag(&added);
        check_size(edits)
    });
    edited??.ok_or_else(|| Error::no_such("item", &request.id))
}

pub fn delete(context: &Context, request: DeleteMediaRequest) -> Result<Done> {
    let was_there =
        context.library().forget_item(&request.id, |now| check_revision(request.revision, now))??;
    was_there.then_some(Done {}).ok_or_else(|| Error::no_such("item", &request.id))
}

/// Compacts the JSON of a change to `extra`, and fails if the change alone is past the limit.
pub(in crate::service) fn compact_extra(json: &str) -> Result<String> {
    match json::compact(json, EXTRA_BYTES) {
        Ok(compacted) => Ok(compacted.text),
        Err(CompactError::TooLong) => Err(extra_too_long()),
        Err(invalid) => Err(Error::invalid(format!("extra: {invalid}"))),
    }
}

fn extra_too_long() -> Error {
    Error::invalid(format!("extra: the limit is {EXTRA_BYTES} bytes"))
}

fn check_revision(wanted: Option<u64>, current: u64) -> Result<()> {
    match wanted {
        Some(wanted) if wanted != current => Err(Code::PreconditionFailed
            .because(format!("the item has changed: it is at revision {current}, not {wanted}"))),
        _ => Ok(()),
    }
}

fn check_size(edits: &Edits) -> Result<()> {
    if edits.is_over_limit() {
        return Err(Error::invalid(format!("an item takes at most {} tags", Edits::MAX_TAGS)));
    }
    if edits.extra.as_str().len() > EXTRA_BYTES {
        return Err(extra_too_long());
    }
    Ok(())
}

fn parse_tags(tags: &[String]) -> Result<Vec<Tag>> {
    check_count("tags", tags, Edits::MAX_TAGS)?;
    tags.iter().map(|tag| tag.parse().map_err(Error::invalid)).collect()
}

/// Returns the fields that the request gives, held to the same rules as a plugin's. Blank text clears its field.
fn typed_fields(request: &UpdateMediaRequest) -> Result<Map<String, Value>> {
    if request.duration_secs.is_some_and(|seconds| !seconds.is_finite()) {
        return Err(Error::invalid("duration_secs: it is not a number"));
    }
    let all = json!(UpdateMediaRequest { extra: None, ..request.clone() });
    let given: Map<_, _> = Edits::FIELDS
        .iter()
        .filter(|name| !all[name].is_null())
        .map(|&name| (name.into(), all[name].clone()))
        .collect();
    for (name, text) in given.iter().filter_map(|(name, value)| Some((name, value.as_str()?))) {
        check_length(
            name,
            text,
            if name == "description" { DESCRIPTION_CHARACTERS } else { LABEL_CHARACTERS },
        )?;
    }
    let parsed = serde_json::from_value(given.clone().into()).map_err(Error::invalid)?;
    let tidy = json!(tidy_metadata(parsed).map_err(Error::invalid)?);
    Ok(given.into_iter().map(|(name, _)| (name.clone(), tidy[name].clone())).collect())
}
