//! Tries a layer of the jail for real, from native code. `mediacell doctor` runs these.

use std::net::{Ipv4Addr, TcpStream};
use std::os::unix::net::UnixDatagram;
use std::process::{Command, ExitCode};

use mediacell_proto::launch::{Attempt, Layer, PROBE_REFUSED};
use mediacell_proto::limits::MIB;
use rustix::fs::{FlockOperation, flock};
use rustix::process::{getppid, test_kill_process};
use rustix::thread::{capabilities, no_new_privs};

use crate::Fatal;
use crate::jail::Jail;

pub fn run(mut jail: Jail, layers: &[Layer], attempt: Attempt, memory_mb: u64) -> Result<ExitCode, Fatal> {
    let program = std::env::current_exe()?;
    let host = getppid().ok_or("there is no parent process")?;
    let too_much = usize::try_from(memory_mb)? * MIB * 2;
    jail.close(layers)?;
    jail.seal()?;
    let worked = match attempt {
        Attempt::OpenFile => std::fs::File::open(program).is_ok(),
        Attempt::StatPath => {
            rustix::fs::statat(rustix::fs::CWD, &program, rustix::fs::AtFlags::EMPTY_PATH).is_ok()
                || program.exists()
        }
        Attempt::LockDescriptor => {
            flock(rustix::stdio::stdin(), FlockOperation::NonBlockingLockShared).is_ok()
        }
        Attempt::MakeSocket => UnixDatagram::unbound().is_ok(),
        Attempt::Connect(port) => TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_ok(),
        Attempt::StartProgram => Command::new(program).arg("--version").status().is_ok(),
        Attempt::SignalHost => test_kill_process(host).is_ok(),
        Attempt::ExceedMemory => {
            let mut memory = Vec::<u8>::new();
            std::hint::black_box(&mut memory).try_reserve_exact(too_much).is_ok()
                && std::hint::black_box(memory).capacity() > 0
        }
        Attempt::KeepPrivileges => !no_new_privs()? || !capabilities(None)?.permitted.is_empty(),
    };
    Ok(if worked { ExitCode::SUCCESS } else { ExitCode::from(PROBE_REFUSED) })
}
