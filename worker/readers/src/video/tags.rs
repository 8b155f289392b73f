//! Maps the tags of all containers to an item's fields.

use jiff::civil::DateTime;
use jiff::fmt::temporal::{Pieces, PiecesOffset};
use mediacell_contract::Metadata;

use crate::facts::{Facts, label, rounded};
use crate::text::excerpt::one_line;
use crate::time::{self, Timestamp};

/// Records a tag under any container's name for it. The first value of a field stays.
pub fn record(name: &str, value: &str, metadata: &mut Metadata) {
    let name = name.to_lowercase();
    let prefixes = ["com.apple.quicktime.", "com.android.", "wm/"];
    let name = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(&name);
    let mut found = Metadata::default();
    match name {
        "title" | "©nam" | "titl" | "inam" | "displayname" => found.title = label(value),
        "artist" | "author" | "©art" | "©aut" | "auth" | "perf" | "iart" => found.artist = label(value),
        "album" | "albumtitle" | "©alb" | "albm" | "iprd" => found.album = label(value),
        "genre" | "©gen" | "gnre" | "ignr" => found.genre = label(value),
        "description" | "comment" | "summary" | "synopsis" | "©cmt" | "©des" | "©inf" | "desc" | "dscp"
        | "icmt" => {
            found.description = one_line(value, 10_000);
        }
        "creationdate" | "date_recorded" | "idit" | "©day" | "date" | "date_released" | "year" | "icrd" => {
            found.year = time::year(value);
            record_written_time(value, &mut found);
        }
        "make" | "manufacturer" | "©mak" => found.put("camera_make", value),
        "model" | "©mod" | "cnmn" => found.put("camera_model", value),
        "location" | "location.iso6709" | "©xyz" => record_place(value, &mut found),
        "copyright" | "©cpy" | "cprt" | "icop" => found.put("copyright", value),
        "software" | "encoder" | "©swr" | "©too" | "isft" | "encodingsettings" => {
            found.put("software", value);
        }
        "keywords" | "keyw" | "ikey" => found.put("keywords", value),
        "director" | "©dir" => found.put("director", value),
        "show" | "tvsh" => found.put("show", value),
        _ => return,
    }
    found.merge(std::mem::take(metadata));
    *metadata = found;
}

/// Records the container's own time, unless a tag gave one.
pub fn record_creation(timestamp: Timestamp, metadata: &mut Metadata) {
    // No container is older than 1971, so such a time is an unset clock that has run on.
    let is_real =
        |time: &DateTime| time.year() > 1970 && !mediacell_contract::is_unset_clock(&time.to_string());
    if let Some(time) = timestamp.civil().filter(|time| is_real(time) && metadata.taken_at.is_none()) {
        record_time(time, Some(0), metadata);
    }
}

/// Records a time written as in ISO 8601, EXIF or C's `asctime`. A date alone does not count as a capture time.
fn record_written_time(text: &str, metadata: &mut Metadata) {
    let text = text.trim();
    let iso = Pieces::parse(text).ok().and_then(|pieces| {
        let offset = pieces.offset().as_ref().map(PiecesOffset::to_numeric_offset);
        Some((pieces.date().to_datetime(pieces.time()?), offset.map(jiff::tz::Offset::seconds)))
    });
    let forms = ["%Y:%m:%d %H:%M:%S", "%Y/%m/%d %H:%M:%S", "%a %b %d %H:%M:%S %Y"];
    let other = || forms.iter().find_map(|form| Some((DateTime::strptime(form, text).ok()?, None)));
    if let Some((time, offset)) = iso.or_else(other).filter(|(time, _)| time.year() >= 1800) {
        record_time(time, offset, metadata);
    }
}

fn record_time(time: DateTime, offset_seconds: Option<i32>, metadata: &mut Metadata) {
    metadata.taken_at = Some(format!("{time:.0}"));
    metadata.year.get_or_insert(time.year().into());
    let written = |seconds: i32| {
        let sign = if seconds < 0 { '-' } else { '+' };
        let minutes = seconds.abs() / 60;
        format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60)
    };
    metadata.put("utc_offset", offset_seconds.map(written));
}

/// Records a position written as ISO 6709 in degrees, like `+48.8577+002.2950+035.000/`.
fn record_place(text: &str, metadata: &mut Metadata) {
    let number = |(at, _): (usize, &str)| {
        let length =
            text[at + 1..].find(|it: char| !it.is_ascii_digit() && it != '.').unwrap_or(text.len() - at - 1);
        text[at..=at + length].parse::<f64>().ok()
    };
    let numbers: Vec<_> = text.match_indices(['+', '-']).take(3).map_while(number).collect();
    if let [latitude, longitude, ref altitude @ ..] = numbers[..] {
        record_position([latitude, longitude, altitude.first().copied().unwrap_or(0.0)], metadata);
    }
}

/// Records a GPS position. Zero coordinates mean that there was no fix, and a zero altitude that it is unknown.
pub fn record_position([latitude, longitude, altitude]: [f64; 3], metadata: &mut Metadata) {
    if latitude.abs() <= 90.0 && longitude.abs() <= 180.0 && (latitude != 0.0 || longitude != 0.0) {
        metadata.put("gps_latitude", rounded(latitude, 6));
        metadata.put("gps_longitude", rounded(longitude, 6));
        metadata.put("gps_altitude", (altitude != 0.0).then(|| rounded(altitude, 2)));
    }
}
