//! TIFF and `BigTIFF`.
//!
//! The structure is read here and the compression by other crates, since the `tiff` crate decodes neither
//! palettes nor Group 3 faxes. See TIFF 6.0, section 2, "TIFF Structure".

mod colour;
mod compression;
mod directory;
mod layout;

use mediacell_contract::Metadata;

use self::colour::Colour;
use self::directory::Directory;
use self::layout::Layout;
use crate::Limits;
use crate::error::Result;
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::picture::{Canvas, Picture, ThumbnailSpec};

pub const FORMAT: Format = Format {
    id: "tiff",
    name: "TIFF",
    category: "image",
    extensions: &["tiff", "tif"],
    mime_types: &["image/tiff"],
    signature: Signature::Binary(signature),
    extract,
    picture: Some(picture),
};

mod tag {
    pub const WIDTH: u16 = 256;
    pub const HEIGHT: u16 = 257;
    pub const BITS_PER_SAMPLE: u16 = 258;
    pub const COMPRESSION: u16 = 259;
    pub const PHOTOMETRIC: u16 = 262;
    pub const FILL_ORDER: u16 = 266;
    pub const STRIP_OFFSETS: u16 = 273;
    pub const SAMPLES_PER_PIXEL: u16 = 277;
    pub const ROWS_PER_STRIP: u16 = 278;
    pub const STRIP_LENGTHS: u16 = 279;
    pub const PLANAR: u16 = 284;
    pub const GROUP3_OPTIONS: u16 = 292;
    pub const PREDICTOR: u16 = 317;
    pub const PALETTE: u16 = 320;
    pub const TILE_WIDTH: u16 = 322;
    pub const TILE_HEIGHT: u16 = 323;
    pub const TILE_OFFSETS: u16 = 324;
    pub const TILE_LENGTHS: u16 = 325;
    pub const EXTRA_SAMPLES: u16 = 338;
    pub const SAMPLE_FORMAT: u16 = 339;
    pub const JPEG_TABLES: u16 = 347;
    pub const CHROMA_SUBSAMPLING: u16 = 530;
    pub const EXIF_DIRECTORY: u16 = 34665;
    pub const ICC_PROFILE: u16 = 34675;
    pub const GPS_DIRECTORY: u16 = 34853;
}

fn signature(input: &mut Input<'_>) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|magic| input.has(0, *magic))
}

fn extract(input: &mut Input<'_>, _: &Limits, metadata: &mut Metadata) -> Result<()> {
    super::require_signature(input, signature)?;
    let directory = Directory::first(input)?;
    super::describe(metadata, directory.size(input)?, directory.exif(input));
    Layout::read(input, &directory)?.check_complete(input)?;
    directory.check_complete(input)
}

fn picture(input: &mut Input<'_>, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    super::require_signature(input, signature)?;
    let directory = Directory::first(input)?;
    let layout = Layout::read(input, &directory)?;
    layout.check_complete(input)?;
    directory.check_complete(input)?;
    let mut colour = Colour::read(input, &directory, &layout)?;
    let mut canvas = Canvas::new(spec, layout.size, colour.channels, directory.exif(input).orientation)?;
    if colour.needs_range() {
        layout.for_each_row(input, spec.limits, |_, samples| colour.widen_range(samples))?;
    }
    let mut row = Vec::new();
    layout.for_each_row(input, spec.limits, |y, samples| {
        colour.convert(samples, &mut row);
        canvas.draw_row(y, &row);
    })?;
    canvas.finish(directory.bytes(input, tag::ICC_PROFILE).ok().as_deref()).map(Some)
}
