//! `plugin.toml`: its shape, and the checks that need nothing but the file.

use std::collections::BTreeMap;
use std::path::{Component, PathBuf};

use semver::{Version, VersionReq};
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::Kind;
use super::settings::Setting;
use crate::broker::LibraryAccess;
use crate::config::values::{Between, GrantPath, Megabytes, Seconds};
use crate::text::is_identifier;
use crate::toml_file::{TomlError, TomlFile};

pub const FILE_NAME: &str = "plugin.toml";
const API: (u32, u32) = (1, 0);
const MAX_FILES: usize = 100;
const RESERVED_NAMES: [&str; 3] = [super::BUILTIN, "ui", "install"];

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    pub plugin: About,
    #[serde(default)]
    pub capabilities: Capabilities,
    #[serde(default)]
    pub config: BTreeMap<String, Setting>,
    #[serde(default)]
    ui: Ui,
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
    pub allowed_domains: Vec<Domain>,
    pub environment: Vec<Spanned<String>>,
    pub library: LibraryAccess,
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

/// Pages and widgets. Those that are only a `file` have their fields there, as JSON.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Ui {
    pages: Vec<UiEntry>,
    widgets: Vec<UiEntry>,
}

#[derive(Debug, Deserialize)]
struct UiEntry {
    file: Option<Spanned<PathBuf>>,
}

/// An entry of `allowed_domains`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Domain(pub String);

impl TryFrom<String> for Domain {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let name = text.strip_prefix("*.").unwrap_or(&text);
        if name.contains('*') || name.contains('@') || name.parse::<axum::http::uri::Authority>().is_err() {
            return Err(format!(
                "`{text}` is not a host, such as example.org, *.example.org or example.org:8080"
            ));
        }
        Ok(Self(text))
    }
}

/// `name`, `name >=1.2` or `name@1.2`.
#[derive(Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Dependency {
    pub name: String,
    pub versions: Option<VersionReq>,
    pub text: String,
}

impl TryFrom<String> for Dependency {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (name, rest) =
            text.split_at(text.find([' ', '@', '=', '<', '>', '^', '~']).unwrap_or(text.len()));
        let rest = Some(rest.trim_start_matches([' ', '@'])).filter(|rest| !rest.is_empty());
        match rest.map(str::parse).transpose() {
            Ok(versions) if is_identifier(name) => Ok(Self { name: name.to_owned(), versions, text }),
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

    pub fn module(&self) -> Option<&Spanned<PathBuf>> {
        self.plugin.binary.as_ref().map(|binary| &binary.wasm)
    }

    /// The module, the files of pages and those of widgets, in that order.
    pub fn named_files(&self) -> impl Iterator<Item = &Spanned<PathBuf>> {
        let entries = self.ui.pages.iter().chain(&self.ui.widgets);
        self.module().into_iter().chain(entries.filter_map(|entry| entry.file.as_ref()))
    }

    pub fn validate(&self, host: &Version) -> Result<(), TomlError> {
        let About { name, kind, .. } = &self.plugin;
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
        if self.module().is_none() && self.kinds().iter().any(|kind| *kind != Kind::UiPage) {
            return Err(
                self.error(kind, "this kind needs a module; add [plugin.binary] with wasm = \"FILE\"")
            );
        }
        let is_inside = |file: &PathBuf| {
            file.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
        };
        if let Some(file) = self.named_files().find(|file| !is_inside(file.get_ref())) {
            return Err(self.error(file, "the file must lie inside the plugin's folder"));
        }
        match self.named_files().nth(MAX_FILES) {
            Some(file) => Err(self.error(file, format!("a manifest may name {MAX_FILES} files"))),
            None => Ok(()),
        }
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
