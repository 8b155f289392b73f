//! Items' files and thumbnails.

use std::fs::File;

use bytes::Bytes;
use mediacell_proto::v1::{GetMediaRequest, ReadRequest};
use mediacell_store::library::{Picture, Stamp};
use mediacell_store::{Change, Pending, Record};

use super::{Context, media};
use crate::error::{Code, Error, Result};
use crate::{files, meter, scan};

/// What a download sends.
pub enum Content {
    File(File),
    Bytes(Bytes),
}

/// A file to send.
pub struct Download {
    pub content: Content,
    pub size: u64,
    pub mime_type: String,
    pub file_name: String,
    /// The entity tag, without its quotes.
    pub etag: String,
}

impl Download {
    pub(super) fn of_file(file: File, mime_type: &str, file_name: &str) -> Result<Self> {
        let Stamp { size, modified_ns, changed_ns, .. } =
            Stamp::from(&rustix::fs::fstat(&file).map_err(std::io::Error::from)?);
        let etag = format!("{size:x}-{modified_ns:x}-{changed_ns:x}");
        Ok(Self {
            content: Content::File(file),
            size: size.unsigned_abs(),
            mime_type: mime_type.into(),
            file_name: file_name.into(),
            etag,
        })
    }

    /// Makes a download of bytes in memory, which count against the caller until they are sent.
    pub(super) fn of_bytes(bytes: Bytes, mime_type: &str, file_name: &str) -> Self {
        Self {
            size: bytes.len() as u64,
            etag: format!("{:x}", mediacell_store::short_hash(&bytes)),
            content: Content::Bytes(match meter::lease(bytes.len()) {
                Some(lease) => lease.attach(bytes),
                None => bytes,
            }),
            mime_type: mime_type.into(),
            file_name: file_name.into(),
        }
    }
}

pub fn content(context: &Context, request: ReadRequest) -> Result<Download> {
    let item = media::get(context, GetMediaRequest { id: request.id })?;
    let (_, record) = context.library().record(&item.id)?.ok_or_else(|| Error::no_such("item", &item.id))?;
    let path = &record.file.path;
    let gone = || Code::NotFound.because(format!("the file {} is missing", item.path));
    if item.status == "missing" || !context.tenant.owns(path)? {
        return Err(gone());
    }
    match files::open_file(path) {
        Ok(file) => Download::of_file(file, &item.mime_type, &item.file_name),
        Err(error) if files::is_gone(&error) => Err(gone()),
        Err(error) => Err(Error::on("read", path)(error)),
    }
}

pub async fn thumbnail(context: Context, request: ReadRequest) -> Result<Download> {
    let picture = match context.library().thumbnail(&request.id)? {
        None => make_thumbnail(&context, &request.id).await?,
        stored => stored,
    };
    let Some(Picture { format, bytes }) = picture else {
        let item = media::get(&context, GetMediaRequest { id: request.id })?;
        let why = item.problems.last().map_or("it holds no picture", |problem| &problem.message);
        return Err(Code::NotFound.because(format!("{} has no thumbnail: {why}", item.path)));
    };
    let format = format.name();
    Ok(Download::of_bytes(bytes.into(), &format!("image/{format}"), &format!("{}.{format}", request.id)))
}

/// Makes a thumbnail that is still owed. If the item changes meanwhile, the picture is sent and not stored.
async fn make_thumbnail(context: &Context, id: &str) -> Result<Option<Picture>> {
    let library = context.library();
    if let Some((row, record)) = library.record(id)?
        && record.pending != Pending::Nothing
        && context.tenant.owns(&record.file.path)?
    {
        meter::charge(record.size())?;
        let before = work_state(&record);
        let pipeline = context.pipeline().await?;
        let Some(task) = scan::FileTask::thumbnail(row, record) else { return Ok(library.thumbnail(id)?) };
        // A write that changes nothing would still make a scan's result for the item stale.
        let change = Some(task.run(&pipeline).await)
            .filter(|it| !matches!(it, Change::Update(_, after, None) if work_state(after) == before));
        library.apply(change.as_slice())?;
        if let Some(Change::Update(_, _, Some(picture))) = change {
            return Ok(Some(picture));
        }
    }
    Ok(library.thumbnail(id)?)
}

/// Returns what is pending for an item, and which calls have been made for it.
fn work_state(record: &Record) -> (Pending, Vec<mediacell_store::library::Basis>) {
    (record.pending, record.contributions.iter().map(|it| it.basis.clone()).collect())
}
