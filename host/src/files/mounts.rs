//! Lists mounts, and tells which kind of file system a folder is on.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use rustix::fs::StatFs;

/// The `statfs` types on which other machines' changes raise no event.
const REMOTE: [(u32, &str); 9] = [
    (0x6969, "NFS"),
    (0xff53_4d42, "CIFS"),
    (0xfe53_4d42, "SMB"),
    (0x517b, "SMB"),
    (0x6573_5546, "FUSE"),
    (0x0102_1997, "9P"),
    (0x00c3_6400, "Ceph"),
    (0x5346_414f, "AFS"),
    (0x0bd0_0bd0, "Lustre"),
];

/// A mounted file system.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mount {
    /// Where it is mounted.
    pub point: PathBuf,
    /// The mount's id, its parent's id, its device and its root folder. They tell it from another mount at the same
    /// point.
    source: Vec<u8>,
}

/// Returns all mounts that this process sees, including bind mounts.
pub fn list() -> io::Result<BTreeSet<Mount>> {
    Ok(std::fs::read("/proc/self/mountinfo")?.split(|byte| *byte == b'\n').filter_map(parse).collect())
}

/// Reads a line of `proc_pid_mountinfo(5)`, whose format is too simple to be worth a crate.
fn parse(line: &[u8]) -> Option<Mount> {
    let mut fields = line.split(|byte| *byte == b' ');
    let source = fields.by_ref().take(4).collect::<Vec<_>>().join(&b' ');
    let point = unescape(fields.next()?)?;
    let kind = fields.skip_while(|field| *field != b"-").nth(1)?;
    // An automounter's trigger is left out, because it stays mounted while its disk is offline.
    (kind != b"autofs").then_some(Mount { point, source })
}

/// Decodes a path in which white space and backslashes are written as a backslash and three octal digits.
fn unescape(field: &[u8]) -> Option<PathBuf> {
    let mut parts = field.split(|byte| *byte == b'\\');
    let mut path = parts.next()?.to_vec();
    for part in parts {
        let (digits, rest) = part.split_at_checked(3)?;
        path.push(u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok()?);
        path.extend(rest);
    }
    Some(OsString::from_vec(path).into())
}

/// Returns the name of the file system's type, if other machines can change its files too.
pub fn remote_kind(mount: &StatFs) -> Option<&'static str> {
    REMOTE.iter().find(|(magic, _)| i128::from(*magic) == i128::from(mount.f_type)).map(|(_, name)| *name)
}

/// Returns whether a folder is on another file system than its parent.
pub fn is_mount(folder: &Path) -> bool {
    let device = |path: &Path| rustix::fs::stat(path).ok().map(|stat| stat.st_dev);
    device(folder).is_some_and(|own| Some(own) != device(&folder.join("..")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mount_point_is_unescaped_and_a_trigger_is_left_out() {
        let disk = parse(br"36 35 8:1 / /media/My\040Disk\134 rw shared:1 master:2 - ext4 /dev/sda1 rw");
        assert_eq!(disk, Some(Mount { point: r"/media/My Disk\".into(), source: b"36 35 8:1 /".into() }));
        assert_eq!(parse(b"37 35 0:40 / /net rw - autofs systemd-1 rw"), None);
    }
}
