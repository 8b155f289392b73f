//! Many files from a few samples, each with bytes of its own.

use std::fs;
use std::path::{Path, PathBuf};

use crate::site::Site;

pub const FOLDER: usize = 100;
/// Photos and songs, in turn.
const PHOTOS_AND_MUSIC: [&str; 7] = [
    "images/photo.jpg",
    "audio/song.mp3",
    "images/photo.jpg",
    "audio/song.flac",
    "images/photo.jpg",
    "audio/song.m4a",
    "heif/photo.heic",
];
const KINDS: [&str; 9] =
    ["archives", "audio", "cad", "documents", "heif", "images", "science", "text", "video"];

pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures").join(name)
}

pub fn photos_and_music() -> Vec<PathBuf> {
    PHOTOS_AND_MUSIC.map(fixture).into()
}

/// The first fixture with each ending, so that every format counts the same.
pub fn all_formats() -> Vec<PathBuf> {
    let mut all: Vec<_> = KINDS.iter().flat_map(|kind| entries(&fixture(kind))).collect();
    // It has no end marker, so nothing may follow it.
    all.retain(|path| !path.ends_with("trip-4.rar"));
    all.sort_by(|a, b| a.extension().cmp(&b.extension()));
    all.dedup_by(|a, b| a.extension() == b.extension());
    all
}

/// Writes `count` files into folders beneath `top`.
pub fn write(site: &Site, top: &str, samples: &[PathBuf], count: usize) {
    let samples: Vec<_> = samples.iter().map(|it| (it.file_name().unwrap(), fs::read(it).unwrap())).collect();
    for (index, (name, bytes)) in samples.iter().cycle().take(count).enumerate() {
        let name = name.to_str().unwrap();
        site.write(&format!("{top}/{}/{index}-{name}", index / FOLDER), marked(name, bytes, index));
    }
    rustix::fs::sync();
}

/// A copy that differs from all others, in a way that its format allows.
fn marked(name: &str, bytes: &[u8], index: usize) -> Vec<u8> {
    if bytes.starts_with(b"MATLAB") {
        return [&bytes[..100], format!("{index:8}").as_bytes(), &bytes[108..]].concat();
    }
    let ending: Vec<u8> = if str::from_utf8(bytes).is_ok() {
        (0..24).map(|bit| if index >> bit & 1 == 1 { b'\t' } else { b' ' }).collect()
    } else if bytes.get(4..8) == Some(b"ftyp") {
        [b"\0\0\0\x10free", format!("{index:8}").as_bytes()].concat()
    } else if name.contains(".tar") {
        vec![0; 4 * index]
    } else {
        format!("{index:8}").into()
    };
    [bytes, &ending].concat()
}
