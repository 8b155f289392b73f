//! The commands that administer a server. The comments here are the help text.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use mediacell_proto::v1::Quotas;
use mediacell_store::TenantName;

const ROLES: [&str; 4] = ["viewer", "editor", "owner", "admin"];

#[derive(Subcommand)]
pub enum AdminCommand {
    /// List, add or remove the library's folders
    Root {
        #[command(subcommand)]
        command: Option<RootCommand>,
    },
    /// Plugins' scheduled tasks
    #[command(subcommand)]
    Task(TaskCommand),
    /// Separate libraries, each with its own roots, workers and tokens
    #[command(subcommand)]
    Tenant(TenantCommand),
    /// Tokens for the APIs
    #[command(subcommand)]
    Token(TokenCommand),
    /// People who sign in with a password
    #[command(subcommand)]
    User(UserCommand),
    /// List the latest administrative acts
    Audit {
        /// The most to print
        #[arg(long, default_value_t = 100)]
        limit: u32,
    },
    /// Write all tenants' data to one file, or with --tenant one tenant's, even while the server runs
    Backup { file: PathBuf },
    /// Try each layer of the sandbox, the plugins and the library
    Doctor,
}

#[derive(Subcommand)]
pub enum RootCommand {
    /// List the roots (the default)
    List,
    /// Add roots. A running server scans and watches them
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
pub enum TaskCommand {
    /// List the tasks, with their schedules and last runs
    List,
    /// Run a task now, and wait for its end
    Run {
        /// PLUGIN/ID, or an id that only one plugin has
        task: String,
        /// Return at once, and leave it to the server
        #[arg(long)]
        detach: bool,
    },
    /// Cancel a task's run
    Cancel { task: String },
    /// List a task's latest runs
    History { task: String },
    /// Say when a task runs
    #[command(group = clap::ArgGroup::new("when").required(true).multiple(true))]
    Schedule {
        task: String,
        /// Minute, hour, day, month and weekday, such as "30 3 * * *"
        #[arg(long, group = "when", value_name = "PATTERN")]
        cron: Vec<String>,
        /// Such as 90s, 15m, 12h or 30d
        #[arg(long, group = "when", value_name = "TIME", value_parser = crate::config::period::seconds)]
        every: Option<u64>,
        /// Only when asked
        #[arg(long, group = "when", conflicts_with_all = ["cron", "every", "reset"])]
        never: bool,
        /// As its plugin says
        #[arg(long, group = "when", conflicts_with_all = ["cron", "every"])]
        reset: bool,
    },
}

#[derive(Subcommand)]
pub enum UserCommand {
    /// List the tenant's local users
    List,
    /// Make a user, with a password from standard input
    #[command(visible_alias = "add")]
    Create {
        username: String,
        /// What the user may do
        #[arg(long, value_parser = ROLES, default_value = "viewer")]
        role: String,
    },
    /// Change a user's role or password, and sign the user out
    Update {
        username: String,
        /// What the user may do
        #[arg(long, value_parser = ROLES, required_unless_present = "password")]
        role: Option<String>,
        /// Read a new password from standard input
        #[arg(long)]
        password: bool,
    },
    /// Delete a user
    #[command(visible_alias = "remove")]
    Delete {
        username: String,
        /// Also revoke the tokens that the user has made, which otherwise go on working
        #[arg(long)]
        revoke_tokens: bool,
    },
    /// Sign in with a password from standard input, and print the token
    Login { username: String },
}

#[derive(Subcommand)]
pub enum TenantCommand {
    /// List the tenants
    List,
    /// Make a tenant
    Create {
        name: TenantName,
        /// Its roots
        #[arg(value_name = "FOLDER")]
        folders: Vec<PathBuf>,
        #[command(flatten)]
        quotas: QuotaFlags,
    },
    /// Change a tenant's quotas
    Update {
        name: TenantName,
        #[command(flatten)]
        quotas: QuotaFlags,
    },
    /// Delete a tenant's library and tokens, and leave its media files
    Delete { name: TenantName },
}

#[derive(Args)]
#[command(next_help_heading = "Quotas (0 is no limit)")]
pub struct QuotaFlags {
    /// Worker processes at once
    #[arg(long, value_name = "N")]
    max_workers: Option<u32>,
    /// The memory of its running workers together
    #[arg(long, value_name = "N")]
    max_memory_mb: Option<u32>,
    /// Of one core, where a cgroup is delegated
    #[arg(long, value_name = "N")]
    max_cpu_percent: Option<u32>,
    /// All its uploads together
    #[arg(long, value_name = "N")]
    max_uploaded_bytes: Option<u64>,
    /// Of all its tokens together
    #[arg(long, value_name = "N")]
    requests_per_second: Option<u32>,
}

#[derive(Subcommand)]
pub enum TokenCommand {
    /// List the tenant's tokens
    List,
    /// Make a token, and print its secret this once
    Create {
        /// What it may do
        #[arg(long, value_parser = ROLES)]
        role: String,
        /// What it is for
        #[arg(long, default_value = "")]
        label: String,
        /// Such as 90s, 15m, 12h or 30d [default: never]
        #[arg(long, value_name = "TIME", value_parser = crate::config::period::seconds)]
        expires_in: Option<u64>,
    },
    /// Revoke a token by its id
    Revoke { id: String },
}

impl From<QuotaFlags> for Quotas {
    fn from(flags: QuotaFlags) -> Self {
        let QuotaFlags {
            max_workers,
            max_memory_mb,
            max_cpu_percent,
            max_uploaded_bytes,
            requests_per_second,
        } = flags;
        Self { max_workers, max_memory_mb, max_cpu_percent, max_uploaded_bytes, requests_per_second }
    }
}
