//! The tenant's events.

use std::time::Duration;

use mediacell_proto::v1::{Event, EventPage, ListEventsRequest, WatchEventsRequest};
use mediacell_store::{self as store, PAGE_BYTES};

use super::{Context, MAX_LIMIT, check_count, page};
use crate::error::{Code, Result};
use crate::json;
use crate::service::feed::{BATCH_BYTES, follow};
use crate::service::{self, Feed};

/// Commits wake a stream at once. The tick notices a revoked token, and commits by commands in other processes.
const TICK: Duration = Duration::from_secs(2);
/// A filter is cut to one character more than any type has, so that a longer one still matches nothing.
const TYPE_CHARACTERS: usize = 101;

pub fn list(context: &Context, request: ListEventsRequest) -> Result<EventPage> {
    let limit = page(request.limit, 0)?.limit;
    let items = events(context, request.after, &[], limit, PAGE_BYTES)?;
    Ok(EventPage { items, total_count: context.library().count_events(request.after)? })
}

/// Returns the id of the latest event, which tells whether the library has changed.
pub fn last_id(context: &Context) -> Result<u64> {
    Ok(context.library().last_event()?)
}

pub fn watch(context: &Context, request: WatchEventsRequest) -> Result<Feed<Event>> {
    check_count("event_type", &request.event_type, 100)?;
    let types: Vec<_> = request.event_type.iter().map(|name| format!("{name:.TYPE_CHARACTERS$}")).collect();
    let mut after = request.after.map_or_else(|| context.library().last_event(), Ok)?;
    Ok(follow(context, TICK, move |context| {
        let last = context.library().last_event()?;
        let events = events(context, after, &types, MAX_LIMIT, BATCH_BYTES)?;
        // Events of other types are not looked at again.
        after = events.last().map_or(after.max(last), |event| event.id);
        Ok((events, true))
    }))
}

fn events(
    context: &service::Context,
    after: u64,
    types: &[String],
    limit: u32,
    bytes: usize,
) -> Result<Vec<Event>> {
    let describe = |(store::Event { id, event_type, payload, time, source }, _)| {
        let payload = json::parse_stored(payload.get()).map_err(|error| Code::Internal.because(error))?;
        Ok(Event { id, event_type, payload, time, source })
    };
    context.library().events(after, types, limit, bytes)?.into_iter().map(describe).collect()
}
