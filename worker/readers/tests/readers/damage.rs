use std::io::{self, Cursor, Read, Seek, SeekFrom};

use mediacell_contract::{FailureKind, ThumbnailFormat};
use mediacell_readers::{media_types, thumbnail};

use crate::fixture::{CARD, Fixture};

#[test]
fn an_empty_or_garbled_file_gets_a_problem() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise: Vec<u8> = std::iter::repeat_with(|| random.u8(..)).take(20_000).collect();
    for media_type in media_types() {
        let file = Fixture::new(&format!("a.{}", media_type.extensions[0]), noise.clone());
        assert_eq!(file.detect().media_type, media_type.id);
        let failure = file.extract().expect_err(&file.name);
        assert_eq!((failure.kind, failure.partial), (FailureKind::PluginError, None), "{}", file.name);
        if media_type.category.as_deref() != Some("document") {
            assert_eq!(file.cut(0).extract().unwrap_err().message, "the file is empty");
        }
    }
    assert_eq!(Fixture::new("a.jpg", "words").extract().unwrap_err().message, "not a JPEG file");
    assert_eq!(Fixture::new("a.mp3", "words").extract().unwrap_err().message, "not an MP3 file");
}

#[test]
fn a_picture_cut_short_is_called_truncated() {
    for whole in Fixture::all("images/") {
        for tenths in [3, 5, 7] {
            let cut = whole.cut(whole.bytes.len() * tenths / 10);
            let context = format!("{} at {tenths}/10", cut.name);
            for failure in [cut.extract().expect_err(&context), cut.thumbnail().expect_err(&context)] {
                assert!(failure.message.ends_with("is truncated"), "{context}: {failure}");
                assert_eq!(failure.kind, FailureKind::PluginError);
            }
        }
    }
}

#[test]
fn a_truncated_file_keeps_what_came_before_the_cut() {
    for path in ["images/photo.jpg", "audio/song.mp3", "audio/song.wav", "audio/song.flac", "audio/song.m4a"]
    {
        let whole = Fixture::load(path);
        let failure = whole.cut(whole.bytes.len() * 6 / 10).extract().expect_err(path);
        assert!(failure.message.ends_with("is truncated"), "{path}: {failure}");
        assert_eq!(failure.partial.expect(path).year, whole.metadata().year, "{path}");
    }
}

#[test]
fn a_part_of_the_sheets_or_slides_is_not_given_as_their_count() {
    for whole in ["fares.ods", "fares.xls", "fares.xlsx", "talk.pptx"]
        .map(|it| Fixture::load(&format!("documents/{it}")))
    {
        let key = if whole.detect().media_type == "pptx" { "page_count" } else { "sheet_count" };
        let total = whole.metadata().extra[key].clone();
        for length in (0..whole.bytes.len()).step_by(whole.bytes.len() / 100) {
            let found = whole.cut(length).extract().unwrap_or_else(|it| *it.partial.unwrap_or_default());
            assert!(found.extra.get(key).is_none_or(|count| *count == total), "{} at {length}", whole.name);
        }
    }
}

#[test]
fn a_jpeg_may_have_any_ending() {
    let whole = Fixture::load("images/photo.jpg");
    let unended = &whole.bytes[..whole.bytes.len() - 2];
    let with_half_a_preview = [&whole.bytes, &whole.bytes[..whole.bytes.len() * 3 / 4]].concat();
    for bytes in [unended.into(), [whole.bytes.clone(), vec![0; 9000]].concat(), with_half_a_preview] {
        let file = Fixture::new("a.jpg", bytes);
        assert_eq!(file.metadata(), whole.metadata());
        file.assert_looks_like(CARD);
    }
}

/// A disk on which every byte from `first_bad` on is unreadable.
struct BadDisk {
    content: Cursor<Vec<u8>>,
    first_bad: u64,
}

impl Read for BadDisk {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.first_bad.saturating_sub(self.content.position()) {
            0 => Err(io::Error::other("bad sector")),
            good => self.content.by_ref().take(good).read(buffer),
        }
    }
}

impl Seek for BadDisk {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.content.seek(to)
    }
}

#[test]
fn a_read_error_is_not_blamed_on_the_file() {
    for file in ["images/photo.jpg", "images/card-big.tiff", "audio/song.wav", "documents/card.pdf"]
        .map(Fixture::load)
    {
        for first_bad in [0, 4200] {
            let mut disk = BadDisk { content: Cursor::new(file.bytes.clone()), first_bad };
            let request = file.request(32, 32, ThumbnailFormat::Jpeg);
            let failure = thumbnail(&mut disk, &request, &file.limits).unwrap_err();
            assert_eq!(
                (failure.kind, &*failure.message),
                (FailureKind::Io, "cannot read the file: bad sector")
            );
        }
    }
}
