//! Video. Only a container's headers are read, and the media between them is skipped.
//!
//! The headers are parsed here. The top of `lib.rs` says why no crate served.

pub mod asf;
pub mod avi;
pub mod matroska;
pub mod mp4;
mod tags;
mod windows;

use mediacell_contract::Metadata;
use serde_json::json;

use crate::facts::{Facts, rounded};

const MAX_TRACKS: usize = 100;
/// The most that is read of one tag or other small record.
const MAX_RECORD_BYTES: u64 = 64 << 10;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Kind {
    Video,
    Audio,
    Subtitle,
    #[default]
    Other,
}

#[derive(Default)]
struct Track {
    kind: Kind,
    codec: Option<String>,
    name: Option<String>,
    language: Option<String>,
    /// The width and height in pixels, as stored.
    size: (u32, u32),
    /// The width of the picture as displayed over its height, where pixels may not be square.
    aspect: Option<f64>,
    /// The clockwise rotation, in degrees.
    rotation: f64,
    frame_rate: Option<f64>,
    sample_rate: Option<f64>,
    channels: Option<u64>,
}

impl Track {
    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "positive, and it saturates")]
    fn record_video(&self, metadata: &mut Metadata) {
        let (width, height) = self.size;
        let width = positive(self.aspect).map_or(width, |aspect| (f64::from(height) * aspect).round() as u32);
        let quarters = (self.rotation / 90.0).round().rem_euclid(4.0) as u32;
        let (width, height) = if quarters % 2 == 1 { (height, width) } else { (width, height) };
        if width > 0 && height > 0 {
            metadata.width = Some(width);
            metadata.height = Some(height);
        }
        metadata.put("rotation", (quarters > 0).then_some(quarters * 90));
        metadata.put("video_codec", self.codec.clone());
        metadata.put("frame_rate", positive(self.frame_rate).map(|rate| rounded(rate, 3)));
    }

    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "positive, and it saturates")]
    fn record_audio(&self, metadata: &mut Metadata) {
        metadata.put("audio_codec", self.codec.clone());
        metadata.put("sample_rate", positive(self.sample_rate).map(|rate| rate as u32));
        metadata.put("channels", self.channels.filter(|&count| count > 0));
    }
}

/// Keeps a number that is finite and above zero.
fn positive(number: Option<f64>) -> Option<f64> {
    number.filter(|number| number.is_finite() && *number > 0.0)
}

/// Records the first video track and the first audio track, and lists all tracks.
fn record(tracks: &[Track], seconds: Option<f64>, metadata: &mut Metadata) {
    metadata.duration_secs = positive(seconds.map(|seconds| rounded(seconds, 3)));
    let first = |kind| tracks.iter().find(|track| track.kind == kind);
    if let Some(track) = first(Kind::Video) {
        track.record_video(metadata);
    }
    if let Some(track) = first(Kind::Audio) {
        track.record_audio(metadata);
    }
    let rows = tracks.iter().filter_map(|track| {
        let kind = match track.kind {
            Kind::Video => "video",
            Kind::Audio => "audio",
            Kind::Subtitle => "subtitle",
            Kind::Other => return None,
        };
        let language = track.language.as_deref().filter(|&language| language != "und");
        Some(json!({"type": kind, "codec": track.codec, "language": language, "name": track.name}))
    });
    metadata.put_table("tracks", rows);
}
