use mediacell_contract::{FailureKind, ThumbnailFormat};
use serde_json::json;

use crate::fixture::{CARD, Fixture};

#[test]
fn every_encoding_and_orientation_of_the_card_looks_the_same() {
    for card in Fixture::all("images/card-") {
        let metadata = card.metadata();
        assert_eq!((metadata.width, metadata.height), (Some(46), Some(30)), "{}", card.name);
        card.assert_looks_like(CARD);
    }
}

#[test]
fn grey_and_fax_pictures_keep_black_and_white_apart() {
    let (black, white) = ([0, 0, 0, 255], [255; 4]);
    for chequer in Fixture::all("images/chequer-") {
        chequer.assert_looks_like([black, white, white, black]);
    }
}

#[test]
fn transparency_survives() {
    for picture in Fixture::all("images/clear-") {
        picture.assert_looks_like([CARD[0], CARD[1], CARD[2], [0; 4]]);
    }
}

#[test]
fn grey_and_cmyk_profiles_are_applied() {
    for picture in Fixture::all("images/grey-by-profile") {
        picture.assert_looks_like([[128, 128, 128, 255]; 4]);
    }
}

#[test]
fn a_photo_gives_its_camera_time_and_place() {
    let extra = json!({
        "camera_make": "Fixture", "camera_model": "Cam 1", "utc_offset": "+02:00",
        "f_number": 2.8, "exposure_secs": 0.004, "iso": 200,
        "gps_latitude": 48.8584, "gps_longitude": 2.2945, "gps_altitude": 35.0,
    });
    for photo in Fixture::all("images/photo.") {
        let metadata = photo.metadata();
        assert_eq!((metadata.taken_at.as_deref(), metadata.year), (Some("2021-06-05T14:30:00"), Some(2021)));
        assert_eq!(json!(metadata.extra), extra, "{}", photo.name);
        photo.assert_looks_like(CARD);
    }
}

#[test]
fn exif_after_a_pngs_pixels_is_found() {
    let mut png = Fixture::load("images/card-turned-6.png");
    let start = png.bytes.windows(4).position(|name| name == b"eXIf").unwrap() - 4;
    let length = u32::from_be_bytes(*png.bytes[start..].first_chunk().unwrap()) as usize + 12;
    let last_chunk = png.bytes.len() - 12;
    png.bytes[start..last_chunk].rotate_left(length);
    assert_eq!(png.metadata().extra["camera_make"], "Fixture");
    png.assert_looks_like(CARD);
}

#[test]
fn a_thumbnail_has_the_requested_format_and_fits_as_displayed() {
    let turned = Fixture::load("images/card-turned-6.jpg");
    for format in [ThumbnailFormat::Jpeg, ThumbnailFormat::Png, ThumbnailFormat::Webp] {
        let made = turned.thumbnail_for(&turned.request(23, 100, format)).unwrap().unwrap();
        assert_eq!((made.width, made.height, made.format), (23, 15, format));
        let file = Fixture::new("thumbnail", made.bytes);
        assert_eq!(file.detect().media_type, format.name());
        assert_eq!((file.metadata().width, file.metadata().height), (Some(23), Some(15)));
    }
}

#[test]
fn each_limit_refuses_the_thumbnail_by_name_and_leaves_the_fields() {
    for limit in ["max_file_size_mb", "max_megapixels", "max_memory_mb"] {
        let limits = serde_json::from_value(json!({limit: 0})).unwrap();
        let photo = Fixture { limits, ..Fixture::load("images/photo.jpg") };
        let failure = photo.thumbnail().unwrap_err();
        assert_eq!(failure.kind, FailureKind::TooLarge);
        assert!(failure.message.contains(limit), "{failure}");
        assert_eq!(photo.metadata().width, Some(640));
    }
}
