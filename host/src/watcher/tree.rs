//! The inotify descriptor, and which folder each of its watches is on.

use std::collections::{BTreeMap, HashMap};
use std::ffi::{OsStr, OsString};
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::io::Errno;

use super::cost;

/// As many events as the kernel's queue holds by default.
const EVENTS_PER_READ: usize = 16_384;
/// Removing a watch raises an event too, so a large tree is removed in steps, with reads between them.
const REMOVALS_PER_STEP: usize = 1000;

pub struct Event {
    pub watch: i32,
    pub flags: ReadFlags,
    /// The entry's name, or `None` if the event is about the watched folder itself.
    pub name: Option<OsString>,
}

/// Why a folder cannot be watched.
#[derive(Debug, thiserror::Error)]
pub enum Unwatchable {
    #[error("it is gone, or may not be read")]
    Inaccessible,
    #[error("it is a remote mount ({0})")]
    Remote(&'static str),
    #[error("inotify is unavailable ({0}); raise fs.inotify.max_user_instances")]
    NoInstance(Errno),
    #[error("inotify has run out; raise fs.inotify.max_user_watches")]
    Exhausted,
    #[error("it is watched under another path already")]
    Duplicate,
    #[error("it has too many folders")]
    TooLarge,
}

#[derive(Default)]
pub struct Tree {
    inotify: Option<OwnedFd>,
    folders: HashMap<i32, Arc<Path>>,
    watches: BTreeMap<Arc<Path>, i32>,
    /// Watches that are no longer wanted, and that the kernel still has.
    released: Vec<i32>,
    bytes: usize,
}

impl Tree {
    pub fn contains(&self, folder: &Path) -> bool {
        self.watches.contains_key(folder)
    }

    pub fn folder(&self, watch: i32) -> Option<Arc<Path>> {
        self.folders.get(&watch).cloned()
    }

    pub fn folders(&self) -> impl Iterator<Item = &Path> {
        self.watches.keys().map(AsRef::as_ref)
    }

    /// Estimates the memory that the watched paths take.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Watches one folder, without those beneath it.
    pub fn add(&mut self, folder: &Path) -> Result<(), Unwatchable> {
        let mount = rustix::fs::statfs(folder).map_err(|_| Unwatchable::Inaccessible)?;
        if let Some(name) = crate::files::mounts::remote_kind(&mount) {
            return Err(Unwatchable::Remote(name));
        }
        let inotify = match self.inotify.take() {
            Some(inotify) => inotify,
            None => inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)
                .map_err(Unwatchable::NoInstance)?,
        };
        let changes = WatchFlags::CREATE | WatchFlags::MODIFY | WatchFlags::CLOSE_WRITE | WatchFlags::ATTRIB;
        let moves = WatchFlags::MOVE | WatchFlags::MOVE_SELF | WatchFlags::DELETE;
        let flags = changes | moves | WatchFlags::ONLYDIR | WatchFlags::DONT_FOLLOW;
        let watch = match inotify::add_watch(self.inotify.insert(inotify), folder, flags) {
            Ok(watch) => watch,
            Err(Errno::NOSPC | Errno::NOMEM) => return Err(Unwatchable::Exhausted),
            Err(_) => return Err(Unwatchable::Inaccessible),
        };
        // The kernel has one watch for both paths of a bind mount.
        if self.folder(watch).is_some_and(|earlier| *earlier != *folder && is_same_folder(&earlier, folder)) {
            return Err(Unwatchable::Duplicate);
        }
        // Another folder may have had this path, and this folder another path.
        self.release(folder);
        if let Some(earlier) = self.folder(watch) {
            self.release(&earlier);
        }
        self.bytes += cost(folder);
        let folder = Arc::from(folder);
        self.folders.insert(watch, Arc::clone(&folder));
        self.watches.insert(folder, watch);
        Ok(())
    }

    /// Gives up the watch of one folder. Its events that are still in the queue are ignored.
    pub fn release(&mut self, folder: &Path) {
        if let Some(watch) = self.watches.remove(folder) {
            self.folders.remove(&watch);
            self.released.push(watch);
            self.bytes -= cost(folder);
        }
    }

    /// Gives up the watches at and beneath `top` that are `chosen`.
    pub fn release_beneath(&mut self, top: &Path, chosen: impl Fn(&Path) -> bool) {
        let beneath = super::paths_beneath(&self.watches, top);
        for folder in beneath.iter().filter(|path| chosen(path)) {
            self.release(folder);
        }
    }

    pub fn has_released(&self) -> bool {
        !self.released.is_empty()
    }

    /// Gives some of the released watches back to the kernel.
    pub fn remove_released(&mut self) {
        let Some(inotify) = &self.inotify else { return };
        for watch in self.released.drain(self.released.len().saturating_sub(REMOVALS_PER_STEP)..) {
            // A folder that is watched again gets the watch that it had.
            if !self.folders.contains_key(&watch) {
                let _ = inotify::remove_watch(inotify, watch);
            }
        }
    }

    /// Returns the events that are waiting.
    pub fn read(&self) -> Vec<Event> {
        let Some(inotify) = &self.inotify else { return Vec::new() };
        let mut buffer = [MaybeUninit::uninit(); 16 * 1024];
        let mut reader = inotify::Reader::new(inotify, &mut buffer);
        let mut events = Vec::new();
        while (events.len() < EVENTS_PER_READ || !reader.is_buffer_empty())
            && let Ok(event) = reader.next()
        {
            let name = event.file_name().map(|name| OsStr::from_bytes(name.to_bytes()).to_owned());
            events.push(Event { watch: event.wd(), flags: event.events(), name });
        }
        events
    }

    /// Returns when an event is waiting, or after `timeout`.
    pub fn wait(&self, timeout: Duration) {
        let mut awaited: Vec<_> = self.inotify.iter().map(|it| PollFd::new(it, PollFlags::IN)).collect();
        let _ = poll(&mut awaited, timeout.try_into().ok().as_ref());
    }
}

fn is_same_folder(one: &Path, other: &Path) -> bool {
    let id = |path| mediacell_store::library::FolderId::of(&crate::files::open_folder(path).ok()?).ok();
    id(one).is_some_and(|one| Some(one) == id(other))
}
