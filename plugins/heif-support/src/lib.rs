//! Mediacell plugin: HEIF metadata and thumbnails.
//!
//! [`container`] reads a file's structure. [`render`] walks its tiles and layers, and has [`hevc`] decode
//! and shrink one at a time, so that the picture never exists at full size.

#![forbid(unsafe_code)]

mod canvas;
mod colour;
mod container;
mod damage;
mod detect;
mod geometry;
mod hevc;
mod render;
#[cfg(test)]
mod tests;
mod thumbnail;

use mediacell_imaging::{ExifFacts, encode};
use mediacell_sdk::{
    CanHandleRequest, ExtractRequest, MediaType, MediaTypeProvider, Metadata, MetadataExtractor, Plugin,
    Result, ThumbnailGenerator, ThumbnailReply, ThumbnailRequest, export_plugin, fs, setting,
};

use crate::container::Container;

const MEDIA_TYPE: &str = "heif";

struct Heif;

impl Plugin for Heif {
    fn supported_types() -> Vec<String> {
        vec![MEDIA_TYPE.into()]
    }
}

impl MediaTypeProvider for Heif {
    fn supported_media_types() -> Vec<MediaType> {
        vec![MediaType {
            id: MEDIA_TYPE.into(),
            name: "HEIF image".into(),
            category: Some("image".into()),
            extensions: detect::EXTENSIONS.map(String::from).into(),
            mime_types: detect::MIME_TYPES.map(String::from).into(),
            icon: Some("image".into()),
        }]
    }

    fn can_handle(request: CanHandleRequest) -> Result<bool> {
        detect::is_ours(&request)
    }
}

impl MetadataExtractor for Heif {
    fn extract_metadata(request: ExtractRequest) -> Result<Metadata> {
        let container = Container::open(&request.path)?;
        let mut found = Metadata::default();
        match describe(&container, &mut found) {
            Ok(()) => Ok(found),
            Err(failure) => Err(failure.keeping(found)),
        }
    }
}

impl ThumbnailGenerator for Heif {
    fn generate_thumbnail(request: ThumbnailRequest) -> Result<Option<ThumbnailReply>> {
        if !setting::<bool>("generate_thumbnails")? {
            return Ok(None);
        }
        let bound =
            |asked: u32, key| setting(key).map(|most: u64| most.try_into().unwrap_or(asked).min(asked));
        let bounds = (bound(request.max_width, "max_width")?, bound(request.max_height, "max_height")?);
        let format = setting("thumbnail_format")?;
        let quality = setting("thumbnail_quality")?;

        let picture = thumbnail::draw(&Container::open(&request.source_path)?, bounds)?;
        let bytes = encode(picture.pixels.as_flattened(), picture.size, format, quality)?;
        fs::write(&request.output_path, &bytes)?;
        let (width, height) = picture.size;
        Ok(Some(ThumbnailReply { path: request.output_path, width, height, format }))
    }
}

export_plugin!(Heif: media_type, metadata_extractor, thumbnail_generator);

/// Fills `found` step by step, so that a damaged file keeps what came before the damage.
fn describe(container: &Container, found: &mut Metadata) -> Result<()> {
    let (width, height) = container.primary()?.view()?.size();
    found.width = Some(width);
    found.height = Some(height);
    if setting("extract_exif")?
        && let Some(exif) = container.exif()
    {
        found.merge(ExifFacts::from_tiff(&exif.data()?).metadata);
    }
    container.check_length()
}
