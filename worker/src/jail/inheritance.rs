//! What a worker keeps of what it was born with: two sockets, standard error, and its parent's life.

#![expect(unsafe_code, reason = "closes descriptors that nothing in this process owns")]

use std::os::fd::OwnedFd;

use rustix::io::fcntl_dupfd_cloexec;
use rustix::net::sockopt::socket_peercred;
use rustix::process::{Pid, Signal, getppid, set_parent_process_death_signal};
use rustix::stdio::{dup2_stdin, dup2_stdout, stderr, stdin, stdout};

use crate::Fatal;

const FIRST_STRAY: i32 = 3;

/// Returns the stream's socket and the side socket. It must run before the process opens anything.
pub fn keep_only_sockets() -> Result<(OwnedFd, OwnedFd), Fatal> {
    close_strays()?;
    // The host made the socket.
    die_with(socket_peercred(stdin())?.pid.as_raw_pid())?;
    // Started through /proc/self/exe, the process would be called "exe".
    rustix::thread::set_name(c"mediacell")?;
    let sockets = (fcntl_dupfd_cloexec(stdin(), FIRST_STRAY)?, fcntl_dupfd_cloexec(stdout(), FIRST_STRAY)?);
    // A library that prints or reads must not touch the sockets.
    dup2_stdin(stderr())?;
    dup2_stdout(stderr())?;
    Ok(sockets)
}

/// For a process that becomes another program, with its standard streams as they are.
pub fn keep_only_streams(host: u32) -> Result<(), Fatal> {
    close_strays()?;
    die_with(host.cast_signed())
}

/// Whoever started the host may have left descriptors open for it, and so for us.
fn close_strays() -> Result<(), Fatal> {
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

fn die_with(host: i32) -> Result<(), Fatal> {
    set_parent_process_death_signal(Some(Signal::KILL))?;
    // If the host is no longer our parent, it died before the line above.
    if Pid::as_raw(getppid()) != host {
        return Err("the host is gone".into());
    }
    Ok(())
}
