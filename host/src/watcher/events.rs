//! What each event of inotify means for a tenant's watches and changes.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Instant;

use rustix::fs::inotify::ReadFlags;

use super::backlog::CatchUp;
use super::settling::Activity;
use super::tree::Event;
use super::{Watcher, file_time_now};
use crate::scan::is_ignored;

impl Watcher {
    /// Handles what is in the queue, and returns whether there was anything.
    pub(super) fn read_events(&mut self) -> bool {
        let events = self.tree.read();
        for event in &events {
            if event.flags.contains(ReadFlags::QUEUE_OVERFLOW) {
                for root in self.roots.paths() {
                    self.start_over(&root);
                }
            } else if let Some(folder) = self.tree.folder(event.watch) {
                self.handle(&folder, event);
            }
        }
        !events.is_empty()
    }

    fn handle(&mut self, folder: &Path, Event { flags, name, .. }: &Event) {
        if flags.intersects(ReadFlags::MOVE_SELF | ReadFlags::IGNORED) {
            self.roots.invalidate(folder);
        }
        if flags.contains(ReadFlags::UNMOUNT) {
            self.roots.forget_mount(folder);
            return self.start_over(folder);
        }
        if flags.contains(ReadFlags::IGNORED) {
            return self.tree.release(folder);
        }
        if self.backlog_of(folder).is_some_and(|backlog| backlog.mute_if_flooded(folder, Instant::now())) {
            return self.tree.release(folder);
        }
        let Some(name) = name.as_ref().filter(|name| !is_ignored(name.as_bytes())) else { return };
        let path = folder.join(name);
        if flags.contains(ReadFlags::ISDIR) {
            self.handle_folder(&path, *flags);
        } else {
            self.note(&path, activity(&path, *flags));
        }
    }

    fn handle_folder(&mut self, path: &Path, flags: ReadFlags) {
        if flags.intersects(ReadFlags::DELETE | ReadFlags::MOVED_FROM) {
            self.unwatch(path);
            self.note(path, Activity::Gone);
        } else if flags.contains(ReadFlags::MOVED_TO) {
            // A folder that was moved here is complete, so it is scanned as a whole.
            self.watch(path, CatchUp::ChangedSince(file_time_now()));
            self.note(path, Activity::Done);
        } else if flags.contains(ReadFlags::CREATE) || !self.tree.contains(path) {
            // A change of permissions matters if it has opened a folder that could not be watched.
            self.watch(path, CatchUp::AllFiles);
        }
    }
}

fn activity(file: &Path, flags: ReadFlags) -> Activity {
    // A file that is linked into place has its bytes at once, and is never opened or closed.
    let is_linked = || file.symlink_metadata().is_ok_and(|found| found.nlink() > 1 || found.len() > 0);
    if flags.contains(ReadFlags::ATTRIB) || (flags.contains(ReadFlags::CREATE) && is_linked()) {
        Activity::Unknown
    } else if flags.intersects(ReadFlags::CREATE | ReadFlags::MODIFY) {
        Activity::Writing
    } else if flags.intersects(ReadFlags::DELETE | ReadFlags::MOVED_FROM) {
        Activity::Gone
    } else {
        Activity::Done
    }
}
