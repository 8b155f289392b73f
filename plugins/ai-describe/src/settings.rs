//! Reads and validates the settings.

use std::time::Duration;

use mediacell_sdk::{Failure, Result, http, setting};

use crate::endpoint::Endpoint;

const KEY_BYTES: usize = 4096;
const NAME_BYTES: usize = 200;
const MAX_TOPICS: usize = 100;
const CHAT_PATH: &str = "/chat/completions";
const SPEECH_PATH: &str = "/audio/transcriptions";
/// Where whisper.cpp listens, unless it is told otherwise.
const WHISPER_CPP_PATH: &str = "/inference";

pub struct Model {
    pub name: String,
    pub endpoint: Endpoint,
}

pub struct Settings {
    pub vision: Option<Model>,
    pub text: Option<Model>,
    pub audio: Option<Model>,
    /// A message that names a missing setting, for the health check.
    pub missing_setting: Option<String>,
    pub language: String,
    pub topics: Vec<String>,
    pub max_audio_mb: u64,
    pub max_text_characters: usize,
}

impl Settings {
    pub fn read() -> Result<Self> {
        let timeout = Duration::from_secs(setting("timeout_secs")?);
        let endpoint = |url_setting, key_setting, path| -> Result<_> {
            let key = key(key_setting)?;
            let url = http::url_setting(url_setting)?.map(|base| address(&base, path));
            Ok(url.map(|url| Endpoint { url, url_setting, key, key_setting, timeout }))
        };
        let chat = endpoint("url", "api_key", CHAT_PATH)?;
        // Each key goes to its own server alone.
        let speech =
            endpoint("audio_url", "audio_api_key", SPEECH_PATH)?.or(endpoint("url", "api_key", SPEECH_PATH)?);
        let mut missing_setting = None;
        let mut model = |key, endpoint: Option<Endpoint>| -> Result<_> {
            let name = text_setting(key, NAME_BYTES)?;
            if name.is_some() && endpoint.is_none() {
                missing_setting = Some(format!("`{key}` is not used until `url` holds the server's address"));
            }
            Ok(name.zip(endpoint).map(|(name, endpoint)| Model { name, endpoint }))
        };
        let vision = model("vision_model", chat.clone())?;
        let text = model("text_model", chat)?;
        let audio = model("audio_model", speech)?;
        if vision.is_none() && text.is_none() && audio.is_none() {
            missing_setting.get_or_insert(
                "nothing is described without `url` and `vision_model`, `text_model` or `audio_model`".into(),
            );
        }
        Ok(Self {
            vision,
            text,
            audio,
            missing_setting,
            language: text_setting("language", NAME_BYTES)?.unwrap_or_else(|| "English".into()),
            topics: topics()?,
            max_audio_mb: setting("max_audio_mb")?,
            max_text_characters: setting("max_text_characters")?,
        })
    }
}

/// Inserts `path` into `base` before any query, unless `base` already names the endpoint.
fn address(base: &str, path: &str) -> String {
    let (base, query) = base.split_at(base.find(['?', '#']).unwrap_or(base.len()));
    let base = base.trim_end_matches('/');
    let is_whole = base.ends_with(path) || (path == SPEECH_PATH && base.ends_with(WHISPER_CPP_PATH));
    [base, if is_whole { "" } else { path }, query].concat()
}

fn text_setting(key: &str, max_bytes: usize) -> Result<Option<String>> {
    // Serde's message would quote the value.
    let wrong = || Failure::new(format!("setting `{key}` must be a text of up to {max_bytes} bytes"));
    let value = setting::<Option<String>>(key).map_err(|_| wrong())?.unwrap_or_default();
    match value.trim() {
        "" => Ok(None),
        long if long.len() > max_bytes => Err(wrong()),
        value => Ok(Some(value.into())),
    }
}

fn key(name: &str) -> Result<Option<String>> {
    let key = text_setting(name, KEY_BYTES)?;
    if key.as_ref().is_some_and(|key| !key.bytes().all(|byte| byte.is_ascii_graphic())) {
        return Err(Failure::new(format!(
            "setting `{name}` must be ASCII without spaces; give the key alone"
        )));
    }
    Ok(key)
}

fn topics() -> Result<Vec<String>> {
    let topics: Vec<String> = setting("topics")?;
    if topics.len() > MAX_TOPICS || topics.iter().any(|it| it.trim().is_empty() || it.len() > NAME_BYTES) {
        let limit = format!("up to {MAX_TOPICS} names of 1 to {NAME_BYTES} bytes");
        return Err(Failure::new(format!("setting `topics` must hold {limit}")));
    }
    Ok(topics.iter().map(|topic| topic.trim().into()).collect())
}
