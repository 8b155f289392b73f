//! Converts EXIF to an item's fields. Broken and blank values, and a camera's placeholders, are left out.

mod fields;
mod text;
mod time;

use ::exif::{Context, Field, In, Reader, Tag};
use mediacell_contract::Metadata;
use serde_json::Value;

use self::fields::Fields;
use crate::Orientation;

// Windows Explorer writes these tags, in UTF-16.
const XP_TITLE: Tag = Tag(Context::Tiff, 0x9c9b);
const XP_COMMENT: Tag = Tag(Context::Tiff, 0x9c9c);
const XP_AUTHOR: Tag = Tag(Context::Tiff, 0x9c9d);
const XP_KEYWORDS: Tag = Tag(Context::Tiff, 0x9c9e);

/// The metadata and orientation read from a picture's EXIF.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ExifFacts {
    /// The time, place, camera and captions. The caller must add the size, as the one in EXIF is often stale.
    pub metadata: Metadata,
    /// How to turn the stored pixels. HEIF has its own rotation, which replaces this one.
    pub orientation: Orientation,
}

impl ExifFacts {
    /// Reads a raw TIFF block, which may follow a short prefix such as JPEG's `Exif\0\0` or HEIF's offset.
    pub fn from_tiff(block: &[u8]) -> Self {
        let start = block.windows(4).take(64).position(|magic| matches!(magic, b"II*\0" | b"MM\0*"));
        let Some(start) = start else { return Self::default() };
        Reader::new()
            .continue_on_error(true)
            .read_raw(block[start..].to_vec())
            .or_else(|error| error.distill_partial_result(drop))
            .map(|exif| Self::read(&Fields(&|tag| exif.get_field(tag, In::PRIMARY))))
            .unwrap_or_default()
    }

    /// Reads fields that were gathered some other way, as from a TIFF file too large to load.
    pub fn from_fields(fields: &[Field]) -> Self {
        Self::read(&Fields(&|tag| fields.iter().find(|field| field.tag == tag)))
    }

    fn read(fields: &Fields<'_>) -> Self {
        let mut metadata = Metadata {
            title: fields.windows_text(XP_TITLE).filter(|title| !text::is_filler(title)),
            artist: fields.text(Tag::Artist).or_else(|| fields.windows_text(XP_AUTHOR)),
            description: description(fields),
            ..Metadata::default()
        };
        let mut utc_offset = None;
        if let Some((taken, offset)) = capture_time(fields) {
            metadata.year = Some(taken.year());
            metadata.taken_at = Some(taken.to_string());
            utc_offset = offset;
        }
        let extra = [("utc_offset", utc_offset.map(Value::from))];
        for (key, value) in extra.into_iter().chain(camera(fields)).chain(place(fields)) {
            if let Some(value) = value {
                metadata.extra.insert(key.into(), value);
            }
        }
        Self { metadata, orientation: Orientation::from_exif(fields.integer(Tag::Orientation).unwrap_or(1)) }
    }
}

type Extra = (&'static str, Option<Value>);

fn description(fields: &Fields<'_>) -> Option<String> {
    let camera_names = [fields.text(Tag::Make), fields.text(Tag::Model)];
    [fields.text(Tag::ImageDescription), fields.user_comment(), fields.windows_text(XP_COMMENT)]
        .into_iter()
        .filter(|caption| !camera_names.contains(caption))
        .flatten()
        .find(|caption| !text::is_filler(caption))
}

/// Returns the recorded time that is closest to the shutter's release, and its offset from UTC.
fn capture_time(fields: &Fields<'_>) -> Option<(time::LocalTime, Option<String>)> {
    [
        (Tag::DateTimeOriginal, Tag::OffsetTimeOriginal),
        (Tag::DateTimeDigitized, Tag::OffsetTimeDigitized),
        (Tag::DateTime, Tag::OffsetTime),
    ]
    .into_iter()
    .find_map(|(time, offset)| {
        let taken = time::LocalTime::parse(&fields.text(time)?)?;
        Some((taken, fields.text(offset).filter(|offset| time::is_offset(offset))))
    })
}

fn camera(fields: &Fields<'_>) -> [Extra; 11] {
    let text = |tag| fields.text(tag).map(Value::from);
    let count = |tag| fields.integer(tag).filter(|&count| count > 0).map(Value::from);
    let measure = |tag, places| fields.number(tag, 0).filter(|&n| n > 0.0).map(|n| rounded(n, places));
    [
        ("camera_make", text(Tag::Make)),
        ("camera_model", text(Tag::Model)),
        ("lens", text(Tag::LensModel)),
        ("software", text(Tag::Software)),
        ("copyright", text(Tag::Copyright)),
        ("keywords", fields.windows_text(XP_KEYWORDS).map(Value::from)),
        ("exposure_secs", measure(Tag::ExposureTime, 6)),
        ("f_number", measure(Tag::FNumber, 2)),
        ("iso", count(Tag::PhotographicSensitivity)),
        ("focal_length_mm", measure(Tag::FocalLength, 2)),
        ("focal_length_35mm", count(Tag::FocalLengthIn35mmFilm)),
    ]
}

fn place(fields: &Fields<'_>) -> [Extra; 3] {
    let degrees = |tag, side, negative: [char; 2], limit: f64| {
        let part = |index| fields.number(tag, index);
        let angle = part(0)? + part(1).unwrap_or(0.0) / 60.0 + part(2).unwrap_or(0.0) / 3600.0;
        let is_negative = fields.text(side).is_some_and(|side| side.starts_with(negative));
        (angle.abs() <= limit).then_some(if is_negative { -angle.abs() } else { angle })
    };
    let position = degrees(Tag::GPSLatitude, Tag::GPSLatitudeRef, ['S', 's'], 90.0)
        .zip(degrees(Tag::GPSLongitude, Tag::GPSLongitudeRef, ['W', 'w'], 180.0))
        // A receiver without a fix writes zeros.
        .filter(|&position| position != (0.0, 0.0));
    let below_sea = fields.integer(Tag::GPSAltitudeRef) == Some(1);
    let altitude = position.and(fields.number(Tag::GPSAltitude, 0));
    [
        ("gps_latitude", position.map(|(latitude, _)| rounded(latitude, 7))),
        ("gps_longitude", position.map(|(_, longitude)| rounded(longitude, 7))),
        ("gps_altitude", altitude.map(|metres| rounded(if below_sea { -metres.abs() } else { metres }, 2))),
    ]
}

fn rounded(number: f64, places: u32) -> Value {
    let scale = f64::from(10_u32.pow(places));
    ((number * scale).round() / scale).into()
}

#[cfg(test)]
mod tests;
