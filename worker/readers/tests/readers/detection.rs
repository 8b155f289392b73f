use mediacell_contract::Detection;
use mediacell_readers::{media_types, thumbnail_types};

use crate::fixture::Fixture;

#[test]
fn content_beats_the_name() {
    for file in [Fixture::all("images/"), Fixture::all("audio/song")].concat() {
        let by_name = file.cut(0).detect();
        assert!(thumbnail_types().contains(&by_name.media_type.as_str()), "{}", file.name);
        for name in [&file.name, "no extension", "a.jpg", "a.mp3", "a.ogg", "a.txt"] {
            assert_eq!(file.named(name).detect(), by_name, "{} as {name}", file.name);
        }
    }
}

#[test]
fn containers_are_told_apart_by_what_they_hold() {
    for file in Fixture::structured().into_iter().filter(|file| file.name != "documents/fares.csv") {
        let by_name = file.cut(0).detect();
        for name in [&file.name, "no extension", "a.zip", "a.docx", "a.h5", "a.nc", "a.mp4", "a.tgz", "a.txt"]
        {
            assert_eq!(file.named(name).detect(), by_name, "{} as {name}", file.name);
        }
    }
}

#[test]
fn relatives_without_a_reader_are_other() {
    for path in ["documents/report.odt", "video/sound.mka"] {
        assert_eq!(Fixture::load(path).detect(), Detection::default(), "{path}");
    }
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut gzip, &[b'x'; 2000]).unwrap();
    assert_eq!(Fixture::new("a.gz", gzip.finish().unwrap()).detect(), Detection::default());
}

#[test]
fn every_extension_names_its_own_type_in_any_case() {
    for media_type in media_types() {
        for extension in &media_type.extensions {
            let found = Fixture::new(&format!("a.b.{}", extension.to_uppercase()), []).detect();
            assert_eq!((&found.media_type, &found.mime_type), (&media_type.id, &media_type.mime_types[0]));
            assert_eq!(Fixture::new(&format!("a{extension}"), []).detect(), Detection::default());
        }
    }
}

#[test]
fn a_few_lucky_bytes_are_no_signature() {
    let starts: [&[u8]; 9] =
        [b"%PDF-1.4", b"AC1015", b"BZh9", b"BM", b"GIF89a", b"ID3", b"fLaC", b"\xff\xfb\x90\0", b"\xff\xfe"];
    for start in starts {
        let file = Fixture::new("a.txt", [start, &b" and so on".repeat(200)].concat());
        assert_eq!(file.detect().media_type, "text", "{start:?}");
        assert_eq!(file.named("a.bin").detect(), Detection::default(), "{start:?}");
    }
}

#[test]
fn video_is_not_audio_whatever_its_name() {
    for video in Fixture::all("audio/video.") {
        for name in [&video.name, "a.m4a", "a.ogg", "a.wav"] {
            let expected = if video.name == "audio/video.ogv" { "other" } else { "video" };
            assert_eq!(video.named(name).detect().category, expected, "{} as {name}", video.name);
        }
    }
}

#[test]
fn camera_raw_is_not_tiff() {
    assert_eq!(Fixture::load("images/photo.tiff").named("a.NEF").detect(), Detection::default());
}

#[test]
fn heif_is_left_to_a_plugin_by_its_mime_type() {
    for (brands, mime_type) in [
        (b"heic\0\0\0\0mif1", "image/heic"),
        (b"mif1\0\0\0\0heix", "image/heic"),
        (b"msf1\0\0\0\0iso8", "image/heif"),
        (b"mif1\0\0\0\0avif", "application/octet-stream"),
    ] {
        let file = Fixture::new("a.jpg", [b"\0\0\0\x14ftyp".as_slice(), brands].concat());
        assert_eq!(file.detect(), Detection { mime_type: mime_type.into(), ..Detection::default() });
    }
}
