//! The seccomp policy, as data. A call that is in no table fails with `ENOSYS`, which libc takes for an old kernel
//! and works around. That covers every way to open or `stat` a path, and what a read-only descriptor would still
//! allow: `fchmod`, `futimens`, `fsetxattr`, `flock` and `ioctl`.

#![allow(clippy::wildcard_imports, reason = "the tables are made of libc's names")]

use libc::*;

/// When a rule applies. Arguments count from 0 and are compared as 32 bits.
#[derive(Clone, Copy)]
pub enum When {
    Always,
    Equals(u8, u32),
    HasBit(u8, u32),
    LacksBit(u8, u32),
    /// The arguments are this process and `SIGABRT`.
    AbortingSelf,
}

use When::{AbortingSelf, Always, Equals, HasBit, LacksBit};

/// `_IOWR('f', 16, struct pm_scan_arg)`.
const PAGEMAP_SCAN: u32 = 0xC060_6610;
/// The flags with which opening a file could change it.
const CHANGES_FILE: u32 = (O_WRONLY | O_RDWR | O_CREAT | O_TRUNC) as u32;

/// What a worker may do.
pub const ALLOWED: &[(c_long, When)] = &[
    // Files from the host.
    (SYS_pread64, Always),
    (SYS_lseek, Always),
    (SYS_fstat, Always),
    (SYS_close, Always),
    (SYS_fcntl, Equals(1, F_GETFD as u32)),
    // The two sockets, standard error and the runtime's wake-ups. Without sendmsg, no descriptor can leave.
    (SYS_read, Always),
    (SYS_recvfrom, Always),
    (SYS_recvmsg, Always),
    (SYS_write, Always),
    (SYS_writev, Always),
    (SYS_ppoll, Always),
    (SYS_epoll_ctl, Always),
    (SYS_epoll_pwait, Always),
    #[cfg(target_arch = "x86_64")]
    (SYS_epoll_wait, Always),
    // Memory, within RLIMIT_DATA.
    (SYS_brk, Always),
    (SYS_mmap, Always),
    (SYS_mprotect, Always),
    (SYS_mremap, Always),
    (SYS_munmap, Always),
    (SYS_madvise, Equals(2, MADV_DONTNEED as u32)),
    // wasmtime finds the pages that a call dirtied, and flushes instruction caches on aarch64.
    (SYS_ioctl, Equals(1, PAGEMAP_SCAN)),
    (SYS_membarrier, Always),
    // Traps arrive as signals, and abort() raises one.
    (SYS_rt_sigaction, Always),
    (SYS_rt_sigprocmask, Always),
    (SYS_rt_sigreturn, Always),
    (SYS_sigaltstack, Always),
    (SYS_restart_syscall, Always),
    (SYS_getpid, Always),
    (SYS_gettid, Always),
    (SYS_tgkill, AbortingSelf),
    // Locks, clocks and hash seeds.
    (SYS_futex, Always),
    (SYS_sched_yield, Always),
    (SYS_clock_gettime, Always),
    (SYS_getrandom, Always),
    (SYS_exit, Always),
    (SYS_exit_group, Always),
    // Until FORBIDDEN_ONCE_LOADED takes them back.
    (SYS_newfstatat, HasBit(3, AT_EMPTY_PATH as u32)),
    (SYS_seccomp, Always),
    (SYS_prctl, Equals(0, PR_SET_NO_NEW_PRIVS as u32)),
];

/// What a jailed program may do beside that.
pub const FOR_PROGRAMS: &[(c_long, When)] = &[
    // Starting, and loading its libraries. Landlock says which files; older kernels' does not cover truncating.
    (SYS_execve, Always),
    (SYS_openat, LacksBit(2, CHANGES_FILE)),
    // musl prefers the older call.
    #[cfg(target_arch = "x86_64")]
    (SYS_open, LacksBit(1, CHANGES_FILE)),
    (SYS_readlinkat, Always),
    #[cfg(target_arch = "x86_64")]
    (SYS_readlink, Always),
    #[cfg(target_arch = "x86_64")]
    (SYS_arch_prctl, Always),
    // ffmpeg 6 and later write to a copy of its standard output. A copy has no rights that the original lacks.
    (SYS_dup, Always),
    (SYS_fcntl, Equals(1, F_DUPFD as u32)),
    (SYS_fcntl, Equals(1, F_DUPFD_CLOEXEC as u32)),
    // Threads, without which ffmpeg 7 does not run.
    (SYS_clone, HasBit(0, CLONE_THREAD as u32)),
    (SYS_set_tid_address, Always),
    (SYS_set_robust_list, Always),
    (SYS_rseq, Always),
    (SYS_sched_getaffinity, Equals(0, 0)),
    (SYS_clock_nanosleep, Always),
    (SYS_nanosleep, Always),
    // Its own limits and its own use of them.
    (SYS_prlimit64, Equals(0, 0)),
    (SYS_getrusage, Always),
];

/// What fails with `ENOSYS` from the moment before the first call.
pub const FORBIDDEN_ONCE_LOADED: &[(c_long, When)] = &[
    // wasmtime asks for the artifact's size, with a call that could also be given a path.
    (SYS_newfstatat, Always),
    // This filter is the last.
    (SYS_seccomp, Always),
    (SYS_prctl, Always),
    // No new code.
    (SYS_mmap, HasBit(2, PROT_EXEC as u32)),
    (SYS_mprotect, HasBit(2, PROT_EXEC as u32)),
    // RLIMIT_DATA counts neither shared memory nor memory that poses as a stack.
    (SYS_mmap, HasBit(3, MAP_SHARED as u32)),
    (SYS_mmap, HasBit(3, MAP_GROWSDOWN as u32)),
];

/// What no honest code does here. The kernel kills the worker, and the host reports a `sandbox_violation`.
pub const FATAL: &[(c_long, When)] = &[
    // Networks.
    (SYS_socket, Always),
    (SYS_socketpair, Always),
    (SYS_connect, Always),
    (SYS_bind, Always),
    // New processes. A library that only wants a thread gets ENOSYS and does without.
    (SYS_execve, Always),
    (SYS_execveat, Always),
    (SYS_clone, LacksBit(0, CLONE_THREAD as u32)),
    #[cfg(target_arch = "x86_64")]
    (SYS_fork, Always),
    #[cfg(target_arch = "x86_64")]
    (SYS_vfork, Always),
    // Other processes.
    (SYS_kill, Always),
    (SYS_pidfd_open, Always),
    (SYS_pidfd_send_signal, Always),
    (SYS_ptrace, Always),
    (SYS_process_vm_readv, Always),
    (SYS_process_vm_writev, Always),
    // The parts of the kernel that exploits favour.
    (SYS_bpf, Always),
    (SYS_io_uring_setup, Always),
    (SYS_keyctl, Always),
    (SYS_mount, Always),
    (SYS_perf_event_open, Always),
    (SYS_setns, Always),
    (SYS_unshare, Always),
    (SYS_userfaultfd, Always),
];
