//! The command `duplicates`.

use std::io;

use indicatif::DecimalBytes;
use mediacell_proto::v1::{Duplicate, DuplicateGroup, FindDuplicatesRequest};

use super::output::{Output, count};
use super::{Session, all_pages, succeeded};
use crate::api::routes::rpc;
use crate::error::{Code, Error, Result};

impl Session<'_> {
    pub(super) fn duplicates(&mut self) -> Result<()> {
        match self.client.call(&rpc::FindDuplicates, FindDuplicatesRequest {}) {
            Err(Error { code: Code::PermissionDenied, .. }) => {
                tracing::warn!("only an editor looks for duplicates, so these are the ones found last");
            }
            started => {
                let result = succeeded(self.await_job(started?.id)?)?.result;
                if let Some(unread @ 1..) =
                    mediacell_proto::json::unpack(&result).get("unread").and_then(serde_json::Value::as_u64)
                {
                    tracing::warn!("{} could not be read, and may be duplicates too", count(unread, "file"));
                }
            }
        }
        self.output
            .print(&*all_pages(|page| Ok(self.client.call(&rpc::ListDuplicates, page)?.items))?, groups)
    }
}

fn groups(output: &mut Output, groups: &[DuplicateGroup]) -> io::Result<()> {
    for group in groups {
        let size = DecimalBytes(group.file_size);
        let waste = DecimalBytes(group.wasted_bytes);
        output.line(format!("{} copies of {size} waste {waste}:", group.copies))?;
        for Duplicate { id, path, is_hard_link } in &group.items {
            output.line(format!("  {id}  {path}{}", if *is_hard_link { "  (hard link)" } else { "" }))?;
        }
        if let more @ 1.. = group.item_count - group.items.len() as u64 {
            output.line(format!("  and {more} more"))?;
        }
    }
    match groups.iter().map(|group| group.wasted_bytes).sum() {
        0 => output.line("No duplicates."),
        waste => {
            output.line(format!("Duplicates waste {} in all. Nothing was deleted.", DecimalBytes(waste)))
        }
    }
}
