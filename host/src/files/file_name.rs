//! Splits a file's name into a stem and an ending, and numbers a name that is taken.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};

/// The longest name that file systems accept.
const NAME_BYTES: usize = 255;
const ENDING_BYTES: usize = 10;
const MAX_NAMESAKES: u32 = 1_000_000;

/// Returns a name's stem and ending. `a.tar.gz` gives `a` and `.tar.gz`, and `Dr. Who` has no ending.
pub fn split(name: &OsStr) -> (&[u8], &[u8]) {
    let name = name.as_bytes();
    let is_ending = |dot: &usize| {
        let letters = &name[dot + 1..];
        *dot > 0
            && (1..=ENDING_BYTES).contains(&letters.len())
            && letters.iter().all(u8::is_ascii_alphanumeric)
    };
    let dot = name.iter().rposition(|&byte| byte == b'.').filter(is_ending).unwrap_or(name.len());
    let tar = dot.checked_sub(4).filter(|&tar| tar > 0 && name[tar..dot].eq_ignore_ascii_case(b".tar"));
    name.split_at(tar.unwrap_or(dot))
}

/// Returns up to the first `limit` bytes, without splitting a UTF-8 character.
fn cut(name: &[u8], limit: usize) -> &[u8] {
    let is_boundary = |end: &usize| name.get(*end).is_none_or(|byte| byte & 0xc0 != 0x80);
    let limit = limit.min(name.len());
    &name[..(limit.saturating_sub(3)..=limit).rfind(is_boundary).unwrap_or(limit)]
}

/// Names that share a stem, as a file and its sidecars do, and that get their number together.
pub struct Namesakes {
    stem: Vec<u8>,
    endings: Vec<Vec<u8>>,
}

impl Namesakes {
    /// Finds the stem that `names` share. It ends before a dot, and is no longer than the stem of any one name.
    pub fn of<'a>(names: impl Iterator<Item = &'a OsStr> + Clone) -> Self {
        let mut stem =
            names.clone().map(|name| split(name).0).min_by_key(|stem| stem.len()).unwrap_or_default();
        while !names.clone().all(|name| name.as_bytes().starts_with(stem)) {
            stem = &stem[..stem.iter().rposition(|&byte| byte == b'.').unwrap_or(0)];
        }
        Self { stem: stem.into(), endings: names.map(|name| name.as_bytes()[stem.len()..].into()).collect() }
    }

    /// Replaces the stem, and keeps the endings.
    #[must_use]
    pub fn with_stem(self, stem: Vec<u8>) -> Self {
        Self { stem, ..self }
    }

    /// Returns the names with this number: `a.jpg` for 1, `a (2).jpg` for 2, and so on.
    pub fn numbered(&self, number: u32) -> Vec<OsString> {
        let suffix = if number == 1 { String::new() } else { format!(" ({number})") };
        let longest = self.endings.iter().map(Vec::len).max().unwrap_or(0);
        let stem = cut(&self.stem, NAME_BYTES.saturating_sub(suffix.len() + longest).max(1));
        self.endings
            .iter()
            .map(|ending| OsString::from_vec([stem, suffix.as_bytes(), ending].concat()))
            .collect()
    }

    /// Calls `take` with the names for each number from `first` on, until it returns true. Returns that number and its
    /// names.
    pub fn first_free(
        &self,
        first: u32,
        mut take: impl FnMut(&[OsString]) -> io::Result<bool>,
    ) -> io::Result<(u32, Vec<OsString>)> {
        for number in first..=MAX_NAMESAKES {
            let names = self.numbered(number);
            if take(&names)? {
                return Ok((number, names));
            }
        }
        Err(io::Error::new(
            io::ErrorKind::InvalidFilename,
            format!("{MAX_NAMESAKES} files already have this name"),
        ))
    }
}

/// Returns the number in a name, such as the 2 of `a (2).jpg`.
pub fn number_in(name: &OsStr) -> Option<u32> {
    String::from_utf8_lossy(split(name).0).strip_suffix(')')?.rsplit_once(" (")?.1.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_number_goes_before_the_ending() {
        for (names, expected) in [
            (&["a.jpg"][..], &["a (2).jpg"][..]),
            (&["a.b.TAR.gz"], &["a.b (2).TAR.gz"]),
            (&["Dr. Who"], &["Dr. Who (2)"]),
            (&["a.en.srt", "a.de.srt"], &["a (2).en.srt", "a (2).de.srt"]),
            (&["a.mkv", "a.en.srt", "a.mkv.xmp"], &["a (2).mkv", "a (2).en.srt", "a (2).mkv.xmp"]),
        ] {
            let numbered = Namesakes::of(names.iter().map(OsStr::new)).numbered(2);
            assert_eq!(numbered, expected);
        }
        assert_eq!(["a (12).jpg", "a(2).jpg"].map(|name| number_in(name.as_ref())), [Some(12), None]);
    }

    #[test]
    fn a_name_at_the_limit_makes_room_for_its_number() {
        let name = format!("{}x.jpg", "é".repeat(125));
        let namesakes = Namesakes::of([OsStr::new(&name)].into_iter());
        assert_eq!(namesakes.numbered(1), [&*name]);
        assert_eq!(namesakes.numbered(2), [&*format!("{} (2).jpg", "é".repeat(123))]);
    }
}
