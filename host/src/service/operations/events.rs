//! The tenant's events.

use std::time::Duration;

use mediacell_proto::v1::{Event, EventPage, ListEventsRequest, WatchEventsRequest};

use super::{Context, MAX_LIMIT, check_count, page};
use crate::error::Result;
use crate::service::feed::follow;
use crate::service::{self, Feed};

/// Commits wake a stream at once. This is for a revoked token, and for commands in other processes.
const TICK: Duration = Duration::from_secs(2);

pub fn list(context: &Context, request: ListEventsRequest) -> Result<EventPage> {
    let items = events(context, request.after, page(request.limit, 0)?.limit)?;
    Ok(EventPage { items, total_count: context.library().count_events(request.after)? })
}

/// The id of the latest event, which tells whether the library has changed.
pub fn last_id(context: &Context) -> Result<u64> {
    Ok(context.library().last_event()?)
}

pub fn watch(context: &Context, request: WatchEventsRequest) -> Result<Feed<Event>> {
    let types = request.event_type;
    check_count("event_type", &types, 100)?;
    let mut after = request.after.map_or_else(|| context.library().last_event(), Ok)?;
    Ok(follow(context, TICK, move |context| {
        loop {
            let mut events = events(context, after, MAX_LIMIT)?;
            let has_caught_up = events.len() < MAX_LIMIT as usize;
            after = events.last().map_or(after, |event| event.id);
            events.retain(|event| types.is_empty() || types.contains(&event.event_type));
            if has_caught_up || !events.is_empty() {
                return Ok((events, true));
            }
        }
    }))
}

fn events(context: &service::Context, after: u64, limit: u32) -> Result<Vec<Event>> {
    let describe = |(mediacell_contract::Event { id, event_type, payload, time, source }, _)| Event {
        id,
        event_type,
        payload: mediacell_proto::json::pack(payload),
        time,
        source,
    };
    Ok(context.library().events(after, limit)?.into_iter().map(describe).collect())
}
