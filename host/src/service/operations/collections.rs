//! Named sets of items.

use mediacell_proto::v1::*;
use mediacell_store::CollectionError;

use super::{Context, check_count, check_length, page};
use crate::error::{Code, Error, Result};

const NAME_CHARACTERS: usize = 200;
const DESCRIPTION_CHARACTERS: usize = 2000;
const ITEMS_AT_ONCE: usize = 1000;

pub fn list(context: &Context, request: PageRequest) -> Result<CollectionPage> {
    let (items, total_count) = context.library().collections(page(request.limit, request.offset)?)?;
    Ok(CollectionPage { items, total_count })
}

/// Returns the first page of the collections that hold an item.
pub fn of_item(context: &Context, request: GetMediaRequest) -> Result<Vec<Collection>> {
    Ok(context.library().collections_of(&request.id, page(Some(super::MAX_LIMIT), 0)?)?.0)
}

pub fn get(context: &Context, request: GetCollectionRequest) -> Result<Collection> {
    Ok(context.library().collection(&request.id)??)
}

pub fn create(context: &Context, request: CreateCollectionRequest) -> Result<Collection> {
    check_length("description", &request.description, DESCRIPTION_CHARACTERS)?;
    Ok(context.library().create_collection(
        &mediacell_store::random_id()?,
        name(&request.name)?,
        &request.description,
    )??)
}

pub fn update(context: &Context, request: UpdateCollectionRequest) -> Result<Collection> {
    check_length("description", request.description(), DESCRIPTION_CHARACTERS)?;
    let name = request.name.as_deref().map(name).transpose()?;
    Ok(context.library().update_collection(&request.id, name, request.description.as_deref())??)
}

pub fn delete(context: &Context, request: DeleteCollectionRequest) -> Result<Done> {
    context.library().delete_collection(&request.id)??;
    Ok(Done {})
}

pub fn add(context: &Context, request: CollectionItemsRequest) -> Result<Collection> {
    set_membership(context, &request, true)
}

pub fn remove(context: &Context, request: CollectionItemsRequest) -> Result<Collection> {
    set_membership(context, &request, false)
}

fn set_membership(
    context: &Context,
    request: &CollectionItemsRequest,
    is_member: bool,
) -> Result<Collection> {
    check_count("item_ids", &request.item_ids, ITEMS_AT_ONCE)?;
    Ok(context.library().set_membership(&request.id, &request.item_ids, is_member)??)
}

fn name(text: &str) -> Result<&str> {
    check_length("name", text, NAME_CHARACTERS)?;
    let is_plain = |name: &&str| !name.is_empty() && !name.contains(char::is_control);
    Some(text.trim())
        .filter(is_plain)
        .ok_or_else(|| Error::invalid("name: it is blank or has control characters"))
}

impl From<CollectionError> for Error {
    fn from(fault: CollectionError) -> Self {
        match fault {
            CollectionError::Unknown(key) => Self::no_such("collection", &key),
            CollectionError::UnknownItem(id) => Self::no_such("item", &id),
            CollectionError::NameTaken(name) => {
                Code::Conflict.because(format!("there is already a collection `{name}`"))
            }
            CollectionError::TooMany(limit) => {
                Code::QuotaExceeded.because(format!("a library may have {limit} collections; delete some"))
            }
            CollectionError::TooManyMembers(limit) => Code::QuotaExceeded.because(format!(
                "this library's collections may have {limit} members together; remove some"
            )),
        }
    }
}
