//! Registries: folders or web servers that hold packages and an `index.json`. Nothing in an index is trusted, since
//! every package must still have the listed digest and a trusted signature.

mod listed;
mod resolve;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use mediacell_supervisor::limits::MIB;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use semver::Version;
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use self::listed::Listed;
pub use self::resolve::{Installed, resolve};
use crate::config::values::Location;
use crate::error::{Code, Error, Result};
use crate::plugins::{Build, Dependency, Origin, archive, incompatibility};
use crate::{broker, files};

pub const INDEX_FILE: &str = "index.json";
const FORMAT: u32 = 1;
const INDEX_BYTES: usize = 32 * MIB;
/// The limit on the plugins that are installed together, which are all held in memory until each has been checked.
const INSTALLATION_BYTES: usize = 256 * MIB;
const DOWNLOAD_TIMEOUT: Duration = Duration::from_mins(2);
const ESCAPED_IN_NAMES: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

/// What `index.json` holds.
#[derive(Serialize, Deserialize)]
pub struct Index<Entries = Vec<Entry>> {
    format: u32,
    /// Every version of every plugin.
    pub plugins: Entries,
}

/// One version of a plugin.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub name: String,
    pub version: Version,
    pub description: Option<String>,
    pub kind: Vec<String>,
    pub api_version: String,
    pub min_host_version: Option<Version>,
    pub max_host_version: Option<Version>,
    pub dependencies: Vec<Dependency>,
    /// The package's name in the registry's folder.
    pub file: String,
    /// The package's digest, which is what its author signed.
    pub digest: String,
    #[serde(skip)]
    registry: Option<Arc<Location>>,
}

impl Location {
    /// Reads the package at this location. This blocks.
    pub fn package(&self, runtime: &Handle, origin: impl FnOnce(&str) -> Origin) -> Result<Build> {
        let bytes = self.read(runtime, archive::MAX_BYTES)?;
        Build::unpack(&bytes, self.to_string().as_ref(), origin)
            .map_err(|broken| Error::invalid(broken.reason))
    }

    /// Reads the index of the registry at this location. This blocks.
    pub fn entries(&self, runtime: &Handle) -> Result<Vec<Entry>> {
        let index = self.join(INDEX_FILE);
        let wrong = |why: &dyn std::fmt::Display| {
            Error::invalid(format!("{index} is not a registry's index: {why:.300}"))
        };
        let bytes = index.read(runtime, INDEX_BYTES)?;
        let (text, _, is_damaged) = encoding_rs::UTF_8.decode(&bytes);
        if is_damaged {
            return Err(wrong(&"it is not UTF-8"));
        }
        #[expect(clippy::disallowed_methods, reason = "`Listed` bounds what is built")]
        let read: Index<Listed> = serde_json::from_str(&text).map_err(|error| wrong(&error.to_string()))?;
        if read.format > FORMAT {
            return Err(wrong(&"it is from a newer Mediacell; upgrade"));
        }
        let registry = Arc::new(self.clone());
        let Listed(mut entries) = read.plugins;
        for entry in &mut entries {
            entry.registry = Some(Arc::clone(&registry));
        }
        Ok(entries)
    }

    fn join(&self, name: &str) -> Self {
        match self {
            Self::Path(folder) => Self::Path(folder.join(name)),
            Self::Url(url) => Self::Url(format!(
                "{}/{}",
                url.trim_end_matches('/'),
                utf8_percent_encode(name, ESCAPED_IN_NAMES)
            )),
        }
    }

    fn read(&self, runtime: &Handle, limit: usize) -> Result<Vec<u8>> {
        match self {
            Self::Path(path) => files::read_bounded(path, limit)
                .map_err(|error| Error::invalid(Error::on("read", path)(error))),
            Self::Url(url) => runtime
                .block_on(broker::download(url, limit, DOWNLOAD_TIMEOUT))
                .map_err(|denial| Code::Unavailable.because(format!("cannot fetch {self}: {denial}"))),
        }
    }
}

