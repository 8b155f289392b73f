//! Frames and scene changes of videos. The host runs ffmpeg on the call's file, and what that prints is read here.

use std::io::Cursor;

use mediacell_contract::{Failure, Metadata, ThumbnailRequest};
use mediacell_readers::{self as readers, Limits, Source, Thumbnail};
use mediacell_worker::{Host, HostCallError};

use crate::ffmpeg::{self, Frame, Request, Unavailable};

/// How far in the frame is taken, to get past a black start.
const FRAME_AT: f64 = 0.1;
const MAX_SCENES: usize = 1000;

/// Returns the ids of the video types.
pub fn types() -> Vec<String> {
    readers::media_types()
        .into_iter()
        .filter(|it| it.category.as_deref() == Some("video"))
        .map(|it| it.id)
        .collect()
}

/// Returns `None` if the file has only sound, or if ffmpeg is not installed.
pub fn thumbnail(
    file: &mut dyn Source,
    request: &ThumbnailRequest,
    limits: &Limits,
    host: Host<'_>,
) -> Result<Option<Thumbnail>, Failure> {
    let duration = match readers::extract(&request.media_type, file, limits) {
        Ok(Metadata { width: None, .. }) => return Ok(None),
        Ok(found) => found.duration_secs,
        // ffmpeg may get further.
        Err(_) => None,
    };
    let ThumbnailRequest { max_width, max_height, .. } = *request;
    let frame = |seconds| run(host, Request::Frame(Frame { seconds, max_width, max_height }));
    // A file may be cut short, or have no key frame that late.
    let later = duration.and_then(|all| frame(all * FRAME_AT).ok()).filter(|png| !png.is_empty());
    match later.map_or_else(|| frame(0.0), Ok) {
        Err(Refusal { unavailable: Some(Unavailable::NotInstalled), .. }) => Ok(None),
        Err(refusal) => Err(refusal.into()),
        Ok(png) if png.is_empty() => Err(Failure::new("ffmpeg found no frame in the video")),
        Ok(png) => {
            let request = ThumbnailRequest { media_type: "png".into(), ..request.clone() };
            readers::thumbnail(&mut Cursor::new(png), &request, limits)
        }
    }
}

/// Gives `scene_count`, and in `scene_changes` the first thousand times, in seconds.
pub fn scenes(threshold: f64, host: Host<'_>) -> Result<Metadata, Failure> {
    let printed = run(host, Request::SceneThreshold(threshold))?;
    let time = |word: &str| word.strip_prefix("pts_time:")?.parse::<f64>().ok();
    let mut changes: Vec<_> = String::from_utf8_lossy(&printed).split_whitespace().filter_map(time).collect();
    let mut found = Metadata::default();
    found.extra.insert("scene_count".into(), (changes.len() + 1).into());
    changes.truncate(MAX_SCENES);
    found.extra.insert("scene_changes".into(), changes.into());
    Ok(found)
}

fn run(host: Host<'_>, request: Request) -> Result<Vec<u8>, Refusal> {
    let refusal = |HostCallError(reason)| Refusal { unavailable: Unavailable::named_in(&reason), reason };
    host.call(ffmpeg::SERVICE, serde_json::json!(request).to_string().into()).map_err(refusal)
}

/// Why the host has no output of ffmpeg's.
struct Refusal {
    reason: String,
    unavailable: Option<Unavailable>,
}

impl From<Refusal> for Failure {
    /// A video that ffmpeg never saw is not at fault, so every scan tries it again.
    fn from(Refusal { reason, unavailable }: Refusal) -> Self {
        if unavailable.is_some() { Self::io(reason) } else { Self::new(reason) }
    }
}
