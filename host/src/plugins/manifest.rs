//! `plugin.toml`: its shape, and the checks that need nothing but the file.

use std::collections::BTreeMap;
use std::path::PathBuf;

use semver::{Version, VersionReq};
use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::Kind;
use super::settings::Setting;
use crate::broker::LibraryAccess;
use crate::config::toml_file::{TomlError, TomlFile};
use crate::config::values::{Between, GrantPath, Megabytes, Seconds};
use crate::text::is_identifier;

pub const FILE_NAME: &str = "plugin.toml";
const API: (u32, u32) = (1, 0);
pub const MAX_FILES: usize = 100;
/// The limits on `[plugin]` and `[capabilities]` together, which each list of plugins repeats and each load compares.
const MAX_LISTED: usize = 1000;
const MAX_TEXT_BYTES: usize = 64 * 1024;
/// Settings are limited, since a misspelt one is compared with the name of each.
const MAX_SETTINGS: usize = 1000;
const SETTING_NAME_BYTES: usize = 200;
/// The most memory that all defaults and choices may take. Each tenant's load copies them.
const DEFAULTS_BYTES: usize = 1024 * 1024;
/// These values replace required keys that are wrong, so that the rest can still be checked.
const STAND_INS: &str = "name = 'unnamed'\nversion = '0.0.0'\napi_version = '1.0'\nkind = ['general']";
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
    pub api_version: Spanned<String>,
    pub kind: Spanned<Vec<Kind>>,
    priority: Option<Between<0, 999>>,
    pub author: Option<String>,
    pub description: Option<String>,
    pub homepage: Option<String>,
    pub license: Option<String>,
    pub min_host_version: Option<Spanned<Version>>,
    pub max_host_version: Option<Spanned<Version>>,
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

/// A plugin that another needs, written as `name`, `name >=1.2` or `name@1.2`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Dependency {
    pub name: String,
    /// The versions that will do. `None` allows any.
    pub versions: Option<VersionReq>,
    /// The dependency as the manifest writes it.
    pub text: String,
}

impl Dependency {
    /// Returns whether this version will do.
    pub fn allows(&self, version: &Version) -> bool {
        self.versions.as_ref().is_none_or(|wanted| wanted.matches(version))
    }
}

