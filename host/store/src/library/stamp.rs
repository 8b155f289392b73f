//! What `stat` says about a file, which is how a rescan skips it unread.

use rustix::fs::Stat;

/// A file's size, times and inode.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stamp {
    /// In bytes.
    pub size: i64,
    /// When its content last changed, if no tool has set that back.
    pub modified_ns: i64,
    /// When anything about it last changed. Tag editors that keep the other time cannot keep this one.
    pub changed_ns: i64,
    /// Only a hint for finding moves, as some file systems make inodes up at each mount.
    pub inode: i64,
}

impl Stamp {
    /// Of an open file.
    pub fn of(file: &std::fs::File) -> std::io::Result<Self> {
        Ok(Self::from(&rustix::fs::fstat(file)?))
    }

    /// Whether nothing has touched the file.
    pub fn is_untouched_since(&self, earlier: &Self) -> bool {
        self.looks_like(earlier) && self.changed_ns == earlier.changed_ns
    }

    /// Whether it is the very file, perhaps renamed. A freed inode is soon used again, so that alone proves nothing.
    pub fn is_same_file_as(&self, earlier: &Self) -> bool {
        self.looks_like(earlier) && self.inode == earlier.inode
    }

    /// Whether it has the same size and modification time, as it does after a move or a `chmod`.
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
