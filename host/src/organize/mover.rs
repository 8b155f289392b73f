//! Applies and undoes plans from the journal: where a file is bound for is on disk before the file sets out.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use rustix::fs::AtFlags;
use tokio_util::sync::CancellationToken;

use super::transfer::Transfer;
use super::{Bounds, are_free, parts, taken};
use crate::error::{Code, Error, Result};
use crate::file_name::Namesakes;
use crate::files;
use crate::library::Stamp;
use crate::scan::{self, Phase, Progress, Sampled};
use crate::store::{Arrival, Library, Move, MoveState, Plan};
use crate::text::printable;

/// Which way a plan's files go.
#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    /// To their destinations.
    Apply,
    /// Back.
    Undo,
}

/// Moves one tenant's files, while nothing scans them. Its methods block.
pub struct Mover<'a> {
    /// The library.
    pub library: &'a Library,
    /// Where files may go.
    pub bounds: &'a Bounds,
    /// Stops it between two files, or in a copy.
    pub stop: &'a CancellationToken,
}

impl Direction {
    fn of(step: &Move) -> Self {
        if step.state == MoveState::Moved { Self::Undo } else { Self::Apply }
    }

    fn goal(self) -> MoveState {
        if self == Self::Apply { MoveState::Moved } else { MoveState::Undone }
    }

    fn waiting(self) -> &'static [MoveState] {
        match self {
            Self::Apply => &[MoveState::Planned, MoveState::Failed],
            Self::Undo => &[MoveState::Moved],
        }
    }
}

/// Where a file is, and where it should be.
fn ends(step: &Move) -> (&Path, &Path) {
    let destination = step.destination.as_deref().unwrap_or(&step.source);
    match Direction::of(step) {
        Direction::Apply => (&step.source, destination),
        Direction::Undo => (destination, &step.source),
    }
}

