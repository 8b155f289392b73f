//! inotify, which watches single folders, over whole trees.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsStr;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::io::Errno;

use super::settling::Activity;
use crate::broker::Closed;
use crate::scan::is_ignored;

pub enum Notice {
    File(PathBuf, Activity),
    FolderCame(PathBuf),
    FolderGone(PathBuf),
    /// Events were lost.
    Overflow,
}

/// Why a tree cannot be watched.
pub struct Unwatchable(pub String);

#[derive(Default)]
pub struct Tree {
    inotify: Option<OwnedFd>,
    folders: HashMap<i32, PathBuf>,
    watches: BTreeMap<PathBuf, i32>,
}

impl Tree {
    /// Returns what may have changed before its watch was in place: all files if `since` is the epoch, as for a new
    /// folder, and otherwise the folders that changed after it.
    pub fn watch(
        &mut self,
        top: &Path,
        since: SystemTime,
        closed: &Closed,
    ) -> Result<Vec<PathBuf>, Unwatchable> {
        let is_new = since == SystemTime::UNIX_EPOCH;
        let (mut folders, mut changed) = (vec![top.to_owned()], Vec::new());
        while let Some(folder) = folders.pop() {
            if closed.contains(&folder) || !self.add(&folder)? {
                continue;
            }
            if !is_new && folder.metadata().and_then(|it| it.modified()).is_ok_and(|time| time >= since) {
                changed.push(folder.clone());
            }
            for entry in folder
                .read_dir()
                .into_iter()
                .flatten()
                .flatten()
                .filter(|it| !is_ignored(it.file_name().as_bytes()))
            {
                match entry.file_type() {
                    Ok(kind) if kind.is_dir() => folders.push(entry.path()),
                    Ok(kind) if kind.is_file() && is_new => changed.push(entry.path()),
                    _ => {}
                }
            }
        }
        Ok(changed)
    }

    /// Drops the watches of a folder and those beneath it.
    pub fn unwatch(&mut self, top: &Path) {
        let beneath = self.watches.range(top.to_owned()..).take_while(|(path, _)| path.starts_with(top));
        for (path, watch) in beneath.map(|(path, watch)| (path.clone(), *watch)).collect::<Vec<_>>() {
            self.watches.remove(&path);
            // A folder that was moved on before we heard of it keeps its watch, under its new path.
            if let Some(inotify) = self.inotify.as_ref().filter(|_| self.folders.get(&watch) == Some(&path)) {
                self.folders.remove(&watch);
                let _ = inotify::remove_watch(inotify, watch);
            }
        }
    }

    /// What happens within `time`. It returns early once a folder has come or gone, so that its files are not missed.
    pub fn collect(&mut self, time: Duration) -> Vec<Notice> {
        let (end, mut notices) = (Instant::now() + time, Vec::new());
        let Some(inotify) = &self.inotify else {
            std::thread::sleep(time);
            return notices;
        };
        let mut buffer = [MaybeUninit::uninit(); 16 * 1024];
        let mut reader = inotify::Reader::new(inotify, &mut buffer);
        let mut folders_changed = false;
        while !reader.is_buffer_empty() || (Instant::now() < end && !folders_changed) {
            let Ok(event) = reader.next() else {
                let left = end.saturating_duration_since(Instant::now()).try_into().ok();
                let _ = poll(&mut [PollFd::new(inotify, PollFlags::IN)], left.as_ref());
                continue;
            };
            let name = event.file_name().map(std::ffi::CStr::to_bytes).filter(|name| !is_ignored(name));
            if event.events().contains(ReadFlags::QUEUE_OVERFLOW) {
                notices.push(Notice::Overflow);
            } else if let (Some(folder), Some(name)) = (self.folders.get(&event.wd()), name) {
                notices.extend(interpret(
                    folder.join(OsStr::from_bytes(name)),
                    event.events(),
                    &self.watches,
                ));
                folders_changed |= event.events().contains(ReadFlags::ISDIR);
            }
        }
        notices
    }

    /// Returns whether the folder is there to be watched.
    fn add(&mut self, folder: &Path) -> Result<bool, Unwatchable> {
        let Ok(mount) = rustix::fs::statfs(folder) else { return Ok(false) };
        if let Some(name) = crate::mounts::remote_kind(&mount) {
            return Err(Unwatchable(format!("it is a remote mount ({name})")));
        }
        let inotify = match self.inotify.take() {
            Some(inotify) => inotify,
            None => inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).map_err(|error| {
                Unwatchable(format!("inotify is unavailable ({error}); raise fs.inotify.max_user_instances"))
            })?,
        };
        let changes = WatchFlags::CREATE | WatchFlags::MODIFY | WatchFlags::CLOSE_WRITE | WatchFlags::ATTRIB;
        let flags =
            changes | WatchFlags::MOVE | WatchFlags::DELETE | WatchFlags::ONLYDIR | WatchFlags::DONT_FOLLOW;
        match inotify::add_watch(self.inotify.insert(inotify), folder, flags) {
            Ok(watch) => {
                self.folders.insert(watch, folder.to_owned());
                self.watches.insert(folder.to_owned(), watch);
                Ok(true)
            }
            Err(Errno::NOSPC | Errno::NOMEM) => {
                Err(Unwatchable("inotify has run out; raise fs.inotify.max_user_watches".into()))
            }
            Err(_) => Ok(false),
        }
    }
}

fn interpret(path: PathBuf, what: ReadFlags, watches: &BTreeMap<PathBuf, i32>) -> Option<Notice> {
    if what.contains(ReadFlags::ISDIR) {
        if what.intersects(ReadFlags::DELETE | ReadFlags::MOVED_FROM) {
            return Some(Notice::FolderGone(path));
        }
        // A change of permissions matters if it has opened a folder that we could not watch.
        return (!what.contains(ReadFlags::ATTRIB) || !watches.contains_key(&path))
            .then_some(Notice::FolderCame(path));
    }
    // A file that is linked into place has its bytes at once, and is never opened or closed.
    let is_linked = || path.symlink_metadata().is_ok_and(|found| found.nlink() > 1 || found.len() > 0);
    let activity = if what.contains(ReadFlags::ATTRIB) || (what.contains(ReadFlags::CREATE) && is_linked()) {
        Activity::Unknown
    } else if what.intersects(ReadFlags::CREATE | ReadFlags::MODIFY) {
        Activity::Writing
    } else {
        Activity::Done
    };
    Some(Notice::File(path, activity))
}
