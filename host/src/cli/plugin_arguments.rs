//! The commands about plugins. The comments here are the help text.

use std::path::PathBuf;

use clap::Subcommand;

use super::arguments::assignment;
use super::authoring::AuthorCommand;

#[derive(Subcommand)]
pub enum PluginCommand {
    #[command(flatten)]
    Manage(ManageCommand),
    #[command(flatten)]
    Author(AuthorCommand),
}

#[derive(Subcommand)]
pub enum ManageCommand {
    /// List the plugins, with the reason for each that is rejected
    List,
    /// Show what a plugin is, what it asks for and how it is doing
    Info { name: String },
    /// Show workers, memory, calls, latency, restarts, health and the last crash
    Status { name: Option<String> },
    /// Print a plugin's log
    Logs {
        name: String,
        /// Go on with each new line
        #[arg(long, short)]
        follow: bool,
        /// How many of the latest lines
        #[arg(long, short = 'n', default_value_t = 100)]
        lines: u32,
    },
    /// Install or update a plugin for all tenants, and enable it for default
    #[command(visible_alias = "load")]
    Install {
        /// A folder, a package, a package's URL, or NAME[@VERSION] in the registries
        source: PathBuf,
    },
    /// Find plugins in the registries
    Search { query: Vec<String> },
    /// Update installed plugins from the registries
    Update {
        #[arg(value_name = "NAME", required_unless_present = "all")]
        names: Vec<String>,
        /// All of them
        #[arg(long, conflicts_with = "names")]
        all: bool,
    },
    /// List the reports of a plugin's latest crashes, or write one for `plugin call --replay`
    Crashes {
        name: String,
        /// Which report to write [default: the latest]
        #[arg(requires = "output")]
        id: Option<u64>,
        /// Write it to this file
        #[arg(long, short, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Remove a plugin, with every tenant's settings and stored data of it
    Uninstall { name: String },
    /// Switch a plugin on for the tenant, approve what it asks for, and close its circuit breaker
    Enable {
        name: String,
        /// Approve only the build with this digest, which `plugin info` shows
        #[arg(long, value_name = "DIGEST")]
        build: Option<String>,
        /// Show what it asks for, and approve just that build if standard input says yes
        #[arg(long, conflicts_with = "build")]
        ask: bool,
    },
    /// Switch a plugin off for the tenant
    Disable { name: String },
    /// Disable a plugin that is enabled, and enable any other
    Toggle { name: String },
    /// Read a plugin's files again. If the new build does not load, the old one keeps running
    Reload { name: String },
    /// Show or change a plugin's settings for the tenant
    Config {
        name: String,
        /// Lists and tables are JSON. null returns a setting to its default
        #[arg(value_name = "KEY=VALUE", value_parser = assignment)]
        values: Vec<(String, String)>,
        /// Read this setting from standard input, which keeps a secret out of the shell's history
        #[arg(long, value_name = "KEY")]
        secret: Option<String>,
    },
    /// List the events that a plugin failed three times
    SetAside {
        name: String,
        /// Deliver them again
        #[arg(long)]
        retry: bool,
        /// Forget them
        #[arg(long, conflicts_with = "retry")]
        discard: bool,
    },
    /// Delete the compiled modules
    ClearCache,
}
