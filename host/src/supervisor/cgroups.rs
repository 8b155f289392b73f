//! Gives each tenant's workers a cgroup of their own, where a cgroup v2 subtree is delegated to the server.

use std::fs;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::tenant::{Quotas, TenantName};

const CONTROLLERS: [&str; 2] = ["memory", "cpu"];
const CPU_PERIOD_MICROSECONDS: u64 = 100_000;
/// Against each tenant's 100, so that requests are answered however busy the workers are.
const HOST_CPU_WEIGHT: &str = "1000";

/// The delegated subtree.
pub struct Cgroups(PathBuf);

/// One worker's place in it.
pub struct Member {
    folder: PathBuf,
    earlier_kills: u64,
}

impl Cgroups {
    /// Takes over this process's cgroup if it is ours alone. A cgroup that hands out controllers may hold no
    /// process, so the host moves into `host/`.
    pub fn claim() -> Option<Self> {
        let read = |path: &Path| fs::read_to_string(path).ok();
        let folder = locate(&read("/proc/self/mountinfo".as_ref())?, &read("/proc/self/cgroup".as_ref())?)?;
        let (offered, ours) = (read(&folder.join("cgroup.controllers"))?, std::process::id().to_string());
        let has_controllers =
            CONTROLLERS.iter().all(|wanted| offered.split_whitespace().any(|it| it == *wanted));
        if !has_controllers || !is_delegated(&folder) || read(&folder.join("cgroup.procs"))?.trim() != ours {
            return None;
        }
        let take_over = || {
            fs::create_dir_all(folder.join("host"))?;
            fs::write(folder.join("host/cgroup.procs"), &ours)?;
            fs::write(
                folder.join("cgroup.subtree_control"),
                CONTROLLERS.map(|it| format!("+{it}")).join(" "),
            )?;
            fs::write(folder.join("host/cpu.weight"), HOST_CPU_WEIGHT)
        };
        take_over().inspect_err(|error| tracing::warn!("cannot use the delegated cgroup: {error}")).ok()?;
        tracing::info!("each tenant's workers get a cgroup in {}", folder.display());
        Some(Self(folder))
    }

    /// Moves a worker that has not been given anything yet into its tenant's cgroup.
    pub(super) fn enter(&self, tenant: &TenantName, quotas: &Quotas, pid: u32) -> io::Result<Member> {
        let folder = self.folder(tenant);
        fs::create_dir_all(&folder)?;
        let limit = |quota: u32, unit: u64| {
            if quota == 0 { "max".into() } else { (u64::from(quota) * unit).to_string() }
        };
        fs::write(folder.join("memory.max"), limit(quotas.max_memory_mb, 1 << 20))?;
        // A kernel without swap accounting has no such file.
        let _ =
            fs::write(folder.join("memory.swap.max"), if quotas.max_memory_mb == 0 { "max" } else { "0" });
        let cpu = limit(quotas.max_cpu_percent, CPU_PERIOD_MICROSECONDS / 100);
        fs::write(folder.join("cpu.max"), format!("{cpu} {CPU_PERIOD_MICROSECONDS}"))?;
        fs::write(folder.join("cgroup.procs"), pid.to_string())?;
        Ok(Member { earlier_kills: kills(&folder), folder })
    }

    /// Removes a deleted tenant's cgroup.
    pub(super) fn remove(&self, tenant: &TenantName) {
        let _ = fs::remove_dir(self.folder(tenant));
    }

    fn folder(&self, tenant: &TenantName) -> PathBuf {
        self.0.join(format!("tenant-{tenant}"))
    }
}

impl Member {
    /// Whether the tenant's memory limit has killed a worker since this one started.
    pub fn saw_memory_kill(&self) -> bool {
        kills(&self.folder) > self.earlier_kills
    }
}

/// `oom` counts only the times that this cgroup's own limit was met, and not the whole machine's.
fn kills(folder: &Path) -> u64 {
    let events = fs::read_to_string(folder.join("memory.events")).unwrap_or_default();
    events.lines().find_map(|line| line.strip_prefix("oom ")?.parse().ok()).unwrap_or(0)
}

/// Root may write to any cgroup, so for root only systemd's mark counts.
fn is_delegated(folder: &Path) -> bool {
    let user = rustix::process::geteuid();
    let is_marked = |name: &&str| rustix::fs::getxattr(folder, *name, &mut [0u8; 8]).is_ok();
    let is_owned = !user.is_root() && folder.metadata().is_ok_and(|it| it.uid() == user.as_raw());
    is_owned || ["trusted.delegate", "user.delegate"].iter().any(is_marked)
}

fn locate(mountinfo: &str, membership: &str) -> Option<PathBuf> {
    let ours = Path::new(membership.lines().find_map(|line| line.strip_prefix("0::"))?);
    mountinfo.lines().filter(|line| line.contains(" - cgroup2 ")).find_map(|line| {
        let mut fields = line.split(' ').skip(3);
        let (top, mount_point) = (fields.next()?, fields.next()?);
        Some(Path::new(mount_point).join(ours.strip_prefix(top).ok()?))
    })
}

#[cfg(test)]
mod tests {
    use super::locate;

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
