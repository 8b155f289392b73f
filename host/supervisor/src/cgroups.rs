//! Gives each group's workers a cgroup of their own, where a cgroup v2 subtree is delegated to the application.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::{GroupId, GroupLimits};

const CONTROLLERS: [&str; 2] = ["memory", "cpu"];
const CPU_PERIOD_MICROSECONDS: u64 = 100_000;
/// Each group has the default weight of 100, so the application gets its time however busy the workers are.
const HOST_CPU_WEIGHT: &str = "1000";

/// A cgroup v2 subtree that this process may manage, as under systemd's `Delegate=yes`.
#[derive(Debug)]
pub struct Cgroups {
    folder: PathBuf,
    prefix: String,
}

/// A group's cgroup, as one of its workers found it.
pub struct GroupCgroup {
    folder: PathBuf,
    earlier_memory_events: u64,
}

impl Cgroups {
    /// Takes over this process's cgroup, and returns `None` unless it is delegated, has the memory and CPU controllers,
    /// and holds no other process.
    ///
    /// A cgroup that hands out controllers may hold no process itself, so this one moves into the child `host`. Each group
    /// gets a child whose name is `prefix`, such as `group-`, and the group's id.
    pub fn claim(prefix: &str) -> io::Result<Option<Self>> {
        let Some(folder) = find_delegated() else { return Ok(None) };
        fs::create_dir_all(folder.join("host"))?;
        fs::write(folder.join("host/cgroup.procs"), std::process::id().to_string())?;
        fs::write(folder.join("cgroup.subtree_control"), CONTROLLERS.map(|it| format!("+{it}")).join(" "))?;
        fs::write(folder.join("host/cpu.weight"), HOST_CPU_WEIGHT)?;
        Ok(Some(Self { folder, prefix: prefix.to_owned() }))
    }

    /// Returns the folder of the subtree.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Moves a worker that has not been given anything yet into its group's cgroup.
    pub(crate) fn enter(&self, group: &GroupId, limits: &GroupLimits, pid: u32) -> io::Result<GroupCgroup> {
        let folder = self.folder_of(group);
        fs::create_dir_all(&folder)?;
        let in_units = |limit: Option<u32>, unit: u64| {
            limit.map_or("max".into(), |it| (u64::from(it) * unit).to_string())
        };
        fs::write(folder.join("memory.max"), in_units(limits.max_memory_mb, 1 << 20))?;
        // A kernel without swap accounting has no such file.
        let _ = fs::write(
            folder.join("memory.swap.max"),
            if limits.max_memory_mb.is_some() { "0" } else { "max" },
        );
        let cpu =
            in_units(limits.max_cpu_percent.map(|percent| percent.max(1)), CPU_PERIOD_MICROSECONDS / 100);
        fs::write(folder.join("cpu.max"), format!("{cpu} {CPU_PERIOD_MICROSECONDS}"))?;
        fs::write(folder.join("cgroup.procs"), pid.to_string())?;
        Ok(GroupCgroup { earlier_memory_events: memory_events(&folder), folder })
    }

    pub(crate) fn remove(&self, group: &GroupId) {
        let _ = fs::remove_dir(self.folder_of(group));
    }

    /// A group's id can be any text, so whatever could lead out of the subtree or name a control file is escaped.
    fn folder_of(&self, group: &GroupId) -> PathBuf {
        let escape = |byte: u8| match byte {
            b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'-' | b'_' | b'@' => char::from(byte).to_string(),
            other => format!("%{other:02x}"),
        };
        self.folder.join(self.prefix.clone() + &group.as_str().bytes().map(escape).collect::<String>())
    }
}

impl GroupCgroup {
    /// Returns whether the group has met its memory limit since the worker entered.
    pub fn ran_out_of_memory(&self) -> bool {
        memory_events(&self.folder) > self.earlier_memory_events
    }
}

/// Returns how often a cgroup has met its own memory limit. Kills for the whole machine's sake do not count.
fn memory_events(folder: &Path) -> u64 {
    let events = fs::read_to_string(folder.join("memory.events")).unwrap_or_default();
    events.lines().find_map(|line| line.strip_prefix("oom ")?.parse().ok()).unwrap_or(0)
}

fn find_delegated() -> Option<PathBuf> {
    let read = |path: &Path| fs::read_to_string(path).ok();
    let folder = locate(&read("/proc/self/mountinfo".as_ref())?, &read("/proc/self/cgroup".as_ref())?)?;
    let offered = read(&folder.join("cgroup.controllers"))?;
    let has_controllers = CONTROLLERS.iter().all(|wanted| offered.split_whitespace().any(|it| it == *wanted));
    let holds_only_us = read(&folder.join("cgroup.procs"))?.trim() == std::process::id().to_string();
    (has_controllers && holds_only_us && is_delegated(&folder)).then_some(folder)
}

/// Root may write to any cgroup, so for root only systemd's mark counts. nix cannot read that, so rustix does.
fn is_delegated(folder: &Path) -> bool {
    let user = nix::unistd::geteuid();
    let is_marked = |name: &&str| rustix::fs::getxattr(folder, *name, &mut [0u8; 8]).is_ok();
    let is_owned = !user.is_root() && folder.metadata().is_ok_and(|it| it.uid() == user.as_raw());
    is_owned || ["trusted.delegate", "user.delegate"].iter().any(is_marked)
}

/// Returns the folder of this process's cgroup, from the contents of `/proc/self/mountinfo` and `/proc/self/cgroup`.
fn locate(mountinfo: &str, membership: &str) -> Option<PathBuf> {
    let ours = Path::new(membership.lines().find_map(|line| line.strip_prefix("0::"))?);
    mountinfo.lines().filter(|line| line.contains(" - cgroup2 ")).find_map(|line| {
        let mut fields = line.split(' ').skip(3);
        let mounted_cgroup = fields.next()?;
        let mount_point = fields.next()?;
        Some(Path::new(mount_point).join(ours.strip_prefix(mounted_cgroup).ok()?))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_group_id_leads_out_of_the_subtree() {
        let cgroups = Cgroups { folder: "/tree".into(), prefix: "group-".into() };
        assert_eq!(cgroups.folder_of(&GroupId::compiler()), Path::new("/tree/group-@compiler"));
        assert_eq!(cgroups.folder_of(&GroupId::new("/../x\n")), Path::new("/tree/group-%2f%2e%2e%2fx%0a"));
    }

    #[test]
    fn our_cgroup_is_found_beneath_its_mount() {
        let mounts =
            "1 0 0:1 / /proc rw - proc proc rw\n2 0 0:2 /system.slice /sys/fs/cgroup rw - cgroup2 cgroup2 rw";
        let found = locate(mounts, "1:cpu:/\n0::/system.slice/mediacell.service\n");
        assert_eq!(found, Some("/sys/fs/cgroup/mediacell.service".into()));
        assert_eq!(locate(mounts, "0::/user.slice\n"), None);
        assert_eq!(locate(mounts, "1:cpu:/\n"), None);
    }
}
