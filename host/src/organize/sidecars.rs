//! Which files of a folder belong to another: `a.xmp` and `a.jpg.xmp` to `a.jpg`, `a.en.srt` to `a.mkv`.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Dir, FileType};

use crate::files::file_name::split;
use crate::{files, scan};

/// The extensions of subtitles. A language and a flag may come before them, as in `a.en.forced.srt`.
const SUBTITLES: &str = ".srt .vtt .ass .ssa .sub .idx .lrc";
const NOTES: &str = ".xmp .aae .pp3 .dop .thm .nfo";
/// Raw photos, films and music.
const ORIGINALS: &str = ".arw .cr2 .cr3 .crw .dng .nef .nrw .orf .pef .raf .raw .rw2 .srw .x3f \
    .3gp .avi .flv .m2ts .m4v .mkv .mov .mp4 .mpeg .mpg .mts .ogv .ts .webm .wmv \
    .aac .aif .aiff .ape .flac .m4a .m4b .mp3 .ogg .opus .wav .wma .wv";
/// Beside an original of the same stem, these are its export or its poster.
const PICTURES: &str = ".avif .gif .heic .heif .jpeg .jpg .jxl .png .tif .tiff .webp";
const MAX_LABELS: usize = 2;

#[derive(Default)]
pub struct Sidecars {
    /// The sidecars of each primary file, which is the photo, film or track that they belong to.
    by_primary: HashMap<OsString, Vec<OsString>>,
    all: HashSet<OsString>,
}

/// Caches the sidecars of the current folder and its ancestors, to which a walk in path order may return.
#[derive(Default)]
pub struct Listings(Vec<(PathBuf, Sidecars)>);

impl Listings {
    pub fn of(&mut self, folder: &Path) -> &Sidecars {
        self.0.retain(|(known, _)| files::is_within(folder, known));
        if self.0.last().is_none_or(|(known, _)| known.as_os_str() != folder.as_os_str()) {
            self.0.push((folder.to_owned(), Sidecars::in_folder(folder)));
        }
        &self.0[self.0.len() - 1].1
    }
}

impl Sidecars {
    /// Finds the sidecars in a folder. One that cannot be listed has none.
    fn in_folder(path: &Path) -> Self {
        let Ok(listing) = files::open_folder(path).and_then(|folder| Ok(Dir::new(folder)?)) else {
            return Self::default();
        };
        let files = listing
            .flatten()
            .filter(|it| matches!(it.file_type(), FileType::RegularFile | FileType::Unknown));
        let names = files.map(|entry| OsStr::from_bytes(entry.file_name().to_bytes()).to_owned());
        Self::among(names.filter(|name| !scan::is_ignored(name.as_bytes())).collect())
    }

    fn among(mut names: Vec<OsString>) -> Self {
        names.sort();
        let (sidecars, others): (Vec<_>, Vec<_>) =
            names.into_iter().partition(|name| ends_in(name, SUBTITLES) || ends_in(name, NOTES));
        let mut found = Self::default();
        if sidecars.is_empty() {
            return found;
        }
        let mut primaries = HashMap::<&[u8], Vec<&OsString>>::new();
        for name in &others {
            primaries.entry(name.as_bytes()).or_default().push(name);
            primaries.entry(split(name).0).or_default().push(name);
        }
        for sidecar in sidecars {
            let labels = if ends_in(&sidecar, SUBTITLES) { MAX_LABELS } else { 0 };
            let mut stems = std::iter::successors(Some(split(&sidecar).0), |stem| {
                Some(&stem[..stem.iter().rposition(|&byte| byte == b'.')?])
            })
            .take(1 + labels);
            // A phone's edits are of the photo, and not of the clip that comes with it.
            let kinds = if ends_in(&sidecar, ".aae") { [PICTURES, ORIGINALS] } else { [ORIGINALS, PICTURES] };
            let rank = |primary: &&&OsString| {
                (primary.as_bytes() != split(&sidecar).0, kinds.map(|kind| !ends_in(primary, kind)))
            };
            if let Some(&primary) = stems.find_map(|stem| primaries.get(stem)?.iter().min_by_key(rank)) {
                found.by_primary.entry(primary.clone()).or_default().push(sidecar.clone());
                found.all.insert(sidecar);
            }
        }
        found
    }

    pub fn of(&self, primary: &OsStr) -> &[OsString] {
        self.by_primary.get(primary).map_or(&[], |sidecars| sidecars)
    }

    pub fn contains(&self, name: &OsStr) -> bool {
        self.all.contains(name)
    }
}

fn ends_in(name: &OsStr, endings: &str) -> bool {
    let ending = split(name).1;
    endings.split(' ').any(|it| it.as_bytes().eq_ignore_ascii_case(ending))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_sidecar_has_the_likeliest_primary() {
        let families = [
            ("a.nef", &["a.XMP"][..]),
            ("a.jpg", &["a.jpg.xmp"]),
            ("b.2020.mkv", &["b.2020.pt-BR.forced.srt", "b.2020.srt"]),
            ("a.jpg.json", &[]),
            ("b.2020.edl", &[]),
            ("b.2020.jpg", &[]),
            ("b.mkv", &["b.en.srt"]),
            ("c.heic", &["c.aae"]),
            ("c.MOV", &[]),
            ("c.old.xmp", &[]),
            ("alone.srt", &[]),
        ];
        let names = families.iter().flat_map(|(primary, sidecars)| sidecars.iter().chain([primary]));
        let found = Sidecars::among(names.map(Into::into).collect());
        for (primary, sidecars) in families {
            assert_eq!(found.of(primary.as_ref()), sidecars, "{primary}");
            assert!(
                !found.contains(primary.as_ref()) && sidecars.iter().all(|it| found.contains(it.as_ref()))
            );
        }
    }
}