impl Mover<'_> {
    /// Moves every file that is yet to go that way. One that cannot go is noted; only a full disk ends the run.
    pub fn run(&self, plan: &Plan, direction: Direction, progress: &Progress) -> Result<()> {
        progress.begin(Phase::Moving, Some(self.library.count_moves(plan, direction.waiting())?));
        let mut last = None;
        loop {
            // Backwards, since a later file may have taken the name that an earlier one left.
            let mut group =
                self.library.next_group(plan, direction.waiting(), last, direction == Direction::Undo)?;
            let Some(first) = group.first() else { break };
            last = Some(first.leader);
            if self.stop.is_cancelled() {
                return Err(Code::Cancelled.because("the run was stopped"));
            }
            self.carry(plan, &mut group)?;
            progress.advance_by(group.len());
        }
        if direction == Direction::Undo {
            for path in self.library.made_folders(plan)?.iter().filter(|path| self.bounds.check(path).is_ok())
            {
                let (folder, name) = parts(path);
                // Only an empty one goes.
                let _ = files::descend(folder, false)
                    .map(|it| rustix::fs::unlinkat(it, name, AtFlags::REMOVEDIR));
            }
        }
        Ok(())
    }

    /// Finds out what became of the files that were under way in a crash, and brings their sidecars after them.
    pub fn recover(&self) -> Result<()> {
        for (plan, mut step) in self.library.moves_under_way()? {
            let to = step.bound_for.clone().unwrap_or_default();
            let is_ours =
                |path: &Path| Sampled::open(path).is_ok_and(|it| Some(it.fingerprint) == step.fingerprint);
            let transfer = self.transfer(&plan, &step, &to);
            let allowed = self.bounds.check(transfer.from).and_then(|()| self.bounds.check(&to));
            let is_left_behind = self.library.state_of(&plan, step.leader)? == Direction::of(&step).goal();
            match allowed.and_then(|()| transfer.settle(is_ours)) {
                Ok(has_arrived) if has_arrived || (is_left_behind && transfer.make().is_ok()) => {
                    self.arrive(&plan, &mut step)?;
                }
                Ok(_) => self.library.save_moves(&plan, &[Move { bound_for: None, ..step }])?,
                // It stays in the journal, and is looked at again.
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
    fn carry(&self, plan: &Plan, group: &mut Vec<Move>) -> Result<()> {
        if let Some(why) = self.look_at(plan, group)? {
            for step in group.iter_mut() {
                (step.state, step.reason) = (MoveState::Skipped, Some(why.clone()));
            }
            return Ok(self.library.save_moves(plan, group)?);
        }
        if group.is_empty() {
            return Ok(());
        }
        let folder = parts(ends(&group[0]).1).0.to_owned();
        if let Err(error) = self.choose_names(&folder, group) {
            return self.leave(plan, group, &error);
        }
        let is_absent =
            |path: &&Path| files::open_folder(path).is_err_and(|it| it.kind() == ErrorKind::NotFound);
        // The folders that an undo makes again were the user's.
        let new_folders: Vec<_> = match Direction::of(&group[0]) {
            Direction::Apply => folder.ancestors().take_while(is_absent).collect(),
            Direction::Undo => Vec::new(),
        };
        self.library.set_out(plan, group, &new_folders)?;
        for index in 0..group.len() {
            let to = group[index].bound_for.clone().unwrap_or_default();
            match self.transfer(plan, &group[index], &to).make() {
                Ok(()) => self.arrive(plan, &mut group[index])?,
                Err(error) => return self.leave(plan, &mut group[index..], &error),
            }
        }
        Ok(())
    }

    /// Notes what the files are now, and says why they must stay if one has changed since the plan. An undo takes
    /// back changed files too, and goes without those that are gone.
    fn look_at(&self, plan: &Plan, group: &mut Vec<Move>) -> Result<Option<String>> {
        let mut gone = Vec::new();
        for (index, step) in group.iter_mut().enumerate() {
            let (from, is_undo) = (ends(step).0, Direction::of(step) == Direction::Undo);
            let who =
                if index == 0 { "it".into() } else { format!("its sidecar {}", parts(from).1.display()) };
            let is_as_planned = |now: &Sampled| {
                // A chmod, or the move of another hard link, touches a file and leaves its content.
                now.stamp.is_untouched_since(&step.stamp)
                    || (now.stamp.looks_like(&step.stamp) && Some(now.fingerprint) == step.fingerprint)
            };
            match self.bounds.check(from).and_then(|()| Sampled::open(from)) {
                Ok(now) if is_undo || is_as_planned(&now) => {
                    (step.stamp, step.fingerprint) = (now.stamp, Some(now.fingerprint));
                }
                Ok(_) => return Ok(Some(format!("{who} has changed since the plan"))),
                Err(error) if is_undo => {
                    step.reason = Some(format!("cannot move it back: {error}"));
                    gone.push(step.position);
                }
                Err(error) => return Ok(Some(format!("{who} cannot be read any more: {error}"))),
            }
        }
        let gone: Vec<_> = group.extract_if(.., |step| gone.contains(&step.position)).collect();
        if !gone.is_empty() {
            self.library.save_moves(plan, &gone)?;
        }
        Ok(None)
    }

    fn choose_names(&self, folder: &Path, group: &mut [Move]) -> io::Result<()> {
        // Folders are made only within a root, and never in the place of one.
        scan::root_of(&self.bounds.roots, folder).map(|root| files::open_folder(root)).transpose()?;
        let namesakes = Namesakes::of(group.iter().map(|step| parts(ends(step).1).1));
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
        Transfer { from: ends(step).0, to, hidden_name, stop: self.stop }
    }

    fn arrive(&self, plan: &Plan, step: &mut Move) -> Result<()> {
        let (from, to): (PathBuf, _) = (ends(step).0.into(), step.bound_for.take().unwrap_or_default());
        let direction = Direction::of(step);
        (step.state, step.reason) = (direction.goal(), None);
        match direction {
            Direction::Apply => step.destination = Some(to.clone()),
            Direction::Undo => step.source.clone_from(&to),
        }
        let now = files::open_file(&to).and_then(|file| Stamp::of(&file)).unwrap_or(step.stamp);
        let root_length = scan::root_length(&self.bounds.roots, &to);
        Ok(self.library.arrive(plan, step, &Arrival { from: &from, to: &to, root_length, stamp: now })?)
    }

    /// Notes why these files stay where they are.
    fn leave(&self, plan: &Plan, steps: &mut [Move], error: &io::Error) -> Result<()> {
        let (to, was_stopped) = (ends(&steps[0]).1.to_owned(), self.stop.is_cancelled());
        let is_taken = error.kind() == ErrorKind::AlreadyExists;
        let cause =
            if is_taken { "its new name was taken at the last moment".into() } else { error.to_string() };
        for step in steps.iter_mut() {
            step.bound_for = None;
            match Direction::of(step) {
                _ if was_stopped => {}
                Direction::Apply => (step.state, step.reason) = (MoveState::Failed, Some(cause.clone())),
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
