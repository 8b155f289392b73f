//! What `deploy/` holds: the units, the example configuration and the Debian package. No service manager runs here, so
//! the tests play its part.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixDatagram, UnixStream};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::Signal;
use seccompiler::SeccompAction::{self, Allow, Errno, KillProcess};
use seccompiler::SeccompCmpOp::{self, MaskedEq, Ne};
use seccompiler::{BpfProgram, SeccompCmpArgLen, SeccompCondition, SeccompFilter, SeccompRule};
use serde_json::json;

use crate::harness::{BINARY, Guest, Site, assert_contains, assert_has, eventually, fixture};

fn deploy(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../deploy").join(name)
}

/// The standard output of a command that must succeed.
#[track_caller]
fn output(command: &mut Command) -> String {
    let ended = command.output().unwrap();
    assert!(ended.status.success(), "{command:?}: {}", String::from_utf8_lossy(&ended.stderr));
    String::from_utf8(ended.stdout).unwrap()
}

/// The values of the service's lines with this key.
fn settings(key: &str) -> Vec<String> {
    let unit = fs::read_to_string(deploy("mediacell.service")).unwrap();
    unit.lines().filter_map(|line| Some(line.strip_prefix(key)?.strip_prefix('=')?.to_owned())).collect()
}

/// The system calls that a word of `SystemCallFilter` stands for.
fn expand(word: &str) -> Vec<String> {
    if !word.starts_with('@') {
        return vec![word.into()];
    }
    let listing = output(Command::new("systemd-analyze").args(["syscall-filter", word]));
    let members = listing.lines().skip(1).map(str::trim).filter(|it| !it.is_empty() && !it.starts_with('#'));
    members.flat_map(expand).collect()
}

