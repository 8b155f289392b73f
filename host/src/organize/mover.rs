//! Applies and undoes plans. Each file's destination is written to the journal on disk before the file is moved.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use mediacell_store::library::Stamp;
use mediacell_store::{FinishedMove, Library, Move, MoveState, Plan};
use rustix::fs::AtFlags;
use tokio_util::sync::CancellationToken;

use super::sidecars::Listings;
use super::transfer::Transfer;
use super::{Bounds, are_free, parts, taken};
use crate::error::{Code, Error, Result};
use crate::files;
use crate::files::file_name::Namesakes;
use crate::progress::{Phase, Progress};
use crate::scan::{self, SampledFile};
use crate::text::printable;

/// Which way a plan's files go.
#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    /// The files go to their destinations.
    Apply,
    /// The files go back to where they came from.
    Undo,
}

/// Moves one tenant's files, while nothing scans them. Its methods block.
pub struct Mover<'a> {
    pub library: &'a Library,
    /// Where files may go.
    pub bounds: &'a Bounds,
    /// Stops the run between two files, or during a copy.
    pub stop: &'a CancellationToken,
}

impl Direction {
    fn of(step: &Move) -> Self {
        if step.state == MoveState::Moved { Self::Undo } else { Self::Apply }
    }

    fn goal(self) -> MoveState {
        if self == Self::Apply { MoveState::Moved } else { MoveState::Undone }
    }

    /// Returns the states of the moves that are yet to be made in this direction.
    fn waiting(self) -> &'static [MoveState] {
        match self {
            Self::Apply => &[MoveState::Planned, MoveState::Failed],
            Self::Undo => &[MoveState::Moved],
        }
    }
}

/// Returns where a file is, and where it should be.
fn endpoints(step: &Move) -> (&Path, &Path) {
    let destination = step.destination.as_deref().unwrap_or(&step.source);
    match Direction::of(step) {
        Direction::Apply => (&step.source, destination),
        Direction::Undo => (destination, &step.source),
    }
}

/// Makes `bound_for` the file's recorded destination, or its source in an undo, and returns that path.
fn redirect(step: &mut Move) -> PathBuf {
    let to = step.bound_for.take().unwrap_or_default();
    match Direction::of(step) {
        Direction::Apply => step.destination = Some(to.clone()),
        Direction::Undo => step.source.clone_from(&to),
    }
    to
}

/// Describes how a file or its sidecars have changed since the plan. If they have not, updates their stamps.
fn change_since_plan(group: &mut [Move], listings: &mut Listings) -> Option<String> {
    for (index, step) in group.iter_mut().enumerate() {
        let who =
            if index == 0 { "it".into() } else { format!("its sidecar {}", parts(&step.source).1.display()) };
        let now = match SampledFile::open(&step.source) {
            Ok(now) => now,
            Err(error) => return Some(format!("{who} cannot be read any more: {error}")),
        };
        // A chmod, or the move of another hard link, touches a file and leaves its content.
        let looks_the_same = now.stamp.looks_like(&step.stamp) && Some(now.fingerprint) == step.fingerprint;
        if !looks_the_same && !now.stamp.is_untouched_since(&step.stamp) {
            return Some(format!("{who} has changed since the plan"));
        }
        step.stamp = now.stamp;
        step.fingerprint = Some(now.fingerprint);
    }
    let (folder, name) = parts(&group[0].source);
    let new =
        listings.of(folder).of(name).iter().find(|it| group.iter().all(|step| parts(&step.source).1 != *it));
    new.map(|sidecar| format!("it has got the sidecar {} since the plan", sidecar.display()))
}

