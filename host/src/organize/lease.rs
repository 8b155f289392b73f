//! Asks the kernel whether a program has a file open for writing.

use std::fs::File;
use std::os::fd::AsRawFd;

const F_SETSIG: libc::c_int = 10;

/// Returns whether a program has the file open for writing. It returns false if the kernel cannot tell, as for another
/// user's file or on a network share.
#[expect(unsafe_code, reason = "rustix has no leases")]
pub fn has_writer(file: &File) -> bool {
    // NFS and SMB refuse a lease for reasons of their own.
    if rustix::fs::fstatfs(file).is_ok_and(|mount| crate::files::mounts::remote_kind(&mount).is_some()) {
        return false;
    }
    // SAFETY: the descriptor is open, and each of these commands takes a plain number.
    let control = |command, number: libc::c_int| unsafe { libc::fcntl(file.as_raw_fd(), command, number) };
    // The kernel signals us if a writer opens the file during the lease. The default signal kills, and `SIGURG` does
    // not.
    if control(F_SETSIG, libc::SIGURG) != 0 {
        return false;
    }
    if control(libc::F_SETLEASE, libc::F_RDLCK) != 0 {
        return std::io::Error::last_os_error().raw_os_error() == Some(libc::EAGAIN);
    }
    control(libc::F_SETLEASE, libc::F_UNLCK);
    false
}
