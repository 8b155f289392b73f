//! The commands and their flags. The comments here are the help text.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::library::Tag;
use crate::tenant::TenantName;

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
    #[arg(long, global = true, value_name = "DIR")]
    pub data_dir: Option<PathBuf>,
    /// The configuration [default: mediacell.toml in ~/.config/mediacell or /etc/mediacell]
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Whose library to use
    #[arg(long, global = true, value_name = "NAME", default_value = TenantName::DEFAULT)]
    pub tenant: TenantName,
    /// Print results as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Log more: once for plugins' info lines and workers' deaths, twice for all
    #[arg(long, short, global = true, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

#[derive(Subcommand)]
pub enum Command {
    /// Add folders as roots and scan them, or scan all roots
    Scan {
        #[arg(value_name = "FOLDER")]
        folders: Vec<PathBuf>,
        /// Leave thumbnails to a later scan
        #[arg(long)]
        no_thumbnails: bool,
    },
    /// List all items, by path
    List {
        /// Only items that have problems
        #[arg(long)]
        problems: bool,
    },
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
    /// List, add or remove the library's folders
    Root {
        #[command(subcommand)]
        command: Option<RootCommand>,
    },
    /// Administer plugins
    #[command(subcommand)]
    Plugin(PluginCommand),
    /// Try each layer of the sandbox, the plugins and the library
    Doctor,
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

#[derive(Subcommand)]
pub enum RootCommand {
    /// List the roots (the default)
    List,
    /// Add roots without scanning them
    Add {
        #[arg(required = true, value_name = "FOLDER")]
        folders: Vec<PathBuf>,
    },
    /// Remove a root. Its files are left alone; its items become missing and keep their tags
    Remove {
        folder: PathBuf,
        /// Delete its items and their tags too
        #[arg(long)]
        forget: bool,
    },
}

#[derive(Subcommand)]
pub enum PluginCommand {
    /// Load the plugins and list them, with the reason for each that is rejected
    List,
}
