//! `mediacell serve`: the sockets, the signals and the conversation with systemd.

mod connection;
mod greeting;
mod heads;
mod hot_reload;
mod idle_memory;
mod listeners;
mod responses;
mod tls;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use mediacell_store::{Role, TenantName};
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::task::TaskTracker;

use self::connection::Acceptor;
pub use self::connection::serve_local;
use self::listeners::Listener;
use crate::config::Config;
use crate::config::data_dir::DataDir;
use crate::error::{Code, Result};
use crate::service::operations::{roots, tokens};
use crate::service::{Context, Core, Credential, Mode};
use crate::text::printable;
use crate::{api, watcher, web};

/// How long requests under way may take to finish when the server stops.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(12);
/// How long the plugins may then take to shut down.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(8);
/// The API's threads only move bytes, so a machine with many cores needs no more of them.
const MAX_API_THREADS: usize = 8;

/// The arguments of `mediacell serve`.
pub struct Options {
    /// The configuration file, to read again on `SIGHUP`.
    pub config_file: Option<PathBuf>,
    /// The tenant that gets `folders` as roots.
    pub tenant: TenantName,
    /// The folders to add as roots, encoded by [`crate::files::path_text`].
    pub folders: Vec<String>,
    /// The address to listen on, in place of `server.listen`.
    pub listen: Option<String>,
    /// Reloads plugins when their files change, whatever the configuration says.
    pub watch: bool,
}

/// Serves until `SIGTERM` or `SIGINT`.
pub fn run(config: Config, data_dir: &DataDir, options: &Options) -> Result<()> {
    // This changes the environment, so it must come before a second thread starts.
    let inherited = listenfd::ListenFd::from_env();
    crate::meter::heap::return_large_blocks();
    let _claim = data_dir.claim()?;
    data_dir.clear_scratch();
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime = builder
        .worker_threads(crate::cores().min(MAX_API_THREADS))
        .thread_name("api")
        .enable_all()
        .build()?;
    let core = Core::open(config, data_dir.clone(), Mode::Server)?;
    let outcome = runtime.block_on(serve(&core, data_dir, inherited, options));

    // A scan that is stuck on a hung mount must not keep the process from ending.
    let (closed, has_closed) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        core.close();
        closed.send(())
    });
    if has_closed.recv_timeout(CLOSE_TIMEOUT).is_err() {
        tracing::warn!("some work did not stop in time; the next start resumes it");
    }
    let _ = data_dir.socket().and_then(|(_folder, path)| std::fs::remove_file(path));
    runtime.shutdown_background();
    outcome
}

async fn serve(
    core: &Arc<Core>,
    data_dir: &DataDir,
    inherited: listenfd::ListenFd,
    options: &Options,
) -> Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hang_up = signal(SignalKind::hangup())?;
    let config = core.config();
    let router = api::router(core, web::router(core)?)?;
    let acceptor = Arc::new(Acceptor::new(router, tls::load(&config)?, core.stopping().clone()));
    let public =
        Listener::public(inherited, options.listen.as_deref().unwrap_or(&config.server.listen.0)).await?;
    let addresses =
        public.iter().map(|listener| listener.announce(config.server.tls.is_some())).collect::<Vec<_>>();
    let local = Listener::local(data_dir)?;
    tokio::spawn(hot_reload::reload_on_change(Arc::clone(core), options.watch, core.plugin_fingerprint()));
    tokio::task::block_in_place(|| prepare(core, options))?;
    let connections = TaskTracker::new();
    for listener in public.into_iter().chain([local]) {
        connections.spawn(Arc::clone(&acceptor).accept_from(listener, connections.clone()));
    }
    greeting::print(core, data_dir, &addresses)?;
    notify(&[NotifyState::Ready]);
    tokio::spawn(feed_watchdog());
    tokio::spawn(idle_memory::rest_when_idle(Arc::clone(core)));

    loop {
        tokio::select! {
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
            _ = hang_up.recv() => tokio::task::block_in_place(|| reload(core, &acceptor, options)),
        }
    }
    notify(&[NotifyState::Stopping]);
    tracing::info!("stopping");
    core.stopping().cancel();
    connections.close();
    tokio::select! {
        () = connections.wait() => {}
        () = tokio::time::sleep(DRAIN_TIMEOUT) => tracing::warn!("some requests did not finish in time"),
        _ = interrupt.recv() => {}
    }
    Ok(())
}

fn prepare(core: &Arc<Core>, options: &Options) -> Result<()> {
    let act_for =
        |tenant: &str| Context::admit(core, Credential::Local, Some(tenant), Role::Admin).map(Arc::new);
    if core.config().sandbox.require {
        crate::service::doctor::require_sandbox()
            .map_err(|why| Code::Unavailable.because(format!("{why} (sandbox.require is set)")))?;
    }
    if !options.folders.is_empty() {
        roots::cover(&act_for(options.tenant.as_str())?, &options.folders)?;
    }
    tokens::write_first(&act_for(TenantName::DEFAULT)?)?;
    watcher::start(core)?;
    core.start_jobs()
}

/// Reloads the configuration, the certificate and the plugins. If a file is invalid, nothing changes.
fn reload(core: &Core, acceptor: &Acceptor, options: &Options) {
    notify(
        &[NotifyState::Reloading].into_iter().chain(NotifyState::monotonic_usec_now()).collect::<Vec<_>>(),
    );
    let loaded =
        Config::load(options.config_file.as_deref()).and_then(|config| Ok((tls::load(&config)?, config)));
    let fault = match loaded {
        Ok((tls, _)) if tls.is_some() != core.config().server.tls.is_some() => {
            Some("switching TLS on or off needs a restart".into())
        }
        Ok((tls, config)) => {
            acceptor.set_tls(tls);
            core.reload(config);
            tracing::info!("reloaded the configuration and the plugins");
            None
        }
        Err(error) => Some(printable(&error.message)),
    };
    let status = fault.map(|why| format!("not reloaded: {why}"));
    if let Some(status) = &status {
        tracing::error!("{status}");
    }
    notify(&[NotifyState::Ready, NotifyState::Status(&status.unwrap_or_default())]);
}

/// Pings systemd's watchdog. It shares the requests' runtime, so systemd restarts a server whose requests no longer
/// run.
async fn feed_watchdog() {
    let Some(limit) = sd_notify::watchdog_enabled() else { return };
    loop {
        notify(&[NotifyState::Watchdog]);
        tokio::time::sleep(limit / 2).await;
    }
}

fn notify(state: &[NotifyState<'_>]) {
    if let Err(error) = sd_notify::notify(state) {
        tracing::warn!("cannot notify systemd: {error}");
    }
}
