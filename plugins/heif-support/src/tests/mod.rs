//! The plugin as the host calls it, on the files that `tests/fixtures/make_heif.py` writes.

mod damage;
mod facts;
mod pictures;

use std::io::Cursor;

use mediacell_sdk::testing::TestHost;
use mediacell_sdk::{
    ExtractRequest, Metadata, MetadataExtractor, Result, ThumbnailFormat, ThumbnailGenerator, ThumbnailReply,
    ThumbnailRequest,
};

use crate::Heif;
use crate::canvas::Canvas;
use crate::colour::Pixel;

const RED: Pixel = [200, 40, 40, 255];
const GREEN: Pixel = [40, 160, 60, 255];
const BLUE: Pixel = [40, 60, 200, 255];
const YELLOW: Pixel = [230, 210, 50, 255];
const UPRIGHT: [Pixel; 4] = [RED, GREEN, BLUE, YELLOW];

const SOURCE: &str = "/photos/a.heic";
const OUTPUT: &str = "/thumbnail";

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/../../tests/fixtures/heif/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn host_with(content: impl Into<Vec<u8>>) -> TestHost {
    let host = TestHost::with_manifest(include_str!("../../plugin.toml"));
    host.add_file(SOURCE, content);
    host
}

/// Overwrites bytes at a distance after the first `marker`.
fn patch(mut file: Vec<u8>, marker: &[u8], distance: usize, bytes: &[u8]) -> Vec<u8> {
    let at = file.windows(marker.len()).position(|window| window == marker).unwrap() + distance;
    file[at..at + bytes.len()].copy_from_slice(bytes);
    file
}

fn extract() -> Result<Metadata> {
    let path = SOURCE.into();
    let media_type = "heif".into();
    Heif::extract_metadata(ExtractRequest { path, media_type, metadata: Metadata::default() })
}

fn generate(side: u32) -> Result<Option<ThumbnailReply>> {
    Heif::generate_thumbnail(ThumbnailRequest {
        source_path: SOURCE.into(),
        output_path: OUTPUT.into(),
        media_type: "heif".into(),
        max_width: side,
        max_height: side,
        format: ThumbnailFormat::Jpeg,
    })
}

/// Returns a file's thumbnail, written as PNG and read back.
fn thumbnail(content: Vec<u8>, side: u32) -> Canvas {
    let host = host_with(content);
    host.set("thumbnail_format", "png");
    let reply = generate(side).unwrap().unwrap();

    let mut decoder = png::Decoder::new(Cursor::new(host.file(OUTPUT).unwrap()));
    decoder.set_transformations(png::Transformations::ALPHA);
    let mut reader = decoder.read_info().unwrap();
    assert_eq!(reader.info().size(), (reply.width, reply.height));
    let mut canvas = Canvas::filled((reply.width, reply.height), [0; 4]);
    reader.next_frame(canvas.pixels.as_flattened_mut()).unwrap();
    canvas
}

/// Checks the quadrants in reading order, both in their middles and in the picture's very corners.
#[track_caller]
fn assert_quadrants(canvas: &Canvas, expected: [Pixel; 4]) {
    let (width, height) = canvas.size;
    for (inset_x, inset_y) in [(width / 4, height / 4), (0, 0)] {
        let (right, bottom) = (width - 1 - inset_x, height - 1 - inset_y);
        let found = [(inset_x, inset_y), (right, inset_y), (inset_x, bottom), (right, bottom)]
            .map(|(x, y)| canvas.pixels[(y * width + x) as usize]);
        let mut pairs = found.as_flattened().iter().zip(expected.as_flattened());
        assert!(pairs.all(|(a, b)| a.abs_diff(*b) <= 5), "found {found:?}, expected {expected:?}");
    }
}