impl From<Dependency> for String {
    fn from(dependency: Dependency) -> Self {
        dependency.text
    }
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
        Self { source, ..parsed }.within_limits()
    }

    /// Returns as much as can be read of a faulty file, and every fault in its shape.
    pub fn salvage(source: TomlFile) -> (Option<Self>, Vec<TomlError>) {
        let (parsed, faults) = source.salvage::<Self>(STAND_INS);
        match parsed.map(|parsed| Self { source, ..parsed }.within_limits()).transpose() {
            Ok(manifest) => (manifest, faults),
            Err(excess) => (None, vec![excess]),
        }
    }

    fn within_limits(self) -> Result<Self, TomlError> {
        let About {
            name, version, api_version, author, description, homepage, license, dependencies, ..
        } = &self.plugin;
        let Capabilities { allowed_domains, environment, filesystem, .. } = &self.capabilities;
        let grants =
            filesystem.read.iter().chain(&filesystem.write).map(|it| it.get_ref().0.as_os_str().len());
        let listed: Vec<_> = grants
            .chain(dependencies.iter().map(|it| it.text.len()))
            .chain(allowed_domains.iter().map(|it| it.0.len()))
            .chain(environment.iter().map(|it| it.get_ref().len()))
            .collect();
        let texts = [author, description, homepage, license].into_iter().flatten();
        let bytes = texts
            .chain([name.get_ref(), api_version.get_ref(), &version.to_string()])
            .map(String::len)
            .sum::<usize>();
        let excess = if listed.len() + self.kinds().len() > MAX_LISTED
            || bytes + listed.iter().sum::<usize>() > MAX_TEXT_BYTES
        {
            format!(
                "[plugin] and [capabilities] may hold {MAX_LISTED} entries of lists and {MAX_TEXT_BYTES} bytes of text together"
            )
        } else if self.config.len() > MAX_SETTINGS
            || self.config.keys().any(|key| key.len() > SETTING_NAME_BYTES)
        {
            format!(
                "[config] may hold {MAX_SETTINGS} settings, with names of up to {SETTING_NAME_BYTES} bytes"
            )
        } else if self.config.values().map(Setting::weight).sum::<usize>() > DEFAULTS_BYTES {
            format!("the defaults and choices in [config] may take {DEFAULTS_BYTES} bytes of memory together")
        } else {
            return Ok(self);
        };
        Err(self.error(name, excess))
    }

    /// Returns whether a setting is declared as a string.
    pub fn takes_text(&self, key: &str) -> bool {
        self.config.get(key).is_some_and(Setting::takes_text)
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

    /// Returns an error at the line of `value`.
    pub fn error<T>(&self, value: &Spanned<T>, message: impl std::fmt::Display) -> TomlError {
        self.source.error(value.span(), message)
    }

    pub fn module(&self) -> Option<&Spanned<PathBuf>> {
        self.plugin.binary.as_ref().map(|binary| &binary.wasm)
    }

    /// Returns the module, the files of pages and those of widgets, in that order.
    pub fn named_files(&self) -> impl Iterator<Item = &Spanned<PathBuf>> {
        let entries = self.ui.pages.iter().chain(&self.ui.widgets);
        self.module().into_iter().chain(entries.filter_map(|entry| entry.file.as_ref()))
    }

    /// Returns what is wrong with a manifest of the right shape, on any host.
    pub fn faults(&self) -> Vec<TomlError> {
        let About { name, kind, .. } = &self.plugin;
        let mut faults = Vec::from_iter(check_name(self.name()).err().map(|why| self.error(name, why)));
        if self.kinds().is_empty() {
            faults.push(self.error(kind, "kind: name at least one, such as \"metadata_extractor\""));
        }
        if self.module().is_none() && self.kinds().iter().any(|kind| *kind != Kind::UiPage) {
            faults
                .push(self.error(kind, "this kind needs a module; add [plugin.binary] with wasm = \"FILE\""));
        }
        let too_many = self.named_files().nth(MAX_FILES);
        faults
            .extend(too_many.map(|file| self.error(file, format!("a manifest may name {MAX_FILES} files"))));
        faults
    }

    /// Fails unless this host can run the plugin.
    pub fn check_versions(&self) -> Result<(), TomlError> {
        let About { api_version, min_host_version: least, max_host_version: most, .. } = &self.plugin;
        let Some((requirement, why)) = incompatibility(
            api_version.get_ref(),
            least.as_ref().map(Spanned::get_ref),
            most.as_ref().map(Spanned::get_ref),
        ) else {
            return Ok(());
        };
        let span = match requirement {
            Requirement::Api => Some(api_version.span()),
            Requirement::MinHost => least.as_ref().map(Spanned::span),
            Requirement::MaxHost => most.as_ref().map(Spanned::span),
        };
        Err(self.source.error(span.unwrap_or_default(), why))
    }
}

/// Fails on a name that no plugin can have.
pub fn check_name(name: &str) -> Result<(), String> {
    if !is_identifier(name) {
        Err("name: use 1 to 64 letters, digits, - and _".into())
    } else if RESERVED_NAMES.iter().any(|reserved| reserved.eq_ignore_ascii_case(name)) {
        Err(format!("name: `{name}` is reserved; choose another"))
    } else {
        Ok(())
    }
}

/// A version that a manifest requires of the host.
pub enum Requirement {
    Api,
    MinHost,
    MaxHost,
}

/// Returns the version requirement that this host fails, if any, with a message that says why.
pub fn incompatibility(
    api: &str,
    least: Option<&Version>,
    most: Option<&Version>,
) -> Option<(Requirement, String)> {
    let host = crate::host_version();
    let mut numbers = api.split('.').map(str::parse::<u32>);
    let wanted = (numbers.next().and_then(Result::ok), numbers.next().unwrap_or(Ok(0)).ok());
    if !matches!(wanted, (Some(major), Some(minor)) if major == API.0 && minor <= API.1) {
        Some((Requirement::Api, format!("api_version: this host offers {}.{}, not {api:.20}", API.0, API.1)))
    } else if least.is_some_and(|least| *least > host) {
        Some((Requirement::MinHost, format!("min_host_version: this host is {host}; upgrade it")))
    } else {
        most.filter(|most| **most < host).map(|_| {
            (Requirement::MaxHost, format!("max_host_version: this host is {host}; update the plugin"))
        })
    }
}
