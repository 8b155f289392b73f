//! The commands that use a library.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use futures_util::stream;
use mediacell_proto::v1::*;
use serde_json::{Map, Value, json};

use super::arguments::{CollectionCommand, Filters, JobCommand, LibraryCommand, Membership, Tagging};
use super::{Session, items, reports};
use crate::api::routes::{Rpc, rpc};
use crate::error::{Code, Error, Result};
use crate::files;
use crate::service::operations::MAX_LIMIT;

const UPLOAD_CHUNK_BYTES: u64 = 256 * 1024;

impl Session<'_> {
    pub(super) fn library(&mut self, command: LibraryCommand) -> Result<()> {
        match command {
            LibraryCommand::Scan { folders, no_thumbnails } => self.scan(&folders, no_thumbnails),
            LibraryCommand::List(Filters {
                problems,
                media_type,
                category,
                status,
                tag,
                collection,
                sort,
            }) => {
                let filters = ListMediaRequest {
                    has_problems: problems,
                    media_type,
                    category,
                    status,
                    ..Default::default()
                };
                self.list(&rpc::ListMedia, ListMediaRequest { tag, collection, sort, ..filters }, u32::MAX)
                    .map(drop)
            }
            LibraryCommand::Search { query, limit } => {
                let request = ListMediaRequest { q: Some(query.join(" ")), ..Default::default() };
                if self.list(&rpc::SearchMedia, request, limit)? == 0 && !self.global.json {
                    eprintln!("Nothing matches.");
                }
                Ok(())
            }
            LibraryCommand::Show(target) => {
                let item =
                    self.client.call(&rpc::GetMedia, GetMediaRequest { id: self.id_of(&target.id)? })?;
                self.output.print(&item, items::details)
            }
            LibraryCommand::Thumbnail { target, output } => self.thumbnail(&target.id, &output),
            LibraryCommand::Tag(tagging) => self.retag(&rpc::TagMedia, &tagging),
            LibraryCommand::Untag(tagging) => self.retag(&rpc::UntagMedia, &tagging),
            LibraryCommand::Edit { target, values, reset } => {
                let request = UpdateMediaRequest { id: self.id_of(&target.id)?, reset, ..edits(values)? };
                self.output.print(&self.client.call(&rpc::UpdateMedia, request)?, items::details)
            }
            LibraryCommand::Upload { files, folder, root } => {
                let head = UploadMediaRequest {
                    folder,
                    root: root.map(|it| self.path_text(&it)).transpose()?,
                    ..Default::default()
                };
                let client = &self.client;
                self.output.stream(
                    |each| files.iter().try_for_each(|file| each(upload(client, file, head.clone())?)),
                    items::line,
                )
            }
            LibraryCommand::Organize(arguments) => self.organize(arguments),
            LibraryCommand::Duplicates => self.duplicates(),
            LibraryCommand::Tags => {
                let tags = super::all_pages(|page| Ok(self.client.call(&rpc::ListTags, page)?.items))?;
                self.output.print(&*tags, reports::tags)
            }
            LibraryCommand::Stats => {
                self.output.print(&self.client.call(&rpc::GetStats, GetStatsRequest {})?, reports::stats)
            }
            LibraryCommand::Formats => self
                .output
                .print(&*self.client.call(&rpc::ListFormats, ListFormatsRequest {})?.items, reports::formats),
            LibraryCommand::Collection(command) => self.collection(command),
            LibraryCommand::Job(JobCommand::List) => self
                .output
                .print(&*self.client.call(&rpc::ListJobs, PageRequest::default())?.items, reports::jobs),
            LibraryCommand::Job(JobCommand::Show { id }) => {
                self.output.print(&self.client.call(&rpc::GetJob, GetJobRequest { id })?, reports::job)
            }
            LibraryCommand::Job(JobCommand::Cancel { id }) => {
                self.output.print(&self.client.call(&rpc::CancelJob, CancelJobRequest { id })?, reports::job)
            }
        }
    }

    fn scan(&mut self, folders: &[PathBuf], no_thumbnails: bool) -> Result<()> {
        let folders = self.new_roots(folders)?;
        let id = self.client.call(&rpc::TriggerScan, TriggerScanRequest { folders, no_thumbnails })?.job_id;
        let last = self.await_job(id)?;
        let unfinished = || {
            Code::Unavailable.because(last.error.clone().unwrap_or(format!("the scan was {}", last.state)))
        };
        self.output.print(last.report.as_ref().ok_or_else(unfinished)?, reports::scan)
    }

    /// Prints up to `limit` items a page at a time, and returns how many there were.
    fn list(
        &mut self,
        rpc: &Rpc<ListMediaRequest, ItemPage>,
        mut request: ListMediaRequest,
        limit: u32,
    ) -> Result<u32> {
        let client = &self.client;
        let mut printed = 0;
        let produce = |each: &mut dyn FnMut(Item) -> Result<()>| loop {
            request.limit = Some((limit - printed).min(MAX_LIMIT));
            let page = client.call(rpc, request.clone())?;
            for item in page.items {
                printed += 1;
                each(item)?;
            }
            match page.next_cursor.filter(|_| printed < limit) {
                Some(cursor) => request.cursor = cursor,
                None => return Ok(()),
            }
        };
        self.output.stream(produce, items::line)?;
        Ok(printed)
    }

    fn thumbnail(&mut self, name: &OsStr, file: &Path) -> Result<()> {
        let mut bytes = Vec::new();
        let mut mime_type = String::new();
        self.client.follow(
            &rpc::ReadThumbnail,
            ReadRequest { id: self.id_of(name)?, ..Default::default() },
            |chunk| {
                bytes.extend(chunk.data);
                mime_type += &chunk.mime_type;
                Ok(())
            },
        )?;
        if file == Path::new("-") {
            return Ok(self.output.write_all(&bytes)?);
        }
        std::fs::write(file, bytes).map_err(Error::on("write", file))?;
        self.output.print(&json!({"path": file.to_string_lossy(), "mime_type": mime_type}), |_, _| Ok(()))
    }

    fn retag(&mut self, rpc: &Rpc<TagMediaRequest, Item>, Tagging { target, tags }: &Tagging) -> Result<()> {
        let request = TagMediaRequest {
            id: self.id_of(&target.id)?,
            tags: tags.iter().map(|tag| tag.as_str().into()).collect(),
            revision: None,
        };
        self.output.print(&self.client.call(rpc, request)?, items::tags)
    }

    fn collection(&mut self, command: CollectionCommand) -> Result<()> {
        let change = |rpc: &Rpc<_, _>, Membership { name, items }| {
            let item_ids = items.iter().map(|item| self.id_of(item)).collect::<Result<_>>()?;
            self.client.call(rpc, CollectionItemsRequest { id: name, item_ids })
        };
        let collection = match command {
            CollectionCommand::List => {
                let all = super::all_pages(|page| Ok(self.client.call(&rpc::ListCollections, page)?.items))?;
                return self.output.print(&*all, reports::collections);
            }
            CollectionCommand::Show { name } => {
                return self
                    .list(
                        &rpc::ListMedia,
                        ListMediaRequest { collection: Some(name), ..Default::default() },
                        u32::MAX,
                    )
                    .map(drop);
            }
            CollectionCommand::Delete { name } => {
                return self.output.print(
                    &self.client.call(&rpc::DeleteCollection, DeleteCollectionRequest { id: name })?,
                    |_, _| Ok(()),
                );
            }
            CollectionCommand::Create { name, description } => {
                self.client.call(&rpc::CreateCollection, CreateCollectionRequest { name, description })
            }
            CollectionCommand::Rename { name, new_name } => self.client.call(
                &rpc::UpdateCollection,
                UpdateCollectionRequest { id: name, name: Some(new_name), description: None },
            ),
            CollectionCommand::Add(membership) => change(&rpc::AddToCollection, membership),
            CollectionCommand::Remove(membership) => change(&rpc::RemoveFromCollection, membership),
        }?;
        self.output.print_one(&collection, reports::collections)
    }

    /// Returns the id of the item at the path `name`. If there is no such item, `name` is taken to be an id.
    fn id_of(&self, name: &OsStr) -> Result<String> {
        let text = name.to_string_lossy();
        let path = Path::new(name);
        let looks_like_an_id = text.len() == 16 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        let path = if self.client.is_local { files::resolve(path).ok() } else { Some(path.to_owned()) };
        let Some(path) = path.filter(|path| !looks_like_an_id && path.is_absolute()) else {
            return Ok(text.into());
        };
        let request =
            ListMediaRequest { path: Some(crate::files::path_text::encode(&path)), ..Default::default() };
        let here = self
            .client
            .call(&rpc::ListMedia, request)?
            .items
            .into_iter()
            .filter(|it| it.path == path.to_string_lossy());
        Ok(here.min_by_key(|item| item.status == "missing").map_or_else(|| text.into(), |item| item.id))
    }
}

