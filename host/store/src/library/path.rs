//! Rules for the paths that are stored.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// Returns whether `path` is `folder` or lies beneath it. For resolved paths this is `starts_with`, but much quicker.
pub fn is_within(path: &Path, folder: &Path) -> bool {
    let folder = folder.as_os_str().as_bytes();
    let rest = path.as_os_str().as_bytes().strip_prefix(folder.strip_suffix(b"/").unwrap_or(folder));
    rest.is_some_and(|rest| matches!(rest.first(), None | Some(b'/')))
}

/// Returns whether a path is absolute, and has no part that is empty, `.` or `..`.
pub fn is_plain(path: &Path) -> bool {
    let Some(rest) = path.as_os_str().as_bytes().strip_prefix(b"/") else { return false };
    let mut names = rest.strip_suffix(b"/").unwrap_or(rest).split(|byte| *byte == b'/');
    rest.is_empty() || names.all(|name| !matches!(name, b"" | b"." | b"..") && !name.contains(&0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_longer_name_is_not_within() {
        let within = |path: &str, folder: &str| is_within(path.as_ref(), folder.as_ref());
        assert!(within("/a", "/a") && within("/a/b", "/a") && within("/a", "/"));
        assert!(!within("/ab", "/a") && !within("/", "/a"));
    }
}
