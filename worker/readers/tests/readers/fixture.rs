//! A file in memory, and what the readers make of it.

use std::fs;
use std::io::Cursor;
use std::path::{Path, PathBuf};

use mediacell_contract::{Detection, Failure, Metadata, ThumbnailFormat, ThumbnailRequest};
use mediacell_readers::{Limits, Thumbnail, detect, extract, thumbnail};
use serde_json::{Value, json};

pub type Quarters = [[u8; 4]; 4];

/// The test card's quarters in reading order.
pub const CARD: Quarters = [[255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255], [255, 255, 0, 255]];

#[derive(Clone)]
pub struct Fixture {
    pub name: String,
    pub bytes: Vec<u8>,
    pub limits: Limits,
}

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures")
}

impl Fixture {
    pub fn new(name: &str, bytes: impl Into<Vec<u8>>) -> Self {
        Self { name: name.into(), bytes: bytes.into(), limits: Limits::default() }
    }

    pub fn load(path: &str) -> Self {
        Self::new(path, fs::read(root().join(path)).unwrap())
    }

    /// Loads the fixtures whose paths begin with a prefix like `images/card-`.
    pub fn all(prefix: &str) -> Vec<Self> {
        let (folder, _) = prefix.split_once('/').unwrap();
        let entries = fs::read_dir(root().join(folder)).unwrap();
        let mut paths: Vec<_> =
            entries.map(|entry| format!("{folder}/{}", entry.unwrap().file_name().display())).collect();
        paths.retain(|path| path.starts_with(prefix));
        paths.sort();
        assert!(!paths.is_empty(), "no fixture begins with {prefix}");
        paths.iter().map(|path| Self::load(path)).collect()
    }

    /// Loads the undamaged documents, archives, data files, drawings and videos that have a reader.
    pub fn structured() -> Vec<Self> {
        let all = ["documents/", "archives/", "science/", "cad/", "video/"].into_iter().flat_map(Self::all);
        all.filter(|file| !["documents/report.odt", "video/sound.mka"].contains(&file.name.as_str()))
            .collect()
    }

    /// Returns copies of a text file with other line endings and in other encodings.
    pub fn reencodings(&self) -> Vec<Self> {
        let text = str::from_utf8(&self.bytes).unwrap();
        let forms = ["\n", "\r\n", "\r"].into_iter().flat_map(|ending| {
            let plain = text.replace('\n', ending);
            let marked = format!("\u{feff}{plain}");
            [
                encoding_rs::WINDOWS_1252.encode(&plain).0.into_owned(),
                plain.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                marked.into_bytes(),
            ]
        });
        forms.map(|bytes| Self::new(&self.name, bytes)).collect()
    }

    /// Checks some of the item's fields and extra values. A table may have more rows and columns.
    pub fn assert_yields(&self, expected: &Value) {
        let metadata = self.metadata();
        let mut found = json!(metadata);
        found.as_object_mut().unwrap().extend(metadata.extra);
        assert_within(expected, &found, &self.name);
    }

    pub fn rows(&self, table: &str) -> Vec<Value> {
        self.metadata().extra[table].as_array().unwrap().clone()
    }

    pub fn named(&self, name: &str) -> Self {
        Self { name: name.into(), ..self.clone() }
    }

    pub fn cut(&self, length: usize) -> Self {
        Self::new(&self.name, &self.bytes[..length])
    }

    pub fn detect(&self) -> Detection {
        detect(&self.name, &mut Cursor::new(&self.bytes)).unwrap()
    }

    pub fn extract(&self) -> Result<Metadata, Failure> {
        extract(&self.detect().media_type, &mut Cursor::new(&self.bytes), &self.limits)
    }

    pub fn metadata(&self) -> Metadata {
        self.extract().unwrap_or_else(|failure| panic!("{}: {failure}", self.name))
    }

    pub fn request(&self, max_width: u32, max_height: u32, format: ThumbnailFormat) -> ThumbnailRequest {
        let source_path = String::new();
        let output_path = String::new();
        let media_type = self.detect().media_type;
        ThumbnailRequest { source_path, output_path, media_type, max_width, max_height, format }
    }

    pub fn thumbnail_for(&self, request: &ThumbnailRequest) -> Result<Option<Thumbnail>, Failure> {
        thumbnail(&mut Cursor::new(&self.bytes), request, &self.limits)
    }

    pub fn thumbnail(&self) -> Result<Option<Thumbnail>, Failure> {
        self.thumbnail_for(&self.request(320, 320, ThumbnailFormat::Png))
    }

    /// Checks the middle of each quarter, in a thumbnail that is not shrunk and in one that is.
    pub fn assert_looks_like(&self, expected: Quarters) {
        for edge in [320, 10] {
            let made = self.thumbnail_for(&self.request(edge, edge, ThumbnailFormat::Png));
            let found = quarters(&made.unwrap_or_else(|failure| panic!("{}: {failure}", self.name)).unwrap());
            let is_close = |(found, expected): (&[u8; 4], [u8; 4])| {
                let first_that_shows = if expected[3] == 0 { 3 } else { 0 };
                (first_that_shows..4).all(|channel| found[channel].abs_diff(expected[channel]) <= 24)
            };
            assert!(found.iter().zip(expected).all(is_close), "{} at {edge}: {found:?}", self.name);
        }
    }
}

fn assert_within(expected: &Value, found: &Value, place: &str) {
    match expected {
        Value::Object(fields) => {
            fields
                .iter()
                .for_each(|(key, field)| assert_within(field, &found[key], &format!("{place} {key}")));
        }
        Value::Array(rows) => {
            rows.iter()
                .enumerate()
                .for_each(|(at, row)| assert_within(row, &found[at], &format!("{place} {at}")));
        }
        _ => assert_eq!(found, expected, "{place}"),
    }
}

fn quarters(thumbnail: &Thumbnail) -> Quarters {
    let mut decoder = png::Decoder::new(Cursor::new(&thumbnail.bytes));
    decoder.set_transformations(png::Transformations::ALPHA);
    let mut reader = decoder.read_info().unwrap();
    let mut rgba = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut rgba).unwrap();
    assert_eq!((frame.width, frame.height), (thumbnail.width, thumbnail.height));
    let (width, height) = (frame.width as usize, frame.height as usize);
    [(1, 1), (3, 1), (1, 3), (3, 3)].map(|(x, y)| rgba.as_chunks().0[height * y / 4 * width + width * x / 4])
}
