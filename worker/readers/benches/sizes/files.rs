//! Pairs of a small file and one of 4 GB that differ only in their bulk, which is a hole and takes no disk.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use mediacell_readers::{Limits, detect, extract};

const BULK: u64 = 4 << 30;

/// Writes a file, large or not.
type Writer = fn(&File, bool);

/// Writes the pairs, each with its small file first.
pub fn write(folder: &Path) -> Vec<[PathBuf; 2]> {
    let kinds: [(&str, Writer); 4] = [("mp4", mp4), ("mkv", matroska), ("zip", zip), ("h5", hdf5)];
    let pair = |(extension, writer): (&str, Writer)| {
        ["small", "large"].map(|size| {
            let path = folder.join(format!("{size}.{extension}"));
            writer(&File::create(&path).unwrap(), size == "large");
            path
        })
    };
    kinds.map(pair).into()
}

/// Detects and reads a file as a scan does, and says how many of its bytes that took.
pub fn read(path: &Path) -> usize {
    let mut source = Counted(File::open(path).unwrap(), 0);
    let found = detect(&path.to_string_lossy(), &mut source).unwrap();
    extract(&found.media_type, &mut source, &Limits::default()).unwrap();
    source.1
}

struct Counted(File, usize);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|count| self.1 += count)
    }
}

impl Seek for Counted {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

fn fixture(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures").join(name)).unwrap()
}

fn find(bytes: &[u8], mark: &[u8]) -> usize {
    bytes.windows(mark.len()).position(|window| window == mark).unwrap()
}

/// The index follows the media, as a camera writes it. A spare box before the media makes room for its long size.
fn mp4(file: &File, is_large: bool) {
    let (mut bytes, bulk) = (fixture("video/wide.mp4"), if is_large { BULK } else { 0 });
    let (media, index) = (find(&bytes, b"free") - 4, find(&bytes, b"moov") - 4);
    let size = (index - media) as u64 + bulk;
    bytes[media..media + 16].copy_from_slice(&[&b"\0\0\0\x01mdat"[..], &size.to_be_bytes()].concat());
    file.write_all_at(&bytes[..index], 0).unwrap();
    file.write_all_at(&bytes[index..], index as u64 + bulk).unwrap();
}

/// The segment gains one more cluster.
fn matroska(file: &File, is_large: bool) {
    let (mut bytes, bulk) = (fixture("video/clip.mkv"), if is_large { BULK } else { 0 });
    let size = |bytes: u64| (1 << 56 | bytes).to_be_bytes();
    bytes.extend([&b"\x1f\x43\xb6\x75"[..], &size(bulk)].concat());
    let (content, length) = (find(&bytes, b"\x18\x53\x80\x67") + 12, bytes.len() as u64 + bulk);
    bytes[content - 8..content].copy_from_slice(&size(length - content as u64));
    file.write_all_at(&bytes, 0).unwrap();
    file.set_len(length).unwrap();
}

/// A thousand stored files, of four bytes or of four megabytes.
fn zip(file: &File, is_large: bool) {
    const FILES: u16 = 1000;
    let size: u32 = if is_large { 4_290_000 } else { 4 };
    let mut checksum = flate2::Crc::new();
    checksum.update(&vec![0; size as usize]);
    let numbers = [checksum.sum(), size, size, 4].map(u32::to_le_bytes);
    let fields = [b"\x0a\0\0\0\0\0\0\0\x21\0", numbers.as_flattened()].concat();
    let (mut at, mut directory) = (0_u32, Vec::new());
    for name in (0..FILES).map(|number| format!("{number:04}").into_bytes()) {
        file.write_all_at(&[&b"PK\x03\x04"[..], &fields, &name].concat(), at.into()).unwrap();
        directory.extend([&b"PK\x01\x02\x0a\0"[..], &fields, &[0; 10], &at.to_le_bytes(), &name].concat());
        at += 34 + size;
    }
    let (count, length) = (FILES.to_le_bytes(), u32::try_from(directory.len()).unwrap().to_le_bytes());
    directory
        .extend([&b"PK\x05\x06\0\0\0\0"[..], &count, &count, &length, &at.to_le_bytes(), &[0; 2]].concat());
    file.write_all_at(&directory, at.into()).unwrap();
}

fn hdf5(file: &File, is_large: bool) {
    let bytes = fixture(if is_large { "sizes/beginning-of-4-gb.h5" } else { "sizes/small.h5" });
    file.write_all_at(&bytes, 0).unwrap();
    // The superblock says where the file ends.
    file.set_len(u64::from_le_bytes(bytes[40..48].try_into().unwrap())).unwrap();
}
