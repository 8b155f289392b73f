//! The operations that take a file in pieces.

use bytes::Bytes;
use mediacell_proto::v1::{Item, RestoreTenantRequest, RestoredTenant, UploadMediaRequest};

use super::routes::Wire;
use crate::error::Result;
use crate::service::operations::backups::Restore;
use crate::service::operations::uploads::Upload;

/// The destination of an upload while it arrives. `write` and `finish` block.
pub trait Sink: Send + Sized + 'static {
    /// The first message says what the file is for. Of the later ones, only the data counts.
    type Request: Wire;
    type Response: Wire;

    fn data(request: &mut Self::Request) -> &mut Bytes;
    fn size(request: &mut Self::Request) -> &mut Option<u64>;
    /// Records the file name that a multipart form gives.
    fn name(_: &mut Self::Request, _name: String) {}
    fn write(&mut self, bytes: &[u8]) -> Result<()>;
    fn finish(self) -> impl Future<Output = Result<Self::Response>> + Send;
}

impl Sink for Upload {
    type Request = UploadMediaRequest;
    type Response = Item;

    fn data(request: &mut Self::Request) -> &mut Bytes {
        &mut request.data
    }

    fn size(request: &mut Self::Request) -> &mut Option<u64> {
        &mut request.size
    }

    fn name(request: &mut Self::Request, name: String) {
        if request.file_name.is_empty() {
            request.file_name = name;
        }
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        Self::write(self, bytes)
    }

    async fn finish(self) -> Result<Item> {
        Self::finish(self).await
    }
}

impl Sink for Restore {
    type Request = RestoreTenantRequest;
    type Response = RestoredTenant;

    fn data(request: &mut Self::Request) -> &mut Bytes {
        &mut request.data
    }

    fn size(request: &mut Self::Request) -> &mut Option<u64> {
        &mut request.size
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        Self::write(self, bytes)
    }

    async fn finish(self) -> Result<RestoredTenant> {
        Self::finish(self)
    }
}
