//! The destinations that a plan has given out. They are kept as hashes: two that collide only cost a needless suffix.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::{are_free, parts};
use crate::files::file_name::{Namesakes, split};

#[derive(Default)]
pub struct Claims {
    paths: HashSet<i64>,
    /// For each stem: the stem that its first file came from, and whether it has sidecars.
    stems: HashMap<i64, (i64, bool)>,
    /// For each name that was wanted twice, the number from which to look on.
    next_numbers: HashMap<i64, u32>,
    /// The last file's old stem, the one that it wanted, and its number.
    last: (i64, i64, u32),
}

impl Claims {
    /// The first free names in `folder` for the file at `source` and its sidecars.
    pub fn take(&mut self, source: &Path, folder: &Path, namesakes: &Namesakes) -> io::Result<Vec<OsString>> {
        let wanted = namesakes.numbered(1);
        let (origin, wanted_stem) =
            (stem_key(parts(source).0, parts(source).1), stem_key(folder, &wanted[0]));
        let (wanted_path, has_sidecars) = (key(folder, &wanted[0]), wanted.len() > 1);
        // A raw photo gets the number of its JPEG.
        let of_sibling = if (self.last.0, self.last.1) == (origin, wanted_stem) { self.last.2 } else { 1 };
        let first = self.next_numbers.get(&wanted_path).copied().unwrap_or(1).max(of_sibling);
        let (number, names) = namesakes.first_free(first, |names| {
            // A sidecar beside a stranger of the same stem would pass for that one's.
            let is_ambiguous =
                |&(other, has_theirs): &(i64, bool)| other != origin && (has_sidecars || has_theirs);
            Ok(!self.stems.get(&stem_key(folder, &names[0])).is_some_and(is_ambiguous)
                && names.iter().all(|name| !self.paths.contains(&key(folder, name)))
                && are_free(folder, names)?)
        })?;
        if number > 1 {
            self.next_numbers.insert(wanted_path, number + 1);
        }
        self.last = (origin, wanted_stem, number);
        self.stems.entry(stem_key(folder, &names[0])).or_insert((origin, false)).1 |= has_sidecars;
        self.paths.extend(names.iter().map(|name| key(folder, name)));
        Ok(names)
    }
}

fn key(folder: &Path, name: &OsStr) -> i64 {
    mediacell_store::short_hash(folder.join(name).as_os_str().as_bytes())
}

fn stem_key(folder: &Path, name: &OsStr) -> i64 {
    key(folder, OsStr::from_bytes(split(name).0))
}
