//! Each layer of the jail by itself, against native code; and a real worker's whole jail, as the kernel reports it.

use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use mediacell_wire::launch::{Attempt, Launch, Layer, PROBE_REFUSED, WorkerKind};
use serde_json::json;

use crate::harness::processes::Host;
use crate::harness::{BINARY, Site, assert_has, eventually, fixture};
use crate::supervision::{gated, holder};

#[derive(Debug, PartialEq)]
enum Fate {
    Worked,
    Refused,
    Killed,
}

fn attempt(layers: &[Layer], attempt: Attempt) -> Fate {
    let worker_kind = WorkerKind::Probe { layers: layers.to_vec(), attempt };
    let launch = Launch { worker_kind, memory_mb: 128, lifetime_cpu_secs: 10, require_sandbox: true };
    let ended = Command::new(BINARY)
        .arg("worker")
        .arg(serde_json::to_string(&launch).unwrap())
        .stdin(tempfile::tempfile().unwrap())
        .output();
    let ended = ended.unwrap();
    match (ended.status.code(), ended.status.signal()) {
        (Some(0), _) => Fate::Worked,
        (Some(code), _) if code == i32::from(PROBE_REFUSED) => Fate::Refused,
        (_, Some(libc::SIGSYS)) => Fate::Killed,
        _ => panic!("{ended:?}"),
    }
}

#[track_caller]
fn assert_stops(layer: Layer, what: Attempt, fate: &Fate) {
    assert_eq!(attempt(&[], what), Fate::Worked, "{what:?} without a jail");
    assert_eq!(attempt(&[layer], what), *fate, "{what:?} under {layer:?}");
    assert_ne!(attempt(&Layer::ALL, what), Fate::Worked, "{what:?} in the whole jail");
}

#[test]
fn seccomp_alone_refuses_paths_and_kills_on_sockets_programs_and_signals() {
    for refused in [Attempt::OpenFile, Attempt::StatPath, Attempt::LockDescriptor] {
        assert_stops(Layer::Seccomp, refused, &Fate::Refused);
    }
    for fatal in [Attempt::MakeSocket, Attempt::StartProgram, Attempt::SignalHost] {
        assert_stops(Layer::Seccomp, fatal, &Fate::Killed);
    }
}

#[test]
fn landlock_alone_refuses_files_and_programs() {
    assert_stops(Layer::Landlock, Attempt::OpenFile, &Fate::Refused);
    assert_stops(Layer::Landlock, Attempt::StartProgram, &Fate::Refused);
}

#[test]
#[ignore = "needs Linux 6.12; CI runs it"]
fn landlock_alone_refuses_tcp_and_signals() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    assert_stops(Layer::Landlock, Attempt::Connect(listener.local_addr().unwrap().port()), &Fate::Refused);
    assert_stops(Layer::Landlock, Attempt::SignalHost, &Fate::Refused);
}

#[test]
fn rlimits_alone_refuse_too_much_memory() {
    assert_stops(Layer::Rlimits, Attempt::ExceedMemory, &Fate::Refused);
}

#[test]
fn privileges_are_dropped() {
    assert_eq!(attempt(&[Layer::Privileges], Attempt::KeepPrivileges), Fate::Refused);
}

#[test]
fn a_real_worker_has_no_authority() {
    let site = Site::new();
    site.install(&gated(&site, ""));
    site.write("media/slow.txt", "!slow");
    // The shell leaves descriptor 9 open for the host.
    let script = r#"exec 9< mediacell.toml "$0" --data-dir data --config mediacell.toml scan media"#;
    let host = Host::new(
        Command::new("sh").args(["-c", script, BINARY]).current_dir(site.path("")).spawn().unwrap(),
    );
    eventually("the slow call runs", || holder(&host, "slow.txt"));
    let workers = host.workers("");
    for kind in [r#""worker_kind":{"native""#, r#""worker_kind":"wasm""#] {
        assert!(workers.iter().any(|worker| worker.read("cmdline").contains(kind)), "{kind}");
    }
    for worker in workers {
        for (field, value) in
            [("NoNewPrivs", "1"), ("Seccomp", "2"), ("CapPrm", "0000000000000000"), ("Threads", "1")]
        {
            assert_eq!(worker.status(field).as_deref(), Some(value), "{field}");
        }
        assert_eq!(worker.read("environ"), "");
        let limits = worker.read("limits");
        for limit in ["cpu time", "file size", "data size", "core file size"] {
            let line = limits.lines().find(|line| line.starts_with(&format!("Max {limit}"))).unwrap();
            assert!(!line.contains("unlimited"), "{line}");
        }
        for file in worker.open_files() {
            let own =
                ["socket:", "pipe:", "anon_inode:", "/memfd:"].iter().any(|kind| file.starts_with(kind));
            assert!(own || file.ends_with("/pagemap") || file.ends_with("slow.txt"), "{file}");
        }
    }
}

#[test]
fn the_main_job_and_the_jail_need_no_root() {
    let site = Site::unprivileged();
    site.configure("[sandbox]\nrequire = true");
    std::fs::remove_dir_all(site.path("data/cache")).unwrap();
    site.write("media/photo.heic", fixture("heif/photo.heic"));
    site.write("media/song.mp3", fixture("audio/song.mp3"));
    assert_has(&site.scan(), &json!({"added": 2, "problem_count": 0, "plugins": []}));
    assert!(site.items().iter().all(|item| item["has_thumbnail"] == true));
    let checks = site.array(&["doctor"]);
    for area in ["privileges", "rlimits", "landlock", "seccomp", "plugin", "library"] {
        assert!(
            checks.iter().any(|check| check["area"] == area && check["status"] == "ok"),
            "{area}: {checks:?}"
        );
    }
}

#[test]
fn a_kernel_without_landlock_is_reported_and_refused_only_when_required() {
    use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};
    // The filter binds this thread and what it starts.
    std::thread::spawn(|| {
        let site = Site::new();
        site.write("media/a.txt", "a");
        // Without openat2 as well, as under systemd's RestrictSUIDSGID.
        let calls =
            [libc::SYS_landlock_create_ruleset, libc::SYS_openat2].map(|call| (call, Vec::new())).into();
        let (absent, arch) =
            (SeccompAction::Errno(libc::ENOSYS as u32), std::env::consts::ARCH.try_into().unwrap());
        let filter = SeccompFilter::new(calls, SeccompAction::Allow, absent, arch).unwrap();
        seccompiler::apply_filter(&BpfProgram::try_from(filter).unwrap()).unwrap();

        assert_eq!(site.run(&["scan", "media"], 0).1.matches("without Landlock").count(), 1);
        assert_eq!(site.item("a.txt")["media_type"], "text");
        assert!(
            site.run(&["doctor"], 1)
                .0
                .lines()
                .any(|line| line.starts_with("failed") && line.contains("landlock"))
        );
        site.configure("[sandbox]\nrequire = true");
        let error = site.error(&["scan"]);
        assert!(
            error.contains("Landlock is unavailable") && error.contains("sandbox.require is set"),
            "{error}"
        );
    })
    .join()
    .unwrap();
}
