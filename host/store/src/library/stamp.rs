//! What `stat` says about a file. A rescan compares stamps to skip unchanged files without reading them.

use rustix::fs::Stat;

/// A file's size, times and inode.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stamp {
    /// The size in bytes.
    pub size: i64,
    /// The modification time (`mtime`), which tools can set back.
    pub modified_ns: i64,
    /// The change time (`ctime`). A tag editor can preserve the modification time, but not this one.
    pub changed_ns: i64,
    /// The inode number. It is only a hint for finding moves, since some file systems assign new ones at each mount.
    pub inode: i64,
}

impl Stamp {
    /// Returns the stamp of an open file.
    pub fn of(file: &std::fs::File) -> std::io::Result<Self> {
        Ok(Self::from(&rustix::fs::fstat(file)?))
    }

    /// Returns whether the size and both times are unchanged.
    pub fn is_untouched_since(&self, earlier: &Self) -> bool {
        self.looks_like(earlier) && self.changed_ns == earlier.changed_ns
    }

    /// Returns whether this is the same file, perhaps renamed. A freed inode is soon reused, so the size and the
    /// modification time must match too.
    pub fn is_same_file_as(&self, earlier: &Self) -> bool {
        self.looks_like(earlier) && self.inode == earlier.inode
    }

    /// Returns whether the size and the modification time are unchanged, as they are after a move or a `chmod`.
    pub fn looks_like(&self, earlier: &Self) -> bool {
        (self.size, self.modified_ns) == (earlier.size, earlier.modified_ns)
    }
}

impl From<&Stat> for Stamp {
    fn from(stat: &Stat) -> Self {
        let nanoseconds =
            |seconds: i64, part: u64| seconds.saturating_mul(1_000_000_000).saturating_add_unsigned(part);
        Self {
            size: stat.st_size,
            modified_ns: nanoseconds(stat.st_mtime, stat.st_mtime_nsec),
            changed_ns: nanoseconds(stat.st_ctime, stat.st_ctime_nsec),
            inode: stat.st_ino.cast_signed(),
        }
    }
}
