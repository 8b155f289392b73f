//! `plugin.toml`: its shape, and the checks that need nothing but the file.

use std::collections::BTreeMap;
use std::path::{Component, PathBuf};

use semver::{Version, VersionReq};
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::settings::Setting;
use crate::config::values::{Between, GrantPath, Megabytes, Seconds};
use crate::text::is_identifier;
use crate::toml_file::{TomlError, TomlFile};

pub const FILE_NAME: &str = "plugin.toml";
const API: (u32, u32) = (1, 0);
const RESERVED_NAMES: [&str; 3] = [super::BUILTIN, "ui", "install"];

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    pub plugin: About,
    #[serde(default)]
    pub capabilities: Capabilities,
    #[serde(default)]
    pub config: BTreeMap<String, Setting>,
    #[serde(skip)]
    pub source: TomlFile,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct About {
    pub name: Spanned<String>,
    pub version: Version,
    api_version: Spanned<String>,
    pub kind: Spanned<Vec<Kind>>,
    priority: Option<Between<0, 999>>,
    pub author: Option<String>,
    pub description: Option<String>,
    pub homepage: Option<String>,
    pub license: Option<String>,
    min_host_version: Option<Spanned<Version>>,
    max_host_version: Option<Spanned<Version>>,
    #[serde(default)]
    pub dependencies: Vec<Dependency>,
    pub binary: Option<Binary>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Binary {
    pub wasm: Spanned<PathBuf>,
    pub entrypoint: Option<String>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Capabilities {
    pub network: Option<Spanned<bool>>,
    allowed_domains: Vec<String>,
    pub environment: Vec<Spanned<String>>,
    library: LibraryAccess,
    pub max_memory_mb: Option<Spanned<Megabytes>>,
    pub max_cpu_time_secs: Option<Spanned<Seconds>>,
    pub filesystem: Filesystem,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Filesystem {
    pub read: Vec<Spanned<GrantPath>>,
    pub write: Vec<Spanned<GrantPath>>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum LibraryAccess {
    #[default]
    None,
    Read,
    Write,
}

/// What a plugin does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    MediaType,
    MetadataExtractor,
    ThumbnailGenerator,
    General,
}

impl Kind {
    /// What a module of this kind must export.
    pub fn functions(self) -> &'static [&'static str] {
        match self {
            Self::MediaType => &["supported_media_types", "can_handle"],
            Self::MetadataExtractor => &["supported_types", "extract_metadata"],
            Self::ThumbnailGenerator => &["supported_types", "generate_thumbnail"],
            Self::General => &[],
        }
    }
}

/// `name`, `name >=1.2` or `name@1.2`.
#[derive(Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Dependency {
    pub name: String,
    pub versions: Option<VersionReq>,
}

impl TryFrom<String> for Dependency {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (name, rest) =
            text.split_at(text.find([' ', '@', '=', '<', '>', '^', '~']).unwrap_or(text.len()));
        let rest = Some(rest.trim_start_matches([' ', '@'])).filter(|rest| !rest.is_empty());
        match rest.map(str::parse).transpose() {
            Ok(versions) if is_identifier(name) => Ok(Self { name: name.to_owned(), versions }),
            _ => Err(format!(
                "`{text}` is not a plugin's name with an optional version, such as `other >=1.2`"
            )),
        }
    }
}

impl Manifest {
    pub fn parse(source: TomlFile) -> Result<Self, TomlError> {
        let parsed = source.parse()?;
        Ok(Self { source, ..parsed })
    }

    pub fn name(&self) -> &str {
        self.plugin.name.get_ref()
    }

    pub fn kinds(&self) -> &[Kind] {
        self.plugin.kind.get_ref()
    }

    pub fn priority(&self) -> u32 {
        self.plugin.priority.map_or(500, |Between(priority)| priority)
    }

    /// An error at the line of `value`.
    pub fn error<T>(&self, value: &Spanned<T>, message: impl std::fmt::Display) -> TomlError {
        self.source.error(value.span(), message)
    }

    /// Checks a plugin's manifest, and returns the name of its module.
    pub fn validate(&self, host: &Version) -> Result<&Spanned<PathBuf>, TomlError> {
        let About { name, kind, binary, .. } = &self.plugin;
        if !is_identifier(self.name()) {
            return Err(self.error(name, "name: use 1 to 64 letters, digits, - and _"));
        }
        if RESERVED_NAMES.iter().any(|reserved| reserved.eq_ignore_ascii_case(self.name())) {
            return Err(self.error(name, format!("name: `{}` is reserved; choose another", self.name())));
        }
        if self.kinds().is_empty() {
            return Err(self.error(kind, "kind: name at least one, such as \"metadata_extractor\""));
        }
        self.check_versions(host)?;
        let no_module =
            || self.error(kind, "this kind needs a module; add [plugin.binary] with wasm = \"FILE\"");
        let wasm = &binary.as_ref().ok_or_else(no_module)?.wasm;
        if !wasm.get_ref().components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
            return Err(self.error(wasm, "wasm: the module must lie inside the plugin's folder"));
        }
        Ok(wasm)
    }

    fn check_versions(&self, host: &Version) -> Result<(), TomlError> {
        let About { api_version, min_host_version, max_host_version, .. } = &self.plugin;
        let mut numbers = api_version.get_ref().split('.').map(str::parse::<u32>);
        let wanted = (numbers.next().and_then(Result::ok), numbers.next().unwrap_or(Ok(0)).ok());
        if !matches!(wanted, (Some(major), Some(minor)) if major == API.0 && minor <= API.1) {
            let message =
                format!("api_version: this host offers {}.{}, not {}", API.0, API.1, api_version.get_ref());
            return Err(self.error(api_version, message));
        }
        if let Some(least) = min_host_version.as_ref().filter(|least| least.get_ref() > host) {
            return Err(self.error(least, format!("min_host_version: this host is {host}; upgrade it")));
        }
        if let Some(most) = max_host_version.as_ref().filter(|most| most.get_ref() < host) {
            return Err(self.error(most, format!("max_host_version: this host is {host}; update the plugin")));
        }
        Ok(())
    }
}
