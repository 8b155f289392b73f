//! Makes a plan. It reads the library and the disk, and changes neither.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use futures_util::stream::{self, StreamExt};
use mediacell_contract::Placement;
use mediacell_store::library::PluginItem;
use mediacell_store::{FileFacts, Library, Move, MoveState, Plan};
use mediacell_supervisor::InputFile;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use super::claims::Claims;
use super::sidecars::Listings;
use super::{Bounds, clean, parts, taken};
use crate::broker::CallContext;
use crate::error::{Code, Result};
use crate::files;
use crate::files::file_name::{self, Namesakes};
use crate::plugins::{Call, Plugin, PluginError, json_call, replies};
use crate::progress::{Phase, Progress};
use crate::scan::SampledFile;

/// How many calls of the organizer are in flight. Each holds a file descriptor.
const CALLS_AT_ONCE: usize = 64;
const OPENED_AT_ONCE: usize = 32;
/// Numbers that are taken for years: the one in `Dune (1984).mkv` is no suffix for a taken name.
const YEARS: std::ops::Range<u32> = 1900..2100;

/// Makes one plan. Its methods block.
pub struct Planner<'a> {
    pub library: &'a Library,
    pub plan: &'a Plan,
    pub plugin: &'a Arc<Plugin>,
    /// The plan fails once the organizer has crashed on so many files in a row.
    pub max_failures: usize,
    /// Where files may go.
    pub bounds: &'a Bounds,
    /// Where plugin calls are awaited.
    pub runtime: &'a Handle,
    pub progress: &'a Progress,
    pub stop: &'a CancellationToken,
}

/// An item that is no sidecar, together with its sidecars.
struct Family {
    id: String,
    file: FileFacts,
    sidecars: Vec<PathBuf>,
}

type Suggestion = Result<Option<Placement>, PluginError>;

/// A page of items that the organizer is being asked about.
struct PendingPage {
    families: Vec<Family>,
    /// The task that returns one suggestion for each family.
    task: JoinHandle<Result<Vec<Suggestion>>>,
}

impl Planner<'_> {
    /// Stores a move for every file in the plan's folder.
    pub fn run(&self) -> Result<()> {
        self.progress.begin(Phase::Planning, Some(self.library.count(&self.plan.folder)?.0));
        let mut after = None;
        let mut folders = Listings::default();
        let mut claims = Claims::default();
        let mut position = 0;
        let mut next = self.ask_about_page(&mut after, &mut folders)?;
        while let Some(PendingPage { families, mut task }) = next {
            // The plugin works on one page while the next is read or the last is stored.
            next = self.ask_about_page(&mut after, &mut folders)?;
            let suggestions = self.runtime.block_on(self.stop.run_until_cancelled(&mut task));
            if !matches!(suggestions, Some(Ok(Ok(_))))
                && let Some(later) = &next
            {
                later.task.abort();
            }
            let Some(Ok(suggestions)) = suggestions else {
                task.abort();
                return Err(Code::Cancelled.because("planning was stopped"));
            };
            let suggestions = suggestions?;
            let mut moves = Vec::new();
            for (family, suggestion) in families.into_iter().zip(suggestions) {
                let mut group = self.moves_of(family, &mut position)?;
                self.place(&mut group, suggestion, &mut claims);
                self.progress.advance_by(group.len());
                moves.append(&mut group);
            }
            self.library.save_moves(self.plan, &moves)?;
        }
        Ok(())
    }

    /// Reads the page of items that follows `after`, and starts asking the organizer about them.
    fn ask_about_page(
        &self,
        after: &mut Option<PathBuf>,
        folders: &mut Listings,
    ) -> Result<Option<PendingPage>> {
        let page = self.library.present_items(&self.plan.folder, after.as_deref())?;
        let Some((last, _)) = page.last() else { return Ok(None) };
        *after = Some(last.path.clone());
        let mut families = Vec::new();
        let mut items = Vec::new();
        for (file, item) in page {
            let (folder, name) = parts(&file.path);
            let sidecars = folders.of(folder);
            if !sidecars.contains(name) {
                let sidecars = sidecars.of(name).iter().map(|name| folder.join(name)).collect();
                let id = item.id.clone();
                items.push((file.path.clone(), item));
                families.push(Family { id, file, sidecars });
            }
        }
        let task = self.runtime.spawn(suggest_all(Arc::clone(self.plugin), items, self.max_failures));
        Ok(Some(PendingPage { families, task }))
    }

    fn moves_of(&self, Family { id, file, sidecars }: Family, position: &mut u32) -> Result<Vec<Move>> {
        let leader = *position;
        let mut next = |item, source, stamp, fingerprint| {
            *position += 1;
            Move { position: *position - 1, leader, item, source, stamp, fingerprint, ..Move::default() }
        };
        let mut moves = vec![next(Some(id), file.path, file.stamp, file.fingerprint)];
        for path in sidecars {
            if let Ok(SampledFile { stamp, fingerprint, .. }) = SampledFile::open(&path) {
                moves.push(next(self.library.id_at(&path)?, path, stamp, Some(fingerprint)));
            }
        }
        Ok(moves)
    }

    fn place(&self, group: &mut [Move], suggestion: Suggestion, claims: &mut Claims) {
        let placed = match suggestion {
            Ok(Some(placement)) => self.follow(group, &placement, claims).map_err(|error| error.to_string()),
            Ok(None) => Err(format!("{} has no place for it", self.plugin.name())),
            Err(error) => Err(format!("{}: {error}", self.plugin.name())),
        };
        for step in group {
            step.state = placed.as_ref().copied().unwrap_or(MoveState::Skipped);
            step.reason = placed.as_ref().err().cloned();
        }
    }

    /// Sets the destinations of a file and its sidecars as `placement` suggests, and returns their state.
    fn follow(
        &self,
        group: &mut [Move],
        placement: &Placement,
        claims: &mut Claims,
    ) -> io::Result<MoveState> {
        let folder = clean::folder(&placement.folder);
        let source = group[0].source.clone();
        let folder: PathBuf = self.plan.destination.iter().chain(&folder).collect();
        let mut namesakes = Namesakes::of(group.iter().map(|step| parts(&step.source).1));
        if let Some(stem) = placement.filename.as_deref().and_then(|it| clean::stem(it, parts(&source).1)) {
            namesakes = namesakes.with_stem(stem.into());
        }
        let wanted = namesakes.numbered(1);
        let send_to = |group: &mut [Move], names: &[OsString]| {
            for (step, name) in group.iter_mut().zip(names) {
                step.destination = Some(folder.join(name));
                step.confidence = Some(placement.confidence);
            }
            group.iter().flat_map(|step| &step.destination).try_for_each(|path| self.bounds.check(path))
        };
        send_to(group, &wanted)?;
        let is_at = |names: &[OsString]| folder.join(&names[0]) == source;
        if is_at(&wanted) {
            return Ok(MoveState::InPlace);
        }
        // A file that got its suffix in an earlier run keeps it.
        let earlier = file_name::number_in(parts(&source).1).filter(|number| !YEARS.contains(number));
        if let Some(names) = earlier.map(|number| namesakes.numbered(number)).filter(|names| is_at(names)) {
            return send_to(group, &names).map(|()| MoveState::InPlace);
        }
        if placement.confidence < self.plan.min_confidence {
            return Err(io::Error::other(format!("the confidence is below {}", self.plan.min_confidence)));
        }
        let names = claims.take(&source, &folder, &namesakes)?;
        if names != wanted {
            group[0].conflict = Some(taken(&wanted[0]));
            send_to(group, &names)?;
        }
        Ok(MoveState::Planned)
    }
}

