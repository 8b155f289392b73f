//! The native plugins, `builtin` and `scene-detection`, behind the same calls as any plugin.

use std::panic::{AssertUnwindSafe, catch_unwind};

use mediacell_contract::{
    CanHandleRequest, ExtractRequest, Failure, Item, Match, Matches, ThumbnailReply, ThumbnailRequest,
};
use mediacell_proto::worker::{Call, Fault, Load, Usage, fault::Kind};
use mediacell_readers::{self as readers, Limits};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::call::{OpenFile, Output, Plugin, fault};
use crate::link::Link;
use crate::{Fatal, video};

pub struct Builtin {
    limits: Limits,
    has_ffmpeg: bool,
    scene_threshold: f64,
}

impl Builtin {
    pub fn new(load: &Load, max_memory_mb: u64) -> Result<Self, Fatal> {
        // The fault names the panic, so the default report would only repeat it.
        std::panic::set_hook(Box::new(|_| {}));
        let settings: Value = serde_json::from_str(&load.settings)?;
        let (has_ffmpeg, scene_threshold) = (load.has_ffmpeg, settings["threshold"].as_f64().unwrap_or(1.0));
        Ok(Self {
            limits: Limits { max_memory_mb, ..serde_json::from_value(settings)? },
            has_ffmpeg,
            scene_threshold,
        })
    }

    fn dispatch(&self, call: &Call, subject: Option<OpenFile>, link: &Link) -> Result<Output, Failure> {
        match (call.function.as_str(), subject) {
            ("supported_media_types", _) => reply(&readers::media_types()),
            ("thumbnail_types", _) => {
                let own = readers::thumbnail_types().into_iter().map(String::from);
                reply(&own.chain(video::types().into_iter().filter(|_| self.has_ffmpeg)).collect::<Vec<_>>())
            }
            ("supported_types", _) => reply(&video::types()),
            ("find_matches", _) => {
                let has_picture = request::<Item>(call)?.metadata.width.is_some();
                reply(&Matches {
                    matches: has_picture
                        .then(|| Match { id: "scenes".into(), score: 1.0 })
                        .into_iter()
                        .collect(),
                })
            }
            ("fetch_metadata", Some(_)) => reply(&video::scenes(self.scene_threshold, link)?),
            ("fetch_metadata", None) => Err(Failure::io("the file cannot be opened")),
            ("detect", Some(mut file)) => {
                let CanHandleRequest { path, .. } = request(call)?;
                reply(&readers::detect(path.rsplit('/').next().unwrap_or_default(), &mut file)?)
            }
            ("extract_metadata", Some(mut file)) => {
                let ExtractRequest { media_type, .. } = request(call)?;
                reply(&readers::extract(&media_type, &mut file, &self.limits)?)
            }
            ("generate_thumbnail", Some(mut file)) => self.thumbnail(request(call)?, &mut file, link),
            (other, _) => Err(Failure::new(format!("builtin has no function {other}"))),
        }
    }

    fn thumbnail(
        &self,
        request: ThumbnailRequest,
        file: &mut OpenFile,
        link: &Link,
    ) -> Result<Output, Failure> {
        let picture = match readers::thumbnail(file, &request, &self.limits) {
            Ok(None) | Err(_) if self.has_ffmpeg && video::types().contains(&request.media_type) => {
                video::thumbnail(file, &request, &self.limits, link)
            }
            own => own,
        };
        let Some(picture) = picture? else { return reply(&()) };
        let readers::Thumbnail { bytes, width, height, format } = picture;
        let described = reply(&ThumbnailReply { path: request.output_path, width, height, format })?;
        Ok(Output { file: bytes, ..described })
    }
}

impl Plugin for Builtin {
    fn call(
        &self,
        call: Call,
        subject: Option<OpenFile>,
        link: &Link,
        _: &mut Usage,
    ) -> Result<Output, Fault> {
        let outcome =
            catch_unwind(AssertUnwindSafe(|| self.dispatch(&call, subject, link))).map_err(|panic| {
                let owned = panic.downcast_ref::<String>().map(String::as_str);
                let message = owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
                fault(Kind::Panic, format!("the reader panicked: {message}"))
            })?;
        outcome.or_else(|failure| reply(&failure)).map_err(|error| fault(Kind::BadReply, error))
    }
}

fn request<T: DeserializeOwned>(call: &Call) -> Result<T, Failure> {
    serde_json::from_slice(call.request()).map_err(Failure::new)
}

fn reply(value: &impl Serialize) -> Result<Output, Failure> {
    Ok(Output { result: serde_json::to_vec(value).map_err(Failure::new)?, file: Vec::new() })
}
