//! `mediacell.toml`. Each key is described in `docs/configuration.md`.

pub mod data_dir;
pub mod period;
mod quotas;
pub mod toml_file;
pub mod values;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use mediacell_contract::ThumbnailFormat;
use serde::{Deserialize, Serialize};
use toml::Spanned;

pub use self::quotas::Quotas;
use self::toml_file::TomlFile;
use self::values::{Address, Between, Location, Megabytes, PublicKey, Seconds, UserPath};
use crate::error::{Error, Result};
use crate::files;

const FILE_NAME: &str = "mediacell.toml";
const SYSTEM_FOLDER: &str = "/etc/mediacell";

/// Declares a table of the file, with each key's default beside it.
macro_rules! tables {
    ($($(#[$table_note:meta])* $table:ident { $($(#[$note:meta])* $key:ident: $type:ty $(= $default:expr)?,)* })*) => {$(
        #[derive(Clone, Debug, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        $(#[$table_note])*
        pub struct $table { $($(#[$note])* pub $key: $type,)* }

        impl Default for $table {
            fn default() -> Self {
                Self { $($key: tables!(@or_default $($default)?),)* }
            }
        }
    )*};
    (@or_default) => { Default::default() };
    (@or_default $value:expr) => { $value };
}

tables! {
    Config {
        server: Server,
        plugins: Plugins,
        sandbox: Sandbox,
        workers: Workers,
        thumbnails: Thumbnails,
        video: Video,
        watch: Watch,
        quotas: Quotas,
        log: Log,
        #[serde(skip)]
        source: TomlFile,
        #[serde(skip)]
        path: Option<PathBuf>,
    }
    Server {
        listen: Address = Address("127.0.0.1:3000".into()),
        tls: Option<Tls>,
        max_upload_mb: Between<1, 100_000_000> = Between(102_400),
        sign_in_secs: Between<1, 31_622_400> = Between(86_400),
    }
    Video {
        ffmpeg: PathBuf = "ffmpeg".into(),
    }
    Watch {
        enabled: bool = true,
        poll_secs: Seconds = Between(60),
    }
    Log {
        format: LogFormat,
        level: LogLevel,
    }
    Plugins {
        plugin_dirs: Vec<UserPath> = user_folder().map(|it| UserPath(it.join("plugins"))).into_iter().collect(),
        allow_unsigned: bool,
        trusted_keys: Vec<PublicKey>,
        registries: Vec<Location>,
        enable_hot_reload: bool,
        max_consecutive_failures: Between<1, 1_000_000_000> = Between(5),
        retry_tripped_secs: Seconds = Between(60),
        lookup_interval_ms: Between<0, 3_600_000> = Between(1000),
        timeouts: Timeouts,
        settings: BTreeMap<String, PluginSettings>,
        security: Policy,
    }
    #[expect(clippy::struct_field_names, reason = "the fields are the file's keys")]
    Timeouts {
        capability_query_secs: Seconds = Between(2),
        processing_secs: Seconds = Between(30),
        event_handler_secs: Seconds = Between(10),
        background_secs: Seconds = Between(3600),
        search_secs: Seconds = Between(1),
    }
    PluginSettings {
        enabled: Option<bool>,
        config: BTreeMap<String, Spanned<toml::Value>>,
    }
    Policy {
        max_memory_mb: Megabytes = Between(512),
        max_cpu_time_secs: Seconds = Between(60),
        max_store_mb: Between<0, 1_000_000> = Between(256),
        max_events_mb: Between<1, 1_000_000> = Between(32),
        max_written_mb: Between<0, 100_000_000> = Between(10_240),
        allow_network: bool,
        allowed_private_hosts: Vec<PrivateHost>,
        allowed_environment: Vec<String>,
        allowed_read_paths: Vec<UserPath>,
        allowed_write_paths: Vec<UserPath>,
    }
    Sandbox {
        require: bool,
    }
    Workers {
        max: Between<1, 100_000> = Between(u32::try_from(crate::cores() * 4).unwrap_or(u32::MAX).max(16)),
        idle_secs: Seconds = Between(60),
    }
    Thumbnails {
        max_width: Between<16, 2048> = Between(320),
        max_height: Between<16, 2048> = Between(320),
        format: ThumbnailFormat,
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PrivateHost {
    pub plugin: String,
    pub address: Address,
    pub tenants: Option<Vec<String>>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    pub certificate: UserPath,
    pub key: UserPath,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
}

impl Config {
    /// Reads the named file, or else the user's or the system's if there is one.
    pub fn load(named: Option<&Path>) -> Result<Self> {
        let usual = || usual_folders().map(|folder| folder.join(FILE_NAME)).find(|path| path.exists());
        let Some(path) = named.map(Path::to_owned).or_else(usual) else { return Ok(Self::default()) };
        let bytes = files::read_bounded(&path, toml_file::MAX_BYTES).map_err(Error::on("read", &path))?;
        let source = TomlFile::decode(&path, &bytes)?;
        let mut config: Self = source.parse()?;

        let path = std::path::absolute(&path).map_err(Error::on("find", &path))?;
        let Plugins { plugin_dirs, security, registries, .. } = &mut config.plugins;
        let lists = [plugin_dirs, &mut security.allowed_read_paths, &mut security.allowed_write_paths];
        let tls = config.server.tls.iter_mut().flat_map(|tls| [&mut tls.certificate, &mut tls.key]);
        let folders = registries
            .iter_mut()
            .filter_map(|location| if let Location::Path(path) = location { Some(path) } else { None });
        for relative in lists.into_iter().flatten().chain(tls).map(|UserPath(path)| path).chain(folders) {
            *relative = path.parent().unwrap_or(&path).join(&*relative);
        }
        Ok(Self { source, path: Some(path), ..config })
    }

    /// Returns the paths that hold configuration, keys and plugins.
    pub fn private_paths(&self) -> impl Iterator<Item = PathBuf> {
        let plugin_dirs = self.plugins.plugin_dirs.iter().map(|UserPath(folder)| folder.clone());
        // A plugin's folder may be a link to somewhere else.
        let list = |folder: PathBuf| folder.read_dir().inspect_err(crate::meter::shortage::note).ok();
        let plugins = plugin_dirs.clone().filter_map(list).flatten().flatten();
        let files = self.path.clone().into_iter().chain(self.server.tls.iter().map(|tls| tls.key.0.clone()));
        usual_folders().chain(files).chain(plugin_dirs).chain(plugins.map(|entry| entry.path()))
    }
}

/// Returns `mediacell` in the XDG folder that `variable` names, or else in `fallback` under the home folder.
pub fn xdg_folder(variable: &str, fallback: &str) -> Option<PathBuf> {
    let named = std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(named.or_else(|| Some(std::env::home_dir()?.join(fallback)))?.join("mediacell"))
}

fn user_folder() -> Option<PathBuf> {
    xdg_folder("XDG_CONFIG_HOME", ".config")
}

fn usual_folders() -> impl Iterator<Item = PathBuf> {
    user_folder().into_iter().chain([SYSTEM_FOLDER.into()])
}
