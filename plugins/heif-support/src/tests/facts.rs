//! Detection and metadata.

use mediacell_sdk::serde_json::json;
use mediacell_sdk::{CanHandleRequest, MediaTypeProvider};

use super::*;

const UNKNOWN: &str = "application/octet-stream";

fn claims(path: &str, mime_type: &str, content: &[u8]) -> bool {
    TestHost::new().add_file(path, content);
    Heif::can_handle(CanHandleRequest { path: path.into(), mime_type: mime_type.into() }).unwrap()
}

#[test]
fn heif_is_claimed_under_any_name_and_so_is_rubbish_named_as_heif() {
    assert!(claims("/a.jpg", "image/heic", &fixture("photo.heic")));
    assert!(claims("/a.heics", "video/mp4", &fixture("sequence.heics")));
    assert!(claims("/a.HIF", UNKNOWN, b""));
    assert!(claims("/a.heic", UNKNOWN, b"\x01\x02 nothing in particular"));
}

#[test]
fn other_formats_are_left_alone_whatever_their_name() {
    assert!(!claims("/a.heic", "image/jpeg", b"\xff\xd8\xff\xe0\0\x10JFIF\0"));
    assert!(!claims("/a.heic", "image/heif", b"\0\0\0\x18ftypmif1\0\0\0\0mif1avif"));
    assert!(!claims("/a.heic", UNKNOWN, b"\0\0\0\x14ftypisom\0\0\0\0mp41"));
    assert!(!claims("/a.bin", UNKNOWN, b""));
}

#[test]
fn a_photo_yields_its_size_and_exif() {
    let host = host_with(fixture("photo.heic"));
    let expected = json!({
        "width": 640, "height": 480, "year": 2021, "taken_at": "2021-06-05T14:30:00",
        "extra": {"camera_make": "Fixture", "camera_model": "Cam 1", "utc_offset": "+02:00",
                  "gps_latitude": 48.5, "gps_longitude": -2.25},
    });
    assert_eq!(json!(extract().unwrap()), expected);
    host.set("extract_exif", false);
    assert_eq!(json!(extract().unwrap()), json!({"width": 640, "height": 480}));
}

#[test]
fn the_size_is_as_displayed() {
    for (name, size) in
        [("orientation-6.heic", (41, 75)), ("grid-turned.heic", (500, 700)), ("sequence.heics", (96, 64))]
    {
        host_with(fixture(name));
        let found = extract().unwrap();
        assert_eq!(found.width.zip(found.height), Some(size), "{name}");
    }
}

#[test]
fn metadata_leaves_the_pixels_unread() {
    let file = fixture("single-8192.heic");
    let host = host_with(file.clone());
    assert_eq!(extract().unwrap().width, Some(8192));
    assert!(host.bytes_read() < file.len() / 50);
}
