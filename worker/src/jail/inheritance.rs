//! What a worker keeps of what it was born with: two sockets, standard error, and its parent's life.

#![expect(unsafe_code, reason = "closes descriptors that nothing in this process owns")]

use std::ffi::CString;
use std::io::{stderr, stdin, stdout};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStringExt;

use nix::sys::prctl;
use nix::sys::signal::Signal;
use nix::sys::socket::getsockopt;
use nix::sys::socket::sockopt::PeerCredentials;
use nix::unistd::{dup2_stdin, dup2_stdout, getppid};

use crate::BoxError;

const FIRST_STRAY: i32 = 3;

/// Returns the stream's socket and the side socket. It must run before the process opens anything.
pub fn keep_only_sockets() -> Result<(OwnedFd, OwnedFd), BoxError> {
    close_strays()?;
    // The host made the socket.
    die_with(getsockopt(&stdin(), PeerCredentials)?.pid())?;
    // Started through /proc/self/exe, the process would be called "exe".
    prctl::set_name(&CString::new(std::env::args_os().next().unwrap_or_default().into_vec())?)?;
    let sockets = (stdin().as_fd().try_clone_to_owned()?, stdout().as_fd().try_clone_to_owned()?);
    // A library that prints or reads must not touch the sockets.
    dup2_stdin(stderr())?;
    dup2_stdout(stderr())?;
    Ok(sockets)
}

/// Does the same for a process that becomes another program, and leaves its standard streams as they are.
pub fn keep_only_streams(host: u32) -> Result<(), BoxError> {
    close_strays()?;
    die_with(host.cast_signed())
}

/// Whoever started the host may have left descriptors open for it, and so for us.
fn close_strays() -> Result<(), BoxError> {
    // SAFETY: nothing has been opened yet, so no value owns one of these descriptors.
    if unsafe { libc::syscall(libc::SYS_close_range, FIRST_STRAY, u32::MAX, 0) } == 0 {
        return Ok(());
    }
    // Before Linux 5.9.
    let names: Vec<_> =
        std::fs::read_dir("/proc/self/fd")?.flatten().map(|entry| entry.file_name()).collect();
    for stray in names.iter().filter_map(|name| name.to_str()?.parse().ok()).filter(|&fd| fd >= FIRST_STRAY) {
        // SAFETY: as above. The listing's own descriptor is already closed, and gives a harmless EBADF.
        unsafe { libc::close(stray) };
    }
    Ok(())
}

fn die_with(host: i32) -> Result<(), BoxError> {
    prctl::set_pdeathsig(Signal::SIGKILL)?;
    // If the host is no longer our parent, it died before the line above.
    if getppid().as_raw() != host {
        return Err("the host is gone".into());
    }
    Ok(())
}
