//! The table of formats.

use mediacell_contract::{Detection, Failure, MediaType, Metadata};

use crate::error::Result;
use crate::input::{Input, Source};
use crate::picture::{Picture, ThumbnailSpec};
use crate::{Limits, archive, audio, cad, document, image, science, sheet, text, video};

pub const ALL: &[Format] = &[
    text::PLAIN,
    text::markdown::FORMAT,
    document::pdf::FORMAT,
    document::docx::FORMAT,
    document::pptx::FORMAT,
    sheet::csv::CSV,
    sheet::csv::TSV,
    sheet::xlsx::FORMAT,
    sheet::xls::FORMAT,
    sheet::ods::FORMAT,
    document::epub::FORMAT,
    archive::zip::FORMAT,
    archive::seven_zip::FORMAT,
    archive::rar::FORMAT,
    archive::tar::PLAIN,
    archive::tar::GZIP,
    archive::tar::BZIP2,
    archive::tar::XZ,
    archive::tar::ZSTD,
    science::datasets::FORMAT,
    science::netcdf::FORMAT,
    science::mat::FORMAT,
    cad::dxf::FORMAT,
    cad::dwg::FORMAT,
    cad::step::FORMAT,
    cad::iges::FORMAT,
    image::jpeg::FORMAT,
    image::png::FORMAT,
    image::gif::FORMAT,
    image::bmp::FORMAT,
    image::tiff::FORMAT,
    image::webp::FORMAT,
    audio::mpeg::MP3,
    audio::mpeg::AAC,
    audio::wav::FORMAT,
    audio::flac::FORMAT,
    audio::m4a::FORMAT,
    audio::ogg::OGG,
    audio::ogg::OPUS,
    audio::aiff::FORMAT,
    audio::ape::MONKEYS_AUDIO,
    audio::ape::WAVPACK,
    video::mp4::MP4,
    video::mp4::MOV,
    video::matroska::MKV,
    video::matroska::WEBM,
    video::avi::FORMAT,
    video::asf::FORMAT,
];

pub type Draw = fn(&mut Input<'_>, &ThumbnailSpec<'_>) -> Result<Option<Picture>>;

/// A test of a file's content that is reliable enough to overrule the file's name.
pub enum Signature {
    /// The format is known by its name alone, and its files may be empty.
    None,
    /// The test is skipped for a file that begins with printable text.
    Binary(fn(&mut Input<'_>) -> bool),
    /// The test is strict enough to tell the format from prose, so it also runs on printable text.
    Text(fn(&mut Input<'_>) -> bool),
}

pub struct Format {
    pub id: &'static str,
    /// The name in messages, as in "not a JPEG file".
    pub name: &'static str,
    pub category: &'static str,
    /// The extensions, in lower case and without the first dot, like `jpg` or `tar.gz`.
    pub extensions: &'static [&'static str],
    /// The MIME types, with the preferred one first.
    pub mime_types: &'static [&'static str],
    pub signature: Signature,
    /// Fills in the fields as it goes, so that an error keeps what came before it.
    pub extract: fn(&mut Input<'_>, &Limits, &mut Metadata) -> Result<()>,
    pub picture: Option<Draw>,
}

impl Format {
    pub fn by_id(id: &str) -> std::result::Result<&'static Self, Failure> {
        let found = ALL.iter().find(|format| format.id == id);
        found.ok_or_else(|| Failure::new(format!("no built-in reader knows the media type {id:?}")))
    }

    pub fn recognises(&self, input: &mut Input<'_>) -> bool {
        match self.signature {
            Signature::None => false,
            Signature::Binary(signature) | Signature::Text(signature) => signature(input),
        }
    }

    /// Runs `reader` on a file, and turns its error into a failure that names this format.
    pub fn read<T>(
        &self,
        source: &mut dyn Source,
        reader: impl FnOnce(&mut Input<'_>) -> Result<T>,
    ) -> std::result::Result<T, Failure> {
        let mut input = Input::open(source)?;
        if input.len() == 0 && !matches!(self.signature, Signature::None) {
            return Err(Failure::new("the file is empty"));
        }
        let outcome = reader(&mut input);
        input.close()?;
        outcome.map_err(|error| error.into_failure(self.name))
    }

    pub fn detection(&self) -> Detection {
        Detection {
            media_type: self.id.into(),
            mime_type: self.mime_types[0].into(),
            category: self.category.into(),
        }
    }

    pub fn media_type(&self) -> MediaType {
        let owned = |words: &[&str]| words.iter().map(ToString::to_string).collect();
        MediaType {
            id: self.id.into(),
            name: self.name.into(),
            category: Some(self.category.into()),
            extensions: owned(self.extensions),
            mime_types: owned(self.mime_types),
            icon: None,
        }
    }
}
