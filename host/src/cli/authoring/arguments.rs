//! The commands for plugins' authors. The comments here are the help text.

use std::path::PathBuf;

use clap::{Args, Subcommand, value_parser};

use crate::cli::arguments::assignment;
use crate::config::values::Address;
use crate::kit::Bench;
use crate::plugins::Kind;

#[derive(Subcommand)]
pub enum AuthorCommand {
    /// Write a new plugin's project, in Rust, with passing tests
    New {
        name: String,
        /// What it does; several with commas
        #[arg(long, value_delimiter = ',', default_value = "metadata_extractor")]
        kind: Vec<Kind>,
        /// Its folder [default: NAME]
        #[arg(long, value_name = "DIR")]
        path: Option<PathBuf>,
    },
    /// Compile a plugin in Rust, and check it
    Build(Folder),
    /// List all that is wrong with a plugin, and what it asks for without need
    Check(Folder),
    /// Run one function in a real worker, and print its reply, logs, fuel, memory and time
    Call(CallArguments),
    /// Run a plugin's cases, then try to crash it
    Test(TestArguments),
    /// Make a signing key, and print its public half
    Keygen {
        /// The new file for the secret key
        #[arg(long, short, value_name = "FILE")]
        output: PathBuf,
    },
    /// Sign a plugin's manifest and every file that it names
    Sign {
        #[command(flatten)]
        folder: Folder,
        /// From keygen
        #[arg(long, value_name = "FILE")]
        key: PathBuf,
    },
    /// Make one signed file of a plugin, and print its path
    Pack {
        #[command(flatten)]
        folder: Folder,
        /// From keygen
        #[arg(long, value_name = "FILE")]
        key: Option<PathBuf>,
        /// The file, or a folder for it [default: NAME-VERSION.mcplugin]
        #[arg(long, short, value_name = "PATH")]
        output: Option<PathBuf>,
    },
    /// Make a folder of packages a registry, by writing its index.json
    Index(Folder),
}

#[derive(Args)]
pub struct Folder {
    #[arg(value_name = "DIR", default_value = ".")]
    pub folder: PathBuf,
}

#[derive(Args)]
pub struct CallArguments {
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    #[arg(required_unless_present = "replay")]
    pub function: Option<String>,
    /// The request [default: {}]
    #[arg(value_name = "JSON")]
    pub request: Option<String>,
    /// The file being processed. The request gets what a host would say of it
    #[arg(long)]
    pub file: Option<PathBuf>,
    /// Make the call in a crash report, or one that `plugin test` saved
    #[arg(long, value_name = "FILE", conflicts_with = "function")]
    pub replay: Option<PathBuf>,
    /// Give a setting a value
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = assignment)]
    pub settings: Vec<(String, String)>,
    /// Keep the picture that it writes
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub bench: BenchFlags,
}

#[derive(Args)]
pub struct TestArguments {
    #[command(flatten)]
    pub folder: Folder,
    /// Sample files [default: DIR/tests/samples]
    #[arg(long, value_name = "FOLDER")]
    pub files: Option<PathBuf>,
    /// The same seed makes the same calls
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// How many damaged files, and how many odd requests, each function gets
    #[arg(long, default_value_t = 100)]
    pub rounds: usize,
    /// Where failing inputs are saved [default: DIR/failures]
    #[arg(long, value_name = "FOLDER")]
    pub failures: Option<PathBuf>,
    /// Also write the report as XML for CI
    #[arg(long, value_name = "FILE")]
    pub junit: Option<PathBuf>,
    #[command(flatten)]
    pub bench: BenchFlags,
}

#[derive(Args)]
pub struct BenchFlags {
    /// Let the plugin reach the public hosts that its manifest allows. Without it, it reaches none
    #[arg(long)]
    pub network: bool,
    /// Let the plugin reach this host, such as your stand-in server
    #[arg(long, value_name = "HOST:PORT", value_parser = |text: &str| Address::try_from(text.to_owned()))]
    pub allow_host: Vec<Address>,
    /// What one call may take
    #[arg(long, value_name = "SECONDS", default_value_t = Bench::TIMEOUT_SECS, value_parser = value_parser!(u32).range(1..=86_400))]
    pub timeout: u32,
}