async fn suggest_all(
    plugin: Arc<Plugin>,
    items: Vec<(PathBuf, PluginItem)>,
    max_failures: usize,
) -> Result<Vec<Suggestion>> {
    let open_all = |batch: Vec<(PathBuf, PluginItem)>| async {
        let open =
            || batch.into_iter().map(|(path, item)| (files::open_file(&path), item)).collect::<Vec<_>>();
        // The thread that talks to all workers must not wait for a disk.
        stream::iter(
            tokio::task::spawn_blocking(open).await.expect("only a panic or the runtime's end stops it"),
        )
    };
    let opened = stream::iter(items).chunks(OPENED_AT_ONCE).then(open_all).flatten();
    let suggestions =
        opened.map(|(file, item)| suggest(Arc::clone(&plugin), file, item)).buffered(CALLS_AT_ONCE);
    let mut suggestions = std::pin::pin!(suggestions);
    let give_up = |why: String| Code::PluginFailed.because(format!("{}: {why}", plugin.name()));
    let mut all = Vec::new();
    // The caller has chosen the files, so these failures end the plan and leave the plugin's breaker alone.
    let mut failures = 0;
    while let Some(suggestion) = suggestions.next().await {
        match &suggestion {
            Ok(_) => failures = 0,
            Err(stopped @ PluginError::Stopped) => {
                return Err(give_up(plugin.report().reason.unwrap_or_else(|| stopped.to_string())));
            }
            Err(failure @ PluginError::Fault(_)) => {
                failures += 1;
                if failures == max_failures {
                    return Err(give_up(format!(
                        "it failed on {failures} files in a row, last with: {failure}"
                    )));
                }
            }
            Err(_) => {}
        }
        all.push(suggestion);
    }
    Ok(all)
}

async fn suggest(plugin: Arc<Plugin>, file: io::Result<File>, item: PluginItem) -> Suggestion {
    let file = file.map_err(|error| PluginError::Unavailable(format!("cannot read the file: {error}")))?;
    let call = Call {
        input: Some(InputFile { path: item.path.clone(), file: Arc::new(file) }),
        context: CallContext { is_on_demand: true, ..CallContext::read_only() },
        ..json_call("organize", &item, plugin.timeouts.processing_secs.duration())
    };
    plugin.request(call, replies::placement).await
}
