//! The commands and their flags. The comments here are the help text.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use mediacell_store::TenantName;
use mediacell_store::library::Tag;
use serde_json::Value;

use super::admin_arguments::AdminCommand;
use super::plugin_arguments::PluginCommand;
use crate::config::LogFormat;

/// A media library in which no plugin and no file can reach what is not theirs.
#[derive(Parser)]
#[command(name = "mediacell", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten, next_help_heading = "Global options")]
    pub global: Global,
}

#[derive(Args)]
pub struct Global {
    /// Where libraries are kept [default: ~/.local/share/mediacell]
    #[arg(long, global = true, value_name = "DIR", env = "MEDIACELL_DATA_DIR")]
    pub data_dir: Option<PathBuf>,
    /// The configuration [default: mediacell.toml in ~/.config/mediacell or /etc/mediacell]
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Whose library to use [default: the token's tenant, or default]
    #[arg(long, global = true, value_name = "NAME")]
    pub tenant: Option<TenantName>,
    /// Use this server, with the token in the variable MEDIACELL_TOKEN
    #[arg(long, global = true, value_name = "URL")]
    #[expect(clippy::doc_markdown, reason = "help text")]
    pub server: Option<String>,
    /// Trust this certificate authority for --server, in PEM form
    #[arg(long, global = true, value_name = "FILE", requires = "server")]
    pub ca_cert: Option<PathBuf>,
    /// How logs are written [default: text]
    #[arg(long, global = true, value_name = "FORMAT")]
    pub log_format: Option<LogFormat>,
    /// Print results as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Log more: once for plugins' info lines and workers' deaths, twice for all
    #[arg(long, short, global = true, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

#[derive(Subcommand)]
pub enum Command {
    /// Add folders as roots, then scan, watch and serve the web interface, gRPC and REST
    Serve {
        #[arg(value_name = "FOLDER")]
        folders: Vec<PathBuf>,
        /// The address and port [default: 127.0.0.1:3000]
        #[arg(long, value_name = "ADDR")]
        listen: Option<String>,
        /// Reload plugins when their files change
        #[arg(long)]
        watch: bool,
    },
    #[command(flatten)]
    Library(LibraryCommand),
    /// Install, choose, configure, watch and write plugins
    #[command(subcommand)]
    Plugin(PluginCommand),
    #[command(flatten)]
    Admin(AdminCommand),
    /// Restore all tenants while no server runs, or with --tenant that one at any time
    Restore {
        file: PathBuf,
        #[command(flatten)]
        flags: RestoreFlags,
    },
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    #[command(hide = true)]
    Manual,
}

#[derive(Args)]
pub struct RestoreFlags {
    /// Set aside the libraries that are there
    #[arg(long)]
    pub force: bool,
    /// With --tenant: its name in a whole server's backup, if that is another
    #[arg(long, value_name = "NAME")]
    pub from: Option<TenantName>,
    /// With --tenant: leave out the backup's roots
    #[arg(long)]
    pub without_roots: bool,
}

#[derive(Subcommand)]
pub enum LibraryCommand {
    /// Add folders as roots and scan them, or scan all roots
    Scan {
        #[arg(value_name = "FOLDER")]
        folders: Vec<PathBuf>,
        /// Leave thumbnails to a later scan
        #[arg(long)]
        no_thumbnails: bool,
    },
    /// List all items
    List(Filters),
    /// Find items, best first
    ///
    /// A query is made of words, prefixes (holi*), "phrases" and filters: title: artist: album: genre: name: folder:
    /// text: tag: type: category: status: and year:1990..1999. An item must match all of them.
    Search {
        #[arg(required = true)]
        query: Vec<String>,
        /// The most hits to print
        #[arg(long, default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
        limit: u32,
    },
    /// Show an item, and where each value came from
    Show(Target),
    /// Write an item's thumbnail
    Thumbnail {
        #[command(flatten)]
        target: Target,
        /// The file to write, or - for standard output
        #[arg(long, short, value_name = "FILE")]
        output: PathBuf,
    },
    /// Add tags to an item
    Tag(Tagging),
    /// Remove tags from an item
    Untag(Tagging),
    /// Edit an item's fields
    Edit {
        #[command(flatten)]
        target: Target,
        /// Such as title=Dawn or extra.place=Oslo. An empty value clears the field
        #[arg(value_name = "FIELD=VALUE", value_parser = assignment, required_unless_present = "reset")]
        values: Vec<(String, String)>,
        /// Drop the edits of a field, or of tags or extra
        #[arg(long, value_name = "FIELD")]
        reset: Vec<String>,
    },
    /// Copy files into the library, never over others
    Upload {
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// The folder beneath the root [default: uploads]
        #[arg(long)]
        folder: Option<String>,
        /// Which root [default: the first]
        #[arg(long)]
        root: Option<PathBuf>,
    },
    /// Plan where files belong, move them there, or move them back
    ///
    /// Without --apply it only prints the plan. No file is overwritten: a taken name gets a suffix.
    Organize(super::organize::Arguments),
    /// List the files that have the same content, and the space that they waste
    Duplicates,
    /// List the tags in use
    Tags,
    /// Count the library
    Stats,
    /// List the formats that can be read
    Formats,
    /// Named sets of items
    #[command(subcommand)]
    Collection(CollectionCommand),
    /// Scans, tasks and other jobs that wait, run or have ended
    #[command(subcommand)]
    Job(JobCommand),
}

impl LibraryCommand {
    pub fn only_reads(&self) -> bool {
        matches!(self, Self::List(_) | Self::Search { .. } | Self::Show(_) | Self::Tags | Self::Stats)
    }
}

#[derive(Args)]
pub struct Filters {
    /// Only items that have problems
    #[arg(long)]
    pub problems: bool,
    /// Only this media type
    #[arg(long = "type", value_name = "TYPE")]
    pub media_type: Option<String>,
    /// Only this category
    #[arg(long)]
    pub category: Option<String>,
    /// Only ok, failed or missing items
    #[arg(long)]
    pub status: Option<String>,
    /// Only items with this tag
    #[arg(long)]
    pub tag: Vec<String>,
    /// Only items in this collection
    #[arg(long)]
    pub collection: Option<String>,
    /// path, name, size, modified, added, title, artist, year or taken_at; a leading - reverses it
    #[arg(long, default_value = "path", allow_hyphen_values = true)]
    #[expect(clippy::doc_markdown, reason = "help text")]
    pub sort: String,
}

#[derive(Subcommand)]
pub enum CollectionCommand {
    /// List the collections
    List,
    /// List a collection's items
    Show { name: String },
    /// Make an empty collection
    Create {
        name: String,
        /// What it holds
        #[arg(long, default_value = "")]
        description: String,
    },
    /// Rename a collection
    Rename { name: String, new_name: String },
    /// Delete a collection, and leave its items
    Delete { name: String },
    /// Add items to a collection
    Add(Membership),
    /// Remove items from a collection
    Remove(Membership),
}

#[derive(Args)]
pub struct Membership {
    pub name: String,
    /// Ids or paths
    #[arg(required = true, value_name = "ITEM")]
    pub items: Vec<OsString>,
}

#[derive(Subcommand)]
pub enum JobCommand {
    /// List the latest jobs
    List,
    /// Show a job
    Show { id: String },
    /// Cancel a job
    Cancel { id: String },
}

#[derive(Args)]
pub struct Target {
    /// The item's id, or its file's path
    pub id: OsString,
}

#[derive(Args)]
pub struct Tagging {
    #[command(flatten)]
    pub target: Target,
    #[arg(required = true, value_name = "TAG")]
    pub tags: Vec<Tag>,
}

/// Splits `KEY=VALUE`.
pub fn assignment(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.into(), value.into())).ok_or("write it as KEY=VALUE")
}

/// Parses a setting's value as JSON if it can. A setting that takes text gets text, so a password may be all digits.
pub fn setting(takes_text: bool, key: String, text: String) -> (String, Value) {
    match serde_json::from_str::<Value>(&text) {
        Ok(value) if !takes_text || value.is_null() || value.is_string() => (key, value),
        _ => (key, text.into()),
    }
}