impl Mover<'_> {
    /// Moves every file that is yet to go in `direction`. A file that cannot be moved is noted; only a full disk or a
    /// stop ends the run. Returns whether no file is left that another try could move.
    pub fn run(&self, plan: &Plan, direction: Direction, progress: &Progress) -> Result<bool> {
        progress.begin(Phase::Moving, Some(self.library.count_moves(plan, direction.waiting())?));
        let mut last = None;
        let mut listings = Listings::default();
        let mut is_complete = true;
        loop {
            // An undo runs backwards, since a later file may have taken the name that an earlier one left.
            let mut group =
                self.library.next_group(plan, direction.waiting(), last, direction == Direction::Undo)?;
            let Some(first) = group.first() else { break };
            last = Some(first.leader);
            if self.stop.is_cancelled() {
                return Err(Code::Cancelled.because("the run was stopped"));
            }
            let count = group.len();
            self.move_group(plan, &mut group, &mut listings)?;
            is_complete &= group.iter().all(|step| !direction.waiting().contains(&step.state));
            progress.advance_by(count);
        }
        if direction == Direction::Undo {
            for path in self.library.made_folders(plan)?.iter().filter(|path| self.bounds.check(path).is_ok())
            {
                let (folder, name) = parts(path);
                // This removes the folder only if it is empty.
                if let Ok(parent) = files::descend(folder, false) {
                    let _ = rustix::fs::unlinkat(parent, name, AtFlags::REMOVEDIR);
                }
            }
        }
        Ok(is_complete)
    }

    /// Finds out what became of the files that were under way in a crash, and brings their sidecars after them.
    pub fn recover(&self) -> Result<()> {
        for (plan, mut step) in self.library.moves_under_way()? {
            let to = step.bound_for.clone().unwrap_or_default();
            let is_ours = |path: &Path| {
                // The inode counts too, since the file may have been edited at its new place.
                SampledFile::open(path).is_ok_and(|it| {
                    Some(it.fingerprint) == step.fingerprint || it.stamp.inode == step.stamp.inode
                })
            };
            let transfer = self.transfer(&plan, &step, &to);
            let allowed = self.bounds.check(transfer.from).and_then(|()| self.bounds.check(&to));
            let is_left_behind = self.library.state_of(&plan, step.leader)? == Direction::of(&step).goal();
            match allowed.and_then(|()| transfer.settle(is_ours)) {
                Ok(has_arrived) if has_arrived || (is_left_behind && transfer.make().is_ok()) => {
                    self.record_arrival(&plan, &mut step)?;
                }
                Ok(_) => self.library.save_moves(&plan, &[Move { bound_for: None, ..step }])?,
                // The move stays in the journal, for the next recovery.
                Err(error) => {
                    let reason = Some(format!("its move to {} was cut short, and {error}", to.display()));
                    if step.reason != reason {
                        let text =
                            format!("{}: {}", transfer.from.display(), reason.as_deref().unwrap_or_default());
                        tracing::warn!("{}", printable(&text));
                        self.library.save_moves(&plan, &[Move { reason, ..step }])?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Moves a file, and then its sidecars.
    fn move_group(&self, plan: &Plan, group: &mut Vec<Move>, listings: &mut Listings) -> Result<()> {
        if let Err(error) = self.bounds.check(endpoints(&group[0]).0) {
            return self.record_failure(plan, group, &error);
        }
        let obstacle = match Direction::of(&group[0]) {
            Direction::Apply => change_since_plan(group, listings),
            Direction::Undo => {
                self.drop_missing(plan, group)?;
                None
            }
        };
        if let Some(why) = obstacle {
            for step in group.iter_mut() {
                step.state = MoveState::Skipped;
                step.reason = Some(why.clone());
            }
            return Ok(self.library.save_moves(plan, group)?);
        }
        if group.is_empty() {
            return Ok(());
        }
        let folder = parts(endpoints(&group[0]).1).0.to_owned();
        if let Err(error) = self.choose_names(&folder, group) {
            return self.record_failure(plan, group, &error);
        }
        let is_absent =
            |path: &&Path| files::open_folder(path).is_err_and(|it| it.kind() == ErrorKind::NotFound);
        // The folders that an undo makes again were the user's.
        let new_folders: Vec<_> = match Direction::of(&group[0]) {
            Direction::Apply => folder.ancestors().take_while(is_absent).collect(),
            Direction::Undo => Vec::new(),
        };
        self.library.begin_moves(plan, group, &new_folders)?;
        for index in 0..group.len() {
            let to = group[index].bound_for.clone().unwrap_or_default();
            match self.transfer(plan, &group[index], &to).make() {
                Ok(()) => self.record_arrival(plan, &mut group[index])?,
                Err(error) => {
                    // Sidecars whose file has gone ahead must follow it under its number.
                    for step in group.iter_mut().skip(index).filter(|_| index > 0) {
                        redirect(step);
                    }
                    return self.record_failure(plan, &mut group[index..], &error);
                }
            }
        }
        Ok(())
    }

    /// Removes from an undo the files that are gone, or whose path another item has now. Edited files stay in it.
    fn drop_missing(&self, plan: &Plan, group: &mut Vec<Move>) -> Result<()> {
        for mut step in std::mem::take(group) {
            let from = endpoints(&step).0;
            let is_another =
                self.library.id_at(from)?.zip(step.item.as_ref()).is_some_and(|(now, then)| now != *then);
            let opened = if is_another {
                Err(io::Error::other("another item is there now"))
            } else {
                SampledFile::open(from)
            };
            match opened {
                Ok(now) => group.push(Move { stamp: now.stamp, fingerprint: Some(now.fingerprint), ..step }),
                Err(error) => {
                    step.reason = Some(format!("cannot move it back: {error}"));
                    self.library.save_moves(plan, &[step])?;
                }
            }
        }
        Ok(())
    }

    fn choose_names(&self, folder: &Path, group: &mut [Move]) -> io::Result<()> {
        let namesakes = Namesakes::of(group.iter().map(|step| parts(endpoints(step).1).1));
        let (number, names) = namesakes.first_free(1, |names| are_free(folder, names))?;
        if number > 1 {
            group[0].conflict = Some(taken(&namesakes.numbered(1)[0]));
        }
        for (step, name) in group.iter_mut().zip(names) {
            self.bounds.check(step.bound_for.insert(folder.join(name)))?;
        }
        Ok(())
    }

    fn transfer<'a>(&'a self, plan: &Plan, step: &'a Move, to: &'a Path) -> Transfer<'a> {
        let hidden_name = format!(".mediacell-move-{}-{}", plan.id, step.position);
        Transfer { from: endpoints(step).0, to, hidden_name, stop: self.stop }
    }

    fn record_arrival(&self, plan: &Plan, step: &mut Move) -> Result<()> {
        let from = endpoints(step).0.to_owned();
        let to = redirect(step);
        step.state = Direction::of(step).goal();
        step.reason = None;
        let now = files::open_file(&to).and_then(|file| Stamp::of(&file)).unwrap_or(step.stamp);
        let root_length = scan::root_length(&self.bounds.roots, &to);
        Ok(self.library.finish_move(
            plan,
            step,
            &FinishedMove { from: &from, to: &to, root_length, stamp: now },
        )?)
    }

    /// Notes why these files stay where they are.
    fn record_failure(&self, plan: &Plan, steps: &mut [Move], error: &io::Error) -> Result<()> {
        let to = endpoints(&steps[0]).1.to_owned();
        let was_stopped = self.stop.is_cancelled();
        let is_taken = error.kind() == ErrorKind::AlreadyExists;
        let cause =
            if is_taken { "its new name was taken at the last moment".into() } else { error.to_string() };
        for step in steps.iter_mut() {
            step.bound_for = None;
            match Direction::of(step) {
                _ if was_stopped => {}
                Direction::Apply => {
                    step.state = MoveState::Failed;
                    step.reason = Some(cause.clone());
                }
                Direction::Undo => step.reason = Some(format!("cannot move it back: {cause}")),
            }
        }
        self.library.save_moves(plan, steps)?;
        match Error::on("write", &to)(io::Error::new(error.kind(), cause)) {
            full @ Error { code: Code::DiskFull, .. } => Err(full),
            _ if was_stopped => Err(Code::Cancelled.because("the run was stopped")),
            _ => Ok(()),
        }
    }
}
