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
    /// The stems that have been given out, each with its folder.
    stems: HashMap<i64, StemClaim>,
    /// For each name that was wanted twice, the first number that may still be free.
    next_numbers: HashMap<i64, u32>,
    /// The file that was named last.
    last: LastClaim,
}

struct StemClaim {
    /// The old stem of the first file that got this one.
    origin: i64,
    has_sidecars: bool,
}

#[derive(Default)]
struct LastClaim {
    /// The file's old stem.
    origin: i64,
    wanted_stem: i64,
    number: u32,
}

impl Claims {
    /// Claims and returns the first free names in `folder` for the file at `source` and its sidecars.
    pub fn take(&mut self, source: &Path, folder: &Path, namesakes: &Namesakes) -> io::Result<Vec<OsString>> {
        let wanted = namesakes.numbered(1);
        let origin = stem_key(parts(source).0, parts(source).1);
        let wanted_stem = stem_key(folder, &wanted[0]);
        let wanted_path = key(folder, &wanted[0]);
        let has_sidecars = wanted.len() > 1;
        // A raw photo gets the number of its JPEG.
        let is_sibling = self.last.origin == origin && self.last.wanted_stem == wanted_stem;
        let of_sibling = if is_sibling { self.last.number } else { 1 };
        let first = self.next_numbers.get(&wanted_path).copied().unwrap_or(1).max(of_sibling);
        let (number, names) = namesakes.first_free(first, |names| {
            // A sidecar beside an unrelated file of the same stem would seem to belong to that file.
            let is_ambiguous =
                |other: &StemClaim| other.origin != origin && (has_sidecars || other.has_sidecars);
            Ok(!self.stems.get(&stem_key(folder, &names[0])).is_some_and(is_ambiguous)
                && names.iter().all(|name| !self.paths.contains(&key(folder, name)))
                && are_free(folder, names)?)
        })?;
        if number > 1 {
            self.next_numbers.insert(wanted_path, number + 1);
        }
        self.last = LastClaim { origin, wanted_stem, number };
        let claim =
            self.stems.entry(stem_key(folder, &names[0])).or_insert(StemClaim { origin, has_sidecars });
        claim.has_sidecars |= has_sidecars;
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