/// This architecture's numbers for the calls that it has, from the C headers.
fn numbers(site: &Site, calls: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<i64> {
    let macros: Vec<_> = calls.into_iter().map(|call| format!("call __NR_{}", call.as_ref())).collect();
    site.write("calls.c", format!("#include <sys/syscall.h>\n{}\n", macros.join("\n")));
    let expanded = output(Command::new("cc").args(["-E", "-P"]).arg(site.path("calls.c")));
    expanded.lines().filter_map(|line| line.strip_prefix("call ")?.parse().ok()).collect()
}

/// The seccomp filters that systemd makes of the service's lines.
fn filters_of_the_service(site: &Site) -> Vec<BpfProgram> {
    let errno = |number: i32| Errno(number.unsigned_abs());
    let filter = |calls: &[i64], when: &[(u8, SeccompCmpOp, u32)], listed: SeccompAction, unlisted| {
        let test = |(index, op, value): &(u8, SeccompCmpOp, u32)| {
            SeccompCondition::new(*index, SeccompCmpArgLen::Dword, op.clone(), (*value).into()).unwrap()
        };
        let rule = Vec::from_iter(SeccompRule::new(when.iter().map(test).collect()).ok());
        let rules: BTreeMap<_, _> = calls.iter().map(|&call| (call, rule.clone())).collect();
        let arch = std::env::consts::ARCH.try_into().unwrap();
        BpfProgram::try_from(SeccompFilter::new(rules, unlisted, listed, arch).unwrap()).unwrap()
    };
    let refuse = |calls: &[&str], when: &[_], code| filter(&numbers(site, calls), when, errno(code), Allow);
    let has = |index, bits: u32| [(index, MaskedEq(bits.into()), bits)];
    let is_on = |key| settings(key) == ["yes"];
    let mut filters = Vec::new();

    let other_family = |name| match name {
        "AF_UNIX" => (0, Ne, libc::AF_UNIX.unsigned_abs()),
        "AF_INET" => (0, Ne, libc::AF_INET.unsigned_abs()),
        "AF_INET6" => (0, Ne, libc::AF_INET6.unsigned_abs()),
        _ => panic!("this test does not know {name}"),
    };
    let families = settings("RestrictAddressFamilies").join(" ");
    let others: Vec<_> = families.split(' ').map(other_family).collect();
    filters.push(refuse(&["socket"], &others, libc::EAFNOSUPPORT));

    // Seccomp cannot read the structures that openat2 and clone3 take, so they go altogether.
    if is_on("RestrictSUIDSGID") {
        filters.push(refuse(&["openat2"], &[], libc::ENOSYS));
        for bit in [libc::S_ISUID, libc::S_ISGID] {
            filters.push(refuse(&["chmod", "fchmod", "mkdir"], &has(1, bit), libc::EPERM));
            filters.push(refuse(&["fchmodat", "mkdirat"], &has(2, bit), libc::EPERM));
        }
    }
    if is_on("RestrictNamespaces") {
        filters.push(refuse(&["clone3"], &[], libc::ENOSYS));
        filters.push(refuse(&["setns", "unshare"], &[], libc::EPERM));
    }
    if is_on("LockPersonality") {
        filters.push(refuse(&["personality"], &[], libc::EPERM));
    }
    if is_on("MemoryDenyWriteExecute") {
        filters.push(refuse(&["mprotect"], &has(2, libc::PROT_EXEC.unsigned_abs()), libc::EPERM));
    }

    let mut allowed = BTreeSet::from_iter(expand("@default"));
    for line in settings("SystemCallFilter") {
        let calls = line.trim_start_matches('~').split(' ').flat_map(expand);
        if line.starts_with('~') {
            allowed = &allowed - &calls.collect();
        } else {
            allowed.extend(calls);
        }
    }
    let unlisted = match settings("SystemCallErrorNumber").concat().as_str() {
        "" => KillProcess,
        "EPERM" => errno(libc::EPERM),
        name => panic!("this test does not know {name}"),
    };
    // Last, as it may forbid adding more.
    filters.push(filter(&numbers(site, allowed), &[], Allow, unlisted));
    filters
}

/// As under systemd, the filters bind the command from after its change of user.
#[expect(unsafe_code, reason = "the filters must be installed between fork and exec")]
fn confine(command: &mut Command, filters: Vec<BpfProgram>) {
    let install = move || {
        let installed = filters.iter().try_for_each(|filter| seccompiler::apply_filter(filter));
        installed.map_err(|_| std::io::Error::last_os_error())
    };
    // SAFETY: installing a finished filter is two system calls, with no allocation and no lock.
    unsafe { command.pre_exec(install) };
}

/// Runs `command` after a shell's `assignments`, in which `$$` is the command's own process id.
fn with_own_pid(assignments: &str, command: &Command) -> Command {
    let mut shell = Command::new("sh");
    shell.arg("-c").arg(format!(r#"{assignments} exec "$0" "$@""#));
    shell.arg(command.get_program()).args(command.get_args()).current_dir(command.get_current_dir().unwrap());
    shell.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    shell
}

#[test]
#[ignore = "needs systemd-analyze; CI runs it"]
fn the_service_is_rated_at_most_1_8() {
    let mut command = Command::new("systemd-analyze");
    let report = output(command.args(["security", "--offline=true"]).arg(deploy("mediacell.service")));
    let (_, verdict) = report.split_once("Overall exposure level for mediacell.service: ").unwrap();
    let rating: f64 = verdict.split(' ').next().unwrap().parse().unwrap();
    assert!(rating <= 1.8, "{report}");
}

#[test]
#[ignore = "needs systemd-analyze and procps; CI runs it"]
fn systemd_finds_no_fault_in_the_units() {
    let (site, units) = (Site::new(), ["mediacell.service", "mediacell.socket"]);
    for unit in units {
        // It checks that the program exists.
        site.write(unit, fs::read_to_string(deploy(unit)).unwrap().replace("/usr/bin/mediacell", BINARY));
    }
    let mut command = Command::new("systemd-analyze");
    let ended = command.args(["verify", "--man=no"]).args(units.map(|it| site.path(it))).output().unwrap();
    // An unknown key is only a warning, and the machine's own units may draw some too.
    let warnings = String::from_utf8_lossy(&ended.stderr);
    assert!(ended.status.success() && !warnings.contains("mediacell."), "{warnings}");
}

#[test]
#[ignore = "needs systemd-analyze; CI runs it"]
fn under_the_services_system_call_filters_a_scan_works_and_workers_jail_themselves() {
    let site = Site::unprivileged();
    site.configure("[sandbox]\nrequire = true\n[workers]\nidle_secs = 600");
    // So that compiling happens under the filters too.
    fs::remove_dir_all(site.path("data/cache")).unwrap();
    site.write("media/photo.heic", fixture("heif/photo.heic"));
    site.write("media/photo.jpg", fixture("images/photo.jpg"));
    site.write("media/song.mp3", fixture("audio/song.mp3"));
    let filters = filters_of_the_service(&site);

    // The control: a call that only the filters forbid.
    let mut control = Command::new("chown");
    control.arg("--reference").args([site.path("calls.c"), site.path("calls.c")]);
    assert!(control.status().unwrap().success());
    confine(&mut control, filters.clone());
    assert!(!control.output().unwrap().status.success());

    let mut command = site.command(&["serve", "--listen", "127.0.0.1:0", "media"]);
    confine(&mut command, filters);
    let mut server = site.serve_with(command);
    assert_eq!(server.scan(&server.admin)["state"], "done", "{}", site.log());
    for name in ["photo.heic", "photo.jpg", "song.mp3"] {
        assert_has(&site.item(name), &json!({"status": "ok", "has_thumbnail": true, "problems": []}));
    }

    let filter_count = |status: &str| {
        status.lines().find_map(|line| line.strip_prefix("Seccomp_filters:\t")?.parse::<u32>().ok())
    };
    for plugin in ["/builtin", "/heif-support"] {
        // One that has only just started is not jailed yet.
        eventually("a worker has filters of its own", || {
            let worker = server.host.workers(plugin).pop()?;
            let host = fs::read_to_string(format!("/proc/{}/status", worker.status("PPid")?)).unwrap();
            (filter_count(&worker.read("status"))? > filter_count(&host).unwrap()).then_some(())
        });
    }
    let checks = site.array(&["doctor"]);
    for area in ["privileges", "rlimits", "landlock", "seccomp"] {
        assert!(checks.iter().any(|it| it["area"] == area && it["status"] == "ok"), "{area}: {checks:?}");
    }
    server.host.signal(Signal::TERM);
    assert!(server.host.wait().success(), "{}", site.log());
}

#[test]
fn the_service_manager_hears_of_readiness_life_reloads_and_stopping() {
    let site = Site::new();
    let manager = UnixDatagram::bind(site.path("notify")).unwrap();
    // Read without pause: a datagram socket's queue is short, and a full one blocks the sender.
    let (heard, messages) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut message = [0; 256];
        while let Ok(length) = manager.recv(&mut message)
            && heard.send(String::from_utf8_lossy(&message[..length]).trim_end().to_owned()).is_ok()
        {}
    });
    let hear = || messages.try_recv().ok();
    let news = || eventually("the server has news", || hear().filter(|it| it != "WATCHDOG=1"));

    let mut command = site.command(&["serve", "--listen", "127.0.0.1:0"]);
    command.env("NOTIFY_SOCKET", site.path("notify")).env("WATCHDOG_USEC", "200000");
    let mut server = site.serve_with(with_own_pid("WATCHDOG_PID=$$", &command));
    assert_eq!(news(), "READY=1");
    assert_eq!(server.send("", "GET", "/health", &[], b"").status(), 200);
    for _ in 0..3 {
        assert_eq!(eventually("the watchdog is fed", hear), "WATCHDOG=1");
    }

    let reload = || {
        server.host.signal(Signal::HUP);
        let message = news();
        let moment = message.strip_prefix("RELOADING=1\nMONOTONIC_USEC=").expect(&message);
        assert!(moment.parse::<u64>().unwrap() > 0);
        assert!(news().starts_with("READY=1\nSTATUS="));
    };
    site.install(&Guest::constant("late", "{}"));
    reload();
    assert_eq!(server.get("/plugins/late")["state"], "enabled");

    // Without READY=1 after a reload that failed, systemd would wait and then kill the server.
    site.configure_exactly("[sever]");
    reload();
    assert_contains(&site.log(), "not reloaded");
    assert_eq!(server.get("/plugins/late")["state"], "enabled");

    server.host.signal(Signal::TERM);
    assert_eq!(news(), "STOPPING=1");
    assert!(server.host.wait().success());
}

#[test]
#[ignore = "needs systemd-socket-activate; CI runs it"]
fn passed_sockets_are_served_from_the_first_connection_and_need_tokens() {
    fn ask(mut socket: impl Read + Write, path: &str, header: &str) -> String {
        write!(socket, "GET /api/v1{path} HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n{header}\r\n")
            .unwrap();
        let mut answer = String::new();
        socket.read_to_string(&mut answer).unwrap();
        answer
    }

    let site = Site::new();
    // The tool cannot choose a free port, but it hands on a socket that it was passed itself.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let first = TcpStream::connect(address).unwrap();
    // The address is taken, so a server that tried to bind it would fail.
    let serve = site.command(&["serve", "--listen", &address.to_string()]);
    let mut activate = Command::new("systemd-socket-activate");
    activate.arg("--listen").arg(site.path("proxy.sock")).arg(serve.get_program()).args(serve.get_args());
    activate.current_dir(site.path("")).env("HOME", site.path("home"));
    let mut command = with_own_pid("3<&0 </dev/null LISTEN_FDS=1 LISTEN_PID=$$", &activate);
    command.stdin(OwnedFd::from(listener));
    let server = site.serve_with(command);

    assert_eq!(server.address, address.to_string());
    assert_contains(&ask(first, "/health", ""), "HTTP/1.1 200");
    assert_eq!(server.send("", "GET", "/media", &[], b"").status(), 401);
    assert_eq!(server.get("/media")["total_count"], 0);

    let proxy = || UnixStream::connect(site.path("proxy.sock")).unwrap();
    assert_contains(&ask(proxy(), "/media", ""), "HTTP/1.1 401");
    let token = format!("authorization: Bearer {}\r\n", server.admin);
    assert_contains(&ask(proxy(), "/media", &token), "HTTP/1.1 200");
}

#[test]
fn the_example_configuration_is_valid_as_it_is_and_with_every_key_switched_on() {
    let (site, example) = (Site::new(), fs::read_to_string(deploy("mediacell.toml")).unwrap());
    site.configure_exactly(&example);
    let server = site.serve(&[]);
    assert_eq!(server.get("/plugins/builtin")["state"], "enabled");
    drop(server);

    // A note has a space after its sign, and a key has none.
    let lines = example.lines().filter(|line| !line.starts_with("# "));
    let switched_on = lines.map(|line| line.trim_start_matches('#')).collect::<Vec<_>>().join("\n");
    assert_contains(&switched_on, "\nlisten = ");
    site.configure_exactly(switched_on);
    assert_eq!(site.plugin("builtin")["state"], "enabled");
}

#[test]
#[ignore = "needs dpkg-dev and Python; CI runs it"]
fn the_package_holds_the_program_and_what_goes_with_it_and_a_purge_keeps_the_libraries() {
    let site = Site::new();
    let mut build = Command::new(deploy("build-deb"));
    // Compressing a debug build takes most of a minute.
    build.env("DPKG_DEB_COMPRESSOR_TYPE", "none").arg("--output").arg(site.path("out")).arg(BINARY);
    let package = output(&mut build);
    let dpkg_deb = |action: &str| {
        let mut command = Command::new("dpkg-deb");
        command.args([action, package.trim_end()]);
        command
    };
    for entry in output(&mut dpkg_deb("--contents")).lines() {
        let modes = ["drwxr-xr-x", "-rwxr-xr-x", "-rw-r--r--"];
        assert!(modes.iter().any(|mode| entry.starts_with(&format!("{mode} root/root"))), "{entry}");
    }
    output(dpkg_deb("--raw-extract").arg(site.path("root")));
    let path = |name: &str| site.path("root").join(name);
    let read = |name: &str| fs::read_to_string(path(name)).unwrap();

    let version = env!("CARGO_PKG_VERSION");
    assert_contains(&output(Command::new(path("usr/bin/mediacell")).arg("--version")), version);
    for (name, part) in [
        ("DEBIAN/control", &*format!("Package: mediacell\nVersion: {version}\n")),
        ("DEBIAN/control", "Depends: libc6 (>= "),
        ("DEBIAN/conffiles", "/etc/mediacell/mediacell.toml\n"),
        ("DEBIAN/postinst", "systemd-sysusers"),
        ("etc/mediacell/mediacell.toml", "[server]"),
        ("lib/systemd/system/mediacell.service", "ExecStart=/usr/bin/mediacell "),
        ("lib/systemd/system/mediacell.socket", "ListenStream="),
        ("usr/lib/sysusers.d/mediacell.conf", &format!("u {} ", settings("User").concat())),
        ("usr/share/bash-completion/completions/mediacell", "complete -F _mediacell"),
        ("usr/share/zsh/vendor-completions/_mediacell", "#compdef mediacell"),
        ("usr/share/fish/vendor_completions.d/mediacell.fish", "complete -c mediacell"),
        ("usr/share/doc/mediacell/copyright", "\nLicense: MIT\n Permission is hereby granted"),
        ("usr/share/doc/mediacell/deployment.md", "# Deployment"),
    ] {
        assert_contains(&read(name), part);
    }
    assert_contains(&output(Command::new("zcat").arg(path("usr/share/man/man1/mediacell.1.gz"))), ".TH ");
    let licences = output(Command::new("zcat").arg(path("usr/share/doc/mediacell/third-party-licenses.gz")));
    // Of the host, the worker, a bundled plugin, and a font within a crate.
    for part in ["\nrusqlite ", "\nwasmtime ", "LLVM Exceptions", "\nheifer-hevc-dec ", "PDFium Authors"] {
        assert!(licences.contains(part), "{part}");
    }

    site.write("root/var/lib/mediacell/server.db", "precious");
    let mut purge = Command::new(path("DEBIAN/postrm"));
    purge.arg("purge").env("DPKG_ROOT", site.path("root")).env("DPKG_MAINTSCRIPT_PACKAGE", "mediacell");
    assert_contains(&output(&mut purge), "/var/lib/mediacell");
    assert_eq!(read("var/lib/mediacell/server.db"), "precious");
}
