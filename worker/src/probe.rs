//! Tries a layer of the jail for real, from native code.

use std::net::{Ipv4Addr, TcpStream};
use std::os::fd::AsFd;
use std::os::unix::net::UnixDatagram;
use std::process::Command;

use mediacell_wire::launch::{Attempt, Layer, PROBE_REFUSED};
use mediacell_wire::limits::MIB;
use nix::fcntl::{AT_FDCWD, AtFlags, Flock, FlockArg};
use nix::sys::prctl::get_no_new_privs;
use nix::sys::signal::kill;
use nix::sys::stat::fstatat;
use nix::unistd::getppid;
use rustix::thread::capabilities;

use crate::BoxError;
use crate::jail::Jail;

/// Returns the exit code that says whether the attempt worked.
pub fn run(mut jail: Jail, layers: &[Layer], attempt: Attempt, memory_mb: u64) -> Result<u8, BoxError> {
    let program = std::env::current_exe()?;
    let host = getppid();
    let input = std::io::stdin().as_fd().try_clone_to_owned()?;
    let too_much = usize::try_from(memory_mb)? * MIB * 2;
    jail.close(layers)?;
    jail.seal()?;
    let worked = match attempt {
        Attempt::OpenFile => std::fs::File::open(program).is_ok(),
        Attempt::StatPath => fstatat(AT_FDCWD, &program, AtFlags::AT_EMPTY_PATH).is_ok() || program.exists(),
        Attempt::LockDescriptor => Flock::lock(input, FlockArg::LockSharedNonblock).is_ok(),
        Attempt::MakeSocket => UnixDatagram::unbound().is_ok(),
        Attempt::Connect(port) => TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_ok(),
        Attempt::StartProgram => Command::new(program).arg("--version").status().is_ok(),
        Attempt::SignalHost => kill(host, None).is_ok(),
        Attempt::ExceedMemory => {
            let mut memory = Vec::<u8>::new();
            std::hint::black_box(&mut memory).try_reserve_exact(too_much).is_ok()
                && std::hint::black_box(memory).capacity() > 0
        }
        Attempt::KeepPrivileges => !get_no_new_privs()? || !capabilities(None)?.permitted.is_empty(),
    };
    Ok(if worked { crate::SUCCESS } else { PROBE_REFUSED })
}