impl Index {
    /// Builds the index of the packages in `folder`.
    pub fn of(folder: &Path) -> Result<Self> {
        let mut plugins = Vec::new();
        for entry in folder.read_dir().map_err(Error::on("list", folder))? {
            let path = entry?.path();
            if path.extension().is_some_and(|ending| ending == archive::EXTENSION) {
                let bytes =
                    files::read_bounded(&path, archive::MAX_BYTES).map_err(Error::on("read", &path))?;
                plugins.push(Entry::of(&bytes, &path)?);
            }
        }
        plugins.sort_by(|a, b| (&a.name, &a.version).cmp(&(&b.name, &b.version)));
        match plugins.array_windows().find(|[a, b]| (&a.name, &a.version) == (&b.name, &b.version)) {
            Some([a, b]) => Err(Code::Conflict
                .because(format!("{} and {} are both {} {}", a.file, b.file, a.name, a.version))),
            None => Ok(Self { format: FORMAT, plugins }),
        }
    }
}

impl Entry {
    /// Describes a package, even one that this host cannot run, since a registry serves other hosts too.
    fn of(bytes: &[u8], path: &Path) -> Result<Self> {
        let package = Build::unpack(bytes, path, |_| Origin::Found(path.into()))
            .map_err(|it| Error::invalid(it.reason))?
            .package;
        let about = &package.manifest.plugin;
        let bound =
            |version: &Option<toml::Spanned<Version>>| version.as_ref().map(|it| it.get_ref().clone());
        Ok(Self {
            name: package.name().into(),
            version: about.version.clone(),
            description: about.description.clone(),
            kind: package.manifest.kinds().iter().map(ToString::to_string).collect(),
            api_version: about.api_version.get_ref().clone(),
            min_host_version: bound(&about.min_host_version),
            max_host_version: bound(&about.max_host_version),
            dependencies: about.dependencies.clone(),
            file: path.file_name().unwrap_or_default().to_string_lossy().into(),
            digest: package.digest.to_string(),
            registry: None,
        })
    }

    /// Returns why this host cannot run this version, if it cannot.
    pub fn incompatibility(&self) -> Option<String> {
        incompatibility(&self.api_version, self.min_host_version.as_ref(), self.max_host_version.as_ref())
            .map(|it| it.1)
    }

    /// Returns the path or URL of the registry that lists this version.
    pub fn registry(&self) -> String {
        self.registry.as_ref().map(ToString::to_string).unwrap_or_default()
    }

    /// Fetches the package, and checks that it is the one listed. This blocks.
    fn fetch(&self, runtime: &Handle, origin: impl FnOnce(&str) -> Origin) -> Result<Build> {
        let is_plain = !self.file.contains('/') && !self.file.starts_with('.');
        let outside = || {
            Error::invalid(format!("the index lists `{:.200}`, which lies outside its registry", self.file))
        };
        let location = self.registry.as_ref().filter(|_| is_plain).ok_or_else(outside)?.join(&self.file);
        let build = location.package(runtime, origin)?;
        let package = &build.package;
        if (&package.digest.to_string(), package.name(), &package.manifest.plugin.version)
            != (&self.digest, &self.name, &self.version)
        {
            return Err(Error::invalid(format!(
                "{location} does not have the digest, name and version that the index lists"
            )));
        }
        Ok(build)
    }
}

/// Fetches the packages of one installation. This blocks.
pub fn fetch_all(plan: &[&Entry], runtime: &Handle, origin: impl Fn(&str) -> Origin) -> Result<Vec<Build>> {
    let mut bytes = 0;
    let fetch = |entry: &&Entry| {
        let build = entry.fetch(runtime, &origin)?;
        bytes += build.files.values().map(bytes::Bytes::len).sum::<usize>();
        if bytes > INSTALLATION_BYTES {
            return Err(Code::TooLarge.because(format!(
                "one installation may bring {} MiB of plugins; install some of the dependencies first",
                INSTALLATION_BYTES / MIB
            )));
        }
        Ok(build)
    };
    plan.iter().map(fetch).collect()
}
