//! Uploads: where they may go, how large they may be, and their items.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use mediacell_proto::v1::{Item, UploadMediaRequest};

use super::Context;
use crate::error::{Code, Error, Result};
use crate::files::draft::Draft;
use crate::files::path_text;
use crate::{meter, scan};

const DEFAULT_FOLDER: &str = "uploads";
/// File systems allow 255 bytes, and a name that is taken grows by a number.
const NAME_BYTES: usize = 240;
const MAX_DEPTH: usize = 16;

/// An upload under way. Dropping it leaves no file.
pub struct Upload {
    context: Context,
    folder: PathBuf,
    name: String,
    draft: Draft,
    expected: Option<u64>,
    /// The bytes received so far, which the tenant's `uploading` counts too.
    received: u64,
}

pub fn begin(context: &Context, request: UploadMediaRequest) -> Result<Upload> {
    check_name("file_name", &request.file_name)?;
    let parts: Vec<_> = request.folder.as_deref().unwrap_or(DEFAULT_FOLDER).split_terminator('/').collect();
    super::check_count("folder", &parts, MAX_DEPTH)?;
    parts.iter().try_for_each(|part| check_name("folder", part))?;
    let root = choose_root(context, request.root.as_deref())?;
    let folder = parts.iter().fold(root, |path, part| path.join(part));
    if context.core.private_paths().contains(&folder.join(&request.file_name)) {
        return Err(Code::PermissionDenied.because("that place holds the server's own files"));
    }
    check_size(context, request.size.unwrap_or(0), request.size.unwrap_or(0))?;
    let draft = Draft::create(&folder, format!(".mediacell-upload-{}", mediacell_store::random_id()?))
        .map_err(Error::on("write to", &folder))?;
    let context = Context::clone(context);
    let name = request.file_name;
    Ok(Upload { context, folder, name, draft, expected: request.size, received: 0 })
}

impl Upload {
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.received += bytes.len() as u64;
        self.context.tenant.uploading.fetch_add(bytes.len() as u64, SeqCst);
        check_size(&self.context, self.received, 0)?;
        self.draft.file().write_all(bytes).map_err(Error::on("write to", &self.folder))
    }

    /// Adds the file to the library. Once it has arrived, it is added and counted even if the caller leaves.
    pub async fn finish(self) -> Result<Item> {
        let meter = Arc::clone(self.context.meter());
        meter::commit();
        let adding = tokio::spawn(async move { meter.drive_to_end(self.add()).await? });
        adding.await.map_err(|_| Error::bug())?
    }

    async fn add(self) -> Result<Item> {
        if let Some(expected) = self.expected.filter(|&expected| expected != self.received) {
            return Err(Error::invalid(format!(
                "the upload has {} bytes, not the {expected} announced",
                self.received
            )));
        }
        let context = &self.context;
        context.check_still_valid()?;
        let pipeline = context.pipeline().await?;
        let roots = context.tenant.roots()?;
        if scan::root_of(&roots, &self.folder).is_none() {
            return Err(Code::Conflict.because("the root was removed during the upload"));
        }
        let id = mediacell_store::random_id()?;
        let name = self.draft.publish(self.name.as_ref()).map_err(Error::on("write to", &self.folder))?;
        let added = scan::describe_new(&pipeline, &roots, &self.folder.join(&name))
            .await
            .and_then(|record| Ok(meter::overdrawing(|| context.library().add_upload(&id, &record))?));
        if added.is_err() {
            // The caller is told that the upload failed, and will send the file again.
            self.draft.withdraw(&name);
        }
        added
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        self.context.tenant.uploading.fetch_sub(self.received, SeqCst);
    }
}

/// Fails if the file is too large or passes the quota. `uncounted` is the part of it that `uploading` does not count
/// yet.
fn check_size(context: &Context, size: u64, uncounted: u64) -> Result<()> {
    let limit = context.core.config().server.max_upload_mb.0;
    if size > u64::from(limit) << 20 {
        return Err(Code::TooLarge.because(format!("a file may have up to {limit} MB")));
    }
    let quota = context.tenant.quotas().max_uploaded_bytes;
    if quota != 0
        && context.tenant.uploading.load(SeqCst) + context.library().uploaded_bytes()? + uncounted > quota
    {
        return Err(Code::QuotaExceeded.because(format!("the tenant may upload {quota} bytes in all")));
    }
    Ok(())
}

fn choose_root(context: &Context, named: Option<&str>) -> Result<PathBuf> {
    let roots = context.tenant.roots()?;
    let wanted = named.map(path_text::decode).transpose()?;
    let root = roots.into_iter().find(|root| wanted.as_ref().is_none_or(|wanted| root == wanted));
    let root = root.ok_or_else(|| {
        named.map_or(Code::Conflict.because("the tenant has no root to upload to"), |it| {
            Error::no_such("root", it)
        })
    })?;
    context.tenant.organizer.check_online(&root).map(|()| root)
}

fn check_name(field: &str, name: &str) -> Result<()> {
    let fault = if name.is_empty() || name.len() > NAME_BYTES {
        format!("a name has 1 to {NAME_BYTES} bytes")
    } else if name.contains(['/', '\\']) || name.contains(char::is_control) {
        "a name has no slashes or control characters".into()
    } else if scan::is_ignored(name.as_bytes()) {
        "scans leave out hidden names like this".into()
    } else {
        return Ok(());
    };
    Err(Error::invalid(format!("{field}: {fault}")))
}
