//! What every fuzz target does with its input.

use std::io::Cursor;

use mediacell_contract::{FailureKind, ThumbnailFormat, ThumbnailRequest};
use mediacell_readers::{Limits, detect, extract, thumbnail};

/// Reads the bytes as each of the media types. Nothing may panic, hang, exhaust memory or blame the disk.
pub fn read(bytes: &[u8], media_types: &[&str]) {
    let limits = Limits { max_megapixels: 1, max_memory_mb: 32, max_unpacked_mb: 4, ..Limits::default() };
    let request = |media_type: &str| ThumbnailRequest {
        source_path: String::new(),
        output_path: String::new(),
        media_type: media_type.into(),
        max_width: 16,
        max_height: 16,
        format: ThumbnailFormat::Jpeg,
    };
    let source = &mut Cursor::new(bytes);
    detect("", source).expect("memory can be read");
    for media_type in media_types {
        let fields = extract(media_type, source, &limits).err();
        for failure in fields.into_iter().chain(thumbnail(source, &request(media_type), &limits).err()) {
            assert_ne!(failure.kind, FailureKind::Io, "{failure}");
        }
    }
}
