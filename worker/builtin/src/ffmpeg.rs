//! The host's service that runs ffmpeg on a call's input file. Only numbers pass from the worker to its command line.

use serde::{Deserialize, Serialize};

/// The name of the service. Its request is a [`Request`] in JSON, and its reply is what ffmpeg printed.
pub const SERVICE: &str = "ffmpeg";
/// The key among the plugin's settings by which the host says that it offers the service.
pub const SETTING: &str = "has_ffmpeg";

/// What ffmpeg should make of the video.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    /// It should print one frame, as PNG.
    Frame(Frame),
    /// It should print a line with `pts_time:` for each frame that differs by this much from the one before.
    SceneThreshold(f64),
}

/// One frame of a video, scaled down to fit.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Frame {
    /// How far into the video the frame lies.
    pub seconds: f64,
    /// The greatest width, in pixels.
    pub max_width: u32,
    /// The greatest height, in pixels.
    pub max_height: u32,
}

/// Why ffmpeg never saw the video. The host's reason for the failure contains the [`Self::phrase`] of the case.
#[derive(Clone, Copy, Debug)]
pub enum Unavailable {
    /// There is no such program.
    NotInstalled,
    /// It could not be started, or was killed from outside.
    NotRunning,
}

impl Unavailable {
    /// Returns the words that stand for this case in a reason.
    pub fn phrase(self) -> &'static str {
        match self {
            Self::NotInstalled => "is not installed",
            Self::NotRunning => "it cannot run",
        }
    }

    /// Returns the case that `reason` names, if any.
    pub(crate) fn named_in(reason: &str) -> Option<Self> {
        [Self::NotRunning, Self::NotInstalled].into_iter().find(|case| reason.contains(case.phrase()))
    }
}
