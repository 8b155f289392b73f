//! What a folder is mounted on.

use std::path::Path;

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

/// The name of a file system that other machines can change too.
pub fn remote_kind(mount: &StatFs) -> Option<&'static str> {
    REMOTE.iter().find(|(magic, _)| i128::from(*magic) == i128::from(mount.f_type)).map(|(_, name)| *name)
}

/// Whether a folder is on another file system than the one above it.
pub fn is_mount(folder: &Path) -> bool {
    let device = |path: &Path| rustix::fs::stat(path).ok().map(|stat| stat.st_dev);
    device(folder).is_some_and(|own| Some(own) != device(&folder.join("..")))
}
