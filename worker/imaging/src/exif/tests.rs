use exif::{Field, In, Tag, Value};
use serde_json::json;

use super::ExifFacts;

fn read<const N: usize>(fields: [(Tag, Value); N]) -> serde_json::Value {
    let fields = fields.map(|(tag, value)| Field { tag, ifd_num: In::PRIMARY, value });
    json!(ExifFacts::from_fields(&fields).metadata)
}

fn ascii(text: impl AsRef<[u8]>) -> Value {
    Value::Ascii(vec![text.as_ref().to_vec()])
}

fn rationals(pairs: &[(u32, u32)]) -> Value {
    Value::Rational(pairs.iter().map(|&pair| pair.into()).collect())
}

#[test]
fn a_blank_or_impossible_time_gives_way_to_the_next() {
    let unset = "1980:01:01 00:00:00";
    for bad in ["0000:00:00 00:00:00", "    :  :     :  :  ", "2021:02:29 10:00:00", "99999999999", unset] {
        let facts = read([
            (Tag::DateTimeOriginal, ascii(bad)),
            (Tag::OffsetTimeOriginal, ascii("+09:00")),
            (Tag::DateTime, ascii("2020/02/29 7:05")),
            (Tag::OffsetTime, ascii("-03:30")),
        ]);
        let extra = json!({"utc_offset": "-03:30"});
        assert_eq!(facts, json!({"taken_at": "2020-02-29T07:05:00", "year": 2020, "extra": extra}));
    }
}

#[test]
fn south_west_and_below_the_sea_are_negative() {
    let facts = read([
        (Tag::GPSLatitude, rationals(&[(33, 1), (30, 1), (0, 0)])),
        (Tag::GPSLatitudeRef, ascii("S")),
        (Tag::GPSLongitude, rationals(&[(70, 1), (15, 1), (36, 1)])),
        (Tag::GPSLongitudeRef, ascii("W")),
        (Tag::GPSAltitude, rationals(&[(25, 2)])),
        (Tag::GPSAltitudeRef, Value::Byte(vec![1])),
    ]);
    assert_eq!(
        facts["extra"],
        json!({"gps_latitude": -33.5, "gps_longitude": -70.26, "gps_altitude": -12.5})
    );
}

#[test]
fn fillers_and_unknown_numbers_are_left_out() {
    let facts = read([
        (Tag::ImageDescription, ascii("OLYMPUS DIGITAL CAMERA         ")),
        (Tag::UserComment, Value::Undefined(vec![0; 64], 0)),
        (Tag::LensModel, ascii("----")),
        (Tag::FNumber, rationals(&[(0, 0)])),
        (Tag::GPSLatitude, rationals(&[(0, 1); 3])),
        (Tag::GPSLongitude, rationals(&[(0, 1); 3])),
    ]);
    assert_eq!(facts, json!({}));
}

#[test]
fn text_is_read_in_any_encoding() {
    for name in ["Zoë  ".as_bytes(), b"Zo\xeb\0\xff\xff"] {
        assert_eq!(read([(Tag::Artist, ascii(name))])["artist"], "Zoë");
    }
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        let comment = b"UNICODE\0".iter().copied().chain("Привет".encode_utf16().flat_map(order)).collect();
        assert_eq!(read([(Tag::UserComment, Value::Undefined(comment, 0))])["description"], "Привет");
    }
}

#[test]
fn a_broken_field_does_not_hide_the_others() {
    let make_past_the_end = b"\x01\x0f\0\x02\0\0\0\x40\0\0\xff\xff";
    let model = b"\x01\x10\0\x02\0\0\0\x03X1\0\0";
    let block = [b"Exif\0\0MM\0*\0\0\0\x08\0\x02".as_slice(), make_past_the_end, model].concat();
    assert_eq!(json!(ExifFacts::from_tiff(&block).metadata), json!({"extra": {"camera_model": "X1"}}));
}
