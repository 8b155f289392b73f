//! Requests to MusicBrainz and the Cover Art Archive.

use std::time::Duration;

use mediacell_sdk::http::{self, Request, Response};
use mediacell_sdk::{Failure, Result, log, setting};
use serde::Deserialize;

use crate::recording::Recording;
use crate::text::present;

/// The wait after a 429 or 503 that has no `Retry-After`. The server measures the rate over several seconds.
const PAUSE_SECS: u32 = 10;
/// Two requests must fit in a call's 30 seconds.
const TIMEOUT: Duration = Duration::from_secs(12);

pub struct Server {
    url: String,
    cover_art_url: Option<String>,
    user_agent: String,
}

impl Server {
    /// Reads the settings. Returns `None` until `contact` is set, since the service throttles and blocks
    /// anonymous clients.
    pub fn configured() -> Result<Option<Self>> {
        let url = base_url("url")?.ok_or_else(|| Failure::new("setting `url` must not be empty"))?;
        let cover_art_url = base_url("cover_art_url")?;
        let contact: Option<String> = setting("contact")?;
        let Some(contact) = present(contact.as_ref()) else { return Ok(None) };
        let fits_header = contact.bytes().all(|byte| matches!(byte, b' '..=b'~') && !b"()".contains(&byte));
        if !fits_header || !contact.contains(['@', '.']) {
            return Err(Failure::new("setting `contact` must be an email address or a URL, in ASCII"));
        }
        let user_agent = format!("Mediacell-musicbrainz/{} ( {contact} )", env!("CARGO_PKG_VERSION"));
        Ok(Some(Self { url, cover_art_url, user_agent }))
    }

    pub fn search(&self, query: &str) -> Result<Vec<Recording>> {
        #[derive(Deserialize)]
        struct Found {
            recordings: Vec<Recording>,
        }
        let request = self.get(&format!("{}/ws/2/recording", self.url)).query("query", query);
        let response = request.query("limit", "25").query("fmt", "json").send()?;
        Ok(accepted("MusicBrainz", response)?.json::<Found>()?.recordings)
    }

    /// Fetches a recording. Returns `None` if it was removed after the server built its search index.
    pub fn recording(&self, id: &str) -> Result<Option<Recording>> {
        let url = &self.url;
        let id = http::encode(id);
        let url =
            format!("{url}/ws/2/recording/{id}?inc=artist-credits+releases+release-groups+genres&fmt=json");
        match self.get(&url).send()? {
            response if response.status() == 404 => Ok(None),
            response => accepted("MusicBrainz", response)?.json().map(Some),
        }
    }

    /// Fetches a release's cover, if it has one. Fails only when the server asks for a later retry; any other
    /// error is logged, so that the item still gets its fields.
    pub fn front_cover(&self, release: &str) -> Result<Option<Vec<u8>>> {
        let Some(url) = &self.cover_art_url else { return Ok(None) };
        let cover = match self.get(&format!("{url}/release/{}/front-500", http::encode(release))).send() {
            Ok(response) if response.status() == 404 => return Ok(None),
            answer => {
                answer.and_then(|response| accepted("the cover server", response)).and_then(|it| picture(&it))
            }
        };
        match cover {
            Err(failure) if failure.retry_after_secs.is_none() => {
                log::warn(format_args!("no cover for release {release}: {failure}"));
                Ok(None)
            }
            cover => cover.map(Some),
        }
    }

    fn get(&self, url: &str) -> Request {
        http::get(url).header("user-agent", &self.user_agent).timeout(TIMEOUT)
    }
}

fn base_url(key: &str) -> Result<Option<String>> {
    let Some(url) = http::url_setting(key)? else { return Ok(None) };
    if url.contains(['?', '#']) {
        return Err(Failure::new(format!("setting `{key}` must be a server's address, without ? or #")));
    }
    Ok(Some(url.trim_end_matches('/').trim_end_matches("/ws/2").into()))
}

fn accepted(server: &str, response: Response) -> Result<Response> {
    if matches!(response.status(), 429 | 503) {
        let pause = response.retry_after_secs().unwrap_or(PAUSE_SECS).max(1);
        return Err(Failure::busy(format!("{server} is busy (status {})", response.status()), pause));
    }
    response.error_for_status()
}

/// Returns the body, unless it is text or empty. A proxy's error page can come with status 200.
fn picture(response: &Response) -> Result<Vec<u8>> {
    let is_text = response.header("content-type").is_some_and(|it| it.starts_with("text/"));
    if is_text || response.bytes().is_empty() {
        return Err(Failure::new("the answer is no picture"));
    }
    Ok(response.bytes().into())
}
