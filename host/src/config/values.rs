//! Values that check themselves as they are read, so that an error has a line.

use std::net::SocketAddr;
use std::path::{Component, PathBuf};
use std::time::Duration;

use ed25519_dalek::VerifyingKey;
use serde::{Deserialize, Serialize};

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "i64")]
pub struct Between<const MIN: u32, const MAX: u32>(pub u32);

/// A number of seconds, up to a week.
pub type Seconds = Between<1, 604_800>;
/// A number of megabytes, up to all that a 32-bit module can address.
pub type Megabytes = Between<1, 4096>;

impl<const MIN: u32, const MAX: u32> Between<MIN, MAX> {
    pub fn get(self) -> usize {
        self.0 as usize
    }
}

impl Seconds {
    pub fn duration(self) -> Duration {
        Duration::from_secs(self.0.into())
    }
}

impl<const MIN: u32, const MAX: u32> TryFrom<i64> for Between<MIN, MAX> {
    type Error = String;

    fn try_from(number: i64) -> Result<Self, String> {
        let fitting = u32::try_from(number).ok().filter(|number| (MIN..=MAX).contains(number));
        fitting.map(Self).ok_or_else(|| format!("{number} is not between {MIN} and {MAX}"))
    }
}

/// A path in which a leading `~` stands for the home folder.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "PathBuf")]
pub struct UserPath(pub PathBuf);

impl TryFrom<PathBuf> for UserPath {
    type Error = &'static str;

    fn try_from(path: PathBuf) -> Result<Self, Self::Error> {
        match path.strip_prefix("~") {
            Ok(rest) => Ok(Self(std::env::home_dir().ok_or("there is no home folder for ~")?.join(rest))),
            Err(_) if path.as_os_str().is_empty() => Err("the path is empty"),
            Err(_) => Ok(Self(path)),
        }
    }
}

/// A path in a manifest's grant: absolute, and without `..`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "UserPath")]
pub struct GrantPath(pub PathBuf);

impl TryFrom<UserPath> for GrantPath {
    type Error = String;

    fn try_from(UserPath(path): UserPath) -> Result<Self, String> {
        if path.is_absolute() && !path.components().any(|part| part == Component::ParentDir) {
            Ok(Self(path.components().collect()))
        } else {
            Err(format!("{} must be an absolute path without `..`", path.display()))
        }
    }
}

/// An Ed25519 public key, in hex.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct PublicKey(pub VerifyingKey);

impl TryFrom<String> for PublicKey {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text.trim(), &mut bytes).map_err(|_| "a public key is 64 hex digits")?;
        VerifyingKey::from_bytes(&bytes).map(Self).map_err(|_| "this is not an Ed25519 public key")
    }
}

/// An address in the form `host:port`.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Address(pub String);

impl TryFrom<String> for Address {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let is_host = |host: &str| host.split('.').all(crate::text::is_identifier);
        let named =
            text.split_once(':').is_some_and(|(host, port)| is_host(host) && port.parse::<u16>().is_ok());
        if named || text.parse::<SocketAddr>().is_ok() {
            Ok(Self(text))
        } else {
            Err(format!("`{text}` is not a host and port, such as 127.0.0.1:3000"))
        }
    }
}

/// A file or folder, on disk or on the web.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub enum Location {
    Path(PathBuf),
    /// An `http` or `https` URL.
    Url(String),
}

impl TryFrom<String> for Location {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if is_url(&text) {
            return Ok(Self::Url(text));
        }
        UserPath::try_from(PathBuf::from(text)).map(|path| Self::Path(path.0))
    }
}

impl std::fmt::Display for Location {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Path(path) => path.display().fmt(formatter),
            // The query may hold a key.
            Self::Url(url) => url.split('?').next().unwrap_or_default().fmt(formatter),
        }
    }
}

/// Returns whether `text` is meant as a web address.
pub fn is_url(text: &str) -> bool {
    text.starts_with("http://") || text.starts_with("https://")
}
