//! The page of duplicate files.

use maud::{Markup, html};
use mediacell_proto::v1::{DuplicateGroup, FindDuplicatesRequest, GetMediaRequest, Item};
use mediacell_store::JobState;

use super::parts::{Pager, Tone, badge, empty, heading};
use super::{Reply, Visit, address, cards, jobs, show};
use crate::api::routes::rpc;
use crate::error::Result;
use crate::service::operations::{duplicates, media};

const GROUPS: u32 = 30;
const PATHS: usize = 20;

pub async fn page(visit: &Visit) -> Result<Reply> {
    let pager = Pager::of(visit, GROUPS)?;
    let found = visit.call(duplicates::list, pager.request()).await?;
    let search = visit.call(duplicates::last_search, ()).await?;
    let mut groups = Vec::new();
    for group in &found.items {
        let first = group.items.first().map(|it| it.id.clone()).unwrap_or_default();
        groups.push(card(group, visit.call(media::get, GetMediaRequest { id: first }).await.ok().as_ref()));
    }
    let is_live = search.as_ref().is_some_and(|job| job.finished_at.is_none());
    let done_at = search
        .as_ref()
        .filter(|job| job.state.parse() == Ok(JobState::Done))
        .and_then(|job| job.finished_at.as_ref());
    let subtitle = html! {
        @if found.total_count > 0 { (show::bytes(found.wasted_bytes)) " wasted in " (show::count(found.total_count, "group")) ". " }
        @if let Some(time) = done_at { "Last searched " (show::time(time)) "." }
    };
    let find = html! {
        @if visit.may(&rpc::FindDuplicates) && !is_live { (visit.button("/duplicates/find", "primary", "Find duplicates")) }
    };
    let body = html! {
        (heading("Duplicates", subtitle, find))
        @if let Some(job) = search.as_ref().filter(|job| is_live || job.state.parse() == Ok(JobState::Failed)) { (jobs::awaited(visit, job)) }
        @for group in &groups { (group) }
        @if found.total_count == 0 && !is_live {
            @if done_at.is_some() {
                (empty("check", "No duplicates", "No two files have the same bytes."))
            } @else {
                (empty("copy", "Not searched yet", "A search compares the files that look alike, byte for byte. It deletes nothing."))
            }
        }
        (pager.render(visit, found.total_count))
    };
    Ok(Reply::page("Duplicates", body))
}

pub async fn find(visit: &Visit) -> Result<Reply> {
    visit.call(duplicates::find, FindDuplicatesRequest {}).await?;
    Ok(Reply::redirect("/duplicates"))
}

fn card(group: &DuplicateGroup, first: Option<&Item>) -> Markup {
    html! {
        section.card.twins {
            @if let Some(item) = first { (cards::picture(item)) }
            div {
                .row {
                    h2 { (show::number(group.copies)) " copies of " (show::bytes(group.file_size)) }
                    (badge(Tone::Warning, format!("{} wasted", show::bytes(group.wasted_bytes))))
                }
                ul {
                    @for copy in group.items.iter().take(PATHS) {
                        li {
                            a.mono href={ "/media/" (address::segment(&copy.id)) } { (copy.path) }
                            @if copy.is_hard_link { " " (badge(Tone::Neutral, "Hard link")) }
                        }
                    }
                    @if let more @ 1.. = group.item_count.saturating_sub(PATHS as u64) { li.muted { "and " (show::number(more)) " more" } }
                }
            }
        }
    }
}
