//! Mediacell's built-in readers and its scene detection, as a native plugin of `mediacell-worker`.

#![forbid(unsafe_code)]

pub mod ffmpeg;
mod video;

use mediacell_contract::{
    CanHandleRequest, ExtractRequest, Failure, Item, Match, Matches, ThumbnailReply, ThumbnailRequest,
};
use mediacell_readers::{self as readers, Limits};
use mediacell_worker::{
    BoxError, Host, NativeCall, NativeEntry, NativePlugin, NativeSetup, OpenFile, Output,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Registers the plugin with `mediacell_worker::init_with`.
pub const PLUGIN: NativeEntry = NativeEntry { name: "builtin", load: Builtin::load };

struct Builtin {
    limits: Limits,
    has_ffmpeg: bool,
    scene_threshold: f64,
}

impl Builtin {
    fn load(NativeSetup { settings, memory_mb, .. }: NativeSetup) -> Result<Box<dyn NativePlugin>, BoxError> {
        let has_ffmpeg = settings[ffmpeg::SETTING] == true;
        let scene_threshold = settings["threshold"].as_f64().unwrap_or(1.0);
        let limits = Limits { max_memory_mb: memory_mb, ..serde_json::from_value(settings)? };
        Ok(Box::new(Self { limits, has_ffmpeg, scene_threshold }))
    }

    fn dispatch(&self, call: NativeCall<'_>) -> Result<Output, Failure> {
        let NativeCall { function, request, input, host, .. } = call;
        match (function, input) {
            ("supported_media_types", _) => reply(&readers::media_types()),
            ("thumbnail_types", _) => {
                let own = readers::thumbnail_types().into_iter().map(String::from);
                reply(&own.chain(video::types().into_iter().filter(|_| self.has_ffmpeg)).collect::<Vec<_>>())
            }
            ("supported_types", _) => reply(&video::types()),
            ("find_matches", _) => {
                let has_picture = parse::<Item>(request)?.metadata.width.is_some();
                reply(&Matches {
                    matches: has_picture
                        .then(|| Match { id: "scenes".into(), score: 1.0 })
                        .into_iter()
                        .collect(),
                })
            }
            ("fetch_metadata", Some(_)) => reply(&video::scenes(self.scene_threshold, host)?),
            ("fetch_metadata", None) => Err(Failure::io("the file cannot be opened")),
            ("detect", Some(mut file)) => {
                let CanHandleRequest { path, .. } = parse(request)?;
                reply(&readers::detect(path.rsplit('/').next().unwrap_or_default(), &mut file)?)
            }
            ("extract_metadata", Some(mut file)) => {
                let ExtractRequest { media_type, .. } = parse(request)?;
                reply(&readers::extract(&media_type, &mut file, &self.limits)?)
            }
            ("generate_thumbnail", Some(mut file)) => self.thumbnail(parse(request)?, &mut file, host),
            (other, _) => Err(Failure::new(format!("builtin has no function {other}"))),
        }
    }

    fn thumbnail(
        &self,
        request: ThumbnailRequest,
        file: &mut OpenFile,
        host: Host<'_>,
    ) -> Result<Output, Failure> {
        let picture = match readers::thumbnail(file, &request, &self.limits) {
            Ok(None) | Err(_) if self.has_ffmpeg && video::types().contains(&request.media_type) => {
                video::thumbnail(file, &request, &self.limits, host)
            }
            own => own,
        };
        let Some(picture) = picture? else { return reply(&()) };
        let readers::Thumbnail { bytes, width, height, format } = picture;
        let described = reply(&ThumbnailReply { path: request.output_path, width, height, format })?;
        Ok(Output { output_file: bytes, ..described })
    }
}

impl NativePlugin for Builtin {
    /// A file that cannot be read is no fault of the plugin's, so its failure is a reply.
    fn call(&self, call: NativeCall<'_>) -> Result<Output, BoxError> {
        Ok(self.dispatch(call).or_else(|failure| reply(&failure))?)
    }
}

fn parse<T: DeserializeOwned>(request: &[u8]) -> Result<T, Failure> {
    serde_json::from_slice(request).map_err(Failure::new)
}

fn reply(value: &impl Serialize) -> Result<Output, Failure> {
    Ok(Output { result: serde_json::to_vec(value).map_err(Failure::new)?, output_file: Vec::new() })
}