/// Turns the `FIELD=VALUE` arguments of `edit` into a request.
fn edits(values: Vec<(String, String)>) -> Result<UpdateMediaRequest> {
    let mut fields = Map::new();
    let mut extra = Map::new();
    let mut clear = Vec::new();
    let known = json!(UpdateMediaRequest::default());
    for (name, text) in values {
        match (name.strip_prefix("extra."), name.as_str()) {
            (Some(key), _) => {
                extra.insert(key.into(), if text.is_empty() { Value::Null } else { text.into() });
            }
            // An unknown field goes to `clear` too, so that the server refuses it and suggests the nearest name.
            _ if text.is_empty() || !known.get(&name).is_some_and(Value::is_null) => clear.push(name),
            (_, "year" | "width" | "height" | "duration_secs") => {
                let number =
                    text.parse().map_err(|_| Error::invalid(format!("{name}: `{text}` is not a number")))?;
                fields.insert(name, Value::Number(number));
            }
            (_, "tags") => {
                fields.insert(name, text.split(',').collect());
            }
            _ => {
                fields.insert(name, text.into());
            }
        }
    }
    let request = serde_json::from_value(fields.into()).map_err(Error::invalid)?;
    Ok(UpdateMediaRequest { extra: mediacell_proto::json::pack(extra), clear, ..request })
}

fn upload(client: &super::Client, path: &Path, head: UploadMediaRequest) -> Result<Item> {
    let file = File::open(path).map_err(Error::on("read", path))?;
    let found = file.metadata().ok().filter(std::fs::Metadata::is_file);
    let size =
        found.ok_or_else(|| Error::invalid(format!("{} is not a regular file", path.display())))?.len();
    // A read that fails ends the stream early, and the server then refuses it for its size.
    let chunks = std::iter::from_fn(move || {
        let mut data = Vec::new();
        (&file).take(UPLOAD_CHUNK_BYTES).read_to_end(&mut data).ok().filter(|&count| count > 0)?;
        Some(UploadMediaRequest { data: data.into(), ..Default::default() })
    });
    let head = UploadMediaRequest {
        file_name: path.file_name().unwrap_or_default().to_string_lossy().into(),
        size: Some(size),
        ..head
    };
    client.send(&rpc::UploadMedia, stream::iter(std::iter::once(head).chain(chunks)))
}
