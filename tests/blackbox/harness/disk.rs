//! A small file system of its own. Mounting it needs root.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use super::Site;

/// A small file system, until it is dropped.
pub struct Disk(PathBuf);

impl Disk {
    pub fn mount(path: PathBuf) -> Self {
        Self::of_size(path, 8)
    }

    fn of_size(path: PathBuf, megabytes: u32) -> Self {
        fs::create_dir(&path).unwrap();
        let mut mount = Command::new("mount");
        assert!(
            mount
                .args(["-t", "tmpfs", "-o", &format!("size={megabytes}m,mode=700"), "tmpfs"])
                .arg(&path)
                .status()
                .unwrap()
                .success()
        );
        Self(path)
    }
}

impl Site {
    /// Mounts `disk`, and leaves `data` as a link into it.
    pub fn move_data_to_disk(&self, megabytes: u32) -> Disk {
        let disk = Disk::of_size(self.path("disk"), megabytes);
        assert!(
            Command::new("mv").args(["data", "disk"]).current_dir(self.path("")).status().unwrap().success()
        );
        self.link("data", "disk/data");
        disk
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}
