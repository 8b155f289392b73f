//! A small file system of its own. Mounting it needs root.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

/// A small file system, until it is dropped.
pub struct Disk(PathBuf);

impl Disk {
    pub fn mount(path: PathBuf) -> Self {
        fs::create_dir(&path).unwrap();
        let mut mount = Command::new("mount");
        assert!(
            mount
                .args(["-t", "tmpfs", "-o", "size=8m,mode=700", "tmpfs"])
                .arg(&path)
                .status()
                .unwrap()
                .success()
        );
        Self(path)
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}
