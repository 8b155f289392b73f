//! One trait for each `kind` in a manifest.

use crate::{
    CanHandleRequest, ExtractRequest, MediaType, Metadata, Plugin, Result, ThumbnailReply, ThumbnailRequest,
};

/// The kind `media_type`: teaches the library new formats.
pub trait MediaTypeProvider: Plugin {
    /// The formats that the plugin defines.
    fn supported_media_types() -> Vec<MediaType>;

    /// Confirms a file whose extension or MIME type matches a definition. By default, every such file.
    fn can_handle(_request: CanHandleRequest) -> Result<bool> {
        Ok(true)
    }
}

/// The kind `metadata_extractor`: describes files of the [supported types](Plugin::supported_types).
pub trait MetadataExtractor: Plugin {
    /// Returns what the plugin finds, which the host lays over what earlier extractors found.
    fn extract_metadata(request: ExtractRequest) -> Result<Metadata>;
}

/// The kind `thumbnail_generator`: draws files of the [supported types](Plugin::supported_types).
pub trait ThumbnailGenerator: Plugin {
    /// Writes a picture to the request's `output_path`. `None` means no picture, and no problem.
    fn generate_thumbnail(request: ThumbnailRequest) -> Result<Option<ThumbnailReply>>;
}
