//! Which files the plugin claims.

use std::path::Path;

use heifer_isobmff::boxes::FileType;
use heifer_isobmff::read_box_header;
use mediacell_sdk::fs::File;
use mediacell_sdk::{CanHandleRequest, Result};

pub const EXTENSIONS: [&str; 5] = ["heic", "heif", "hif", "heics", "heifs"];
pub const MIME_TYPES: [&str; 4] = ["image/heic", "image/heif", "image/heic-sequence", "image/heif-sequence"];

const HEVC_BRANDS: [&[u8; 4]; 8] = [b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"hevm", b"hevs"];
/// These brands name no codec, so AVIF files have them too.
const GENERAL_BRANDS: [&[u8; 4]; 3] = [b"mif1", b"mif2", b"msf1"];
const AVIF_BRANDS: [&[u8; 4]; 2] = [b"avif", b"avis"];
/// The MIME types that built-in detection gives to content without a signature.
const GUESSES: [&str; 3] = ["", "application/octet-stream", "text/plain"];

/// Returns whether the plugin claims a file. It claims HEIF content under any name. It also claims an
/// unrecognised file with a HEIF extension, so that the user learns what is wrong with it.
pub fn is_ours(request: &CanHandleRequest) -> Result<bool> {
    if let Some(file_type) = file_type(&File::open(&request.path)?)? {
        let has = |brands: &[&[u8; 4]]| brands.iter().any(|brand| file_type.has_brand(brand));
        return Ok(has(&HEVC_BRANDS) || (has(&GENERAL_BRANDS) && !has(&AVIF_BRANDS)));
    }
    let extension = Path::new(&request.path).extension().unwrap_or_default();
    let mime_type = request.mime_type.as_str();
    Ok(MIME_TYPES.contains(&mime_type)
        || (GUESSES.contains(&mime_type)
            && EXTENSIONS.iter().any(|ours| extension.eq_ignore_ascii_case(ours))))
}

fn file_type(file: &File) -> Result<Option<FileType>> {
    let head = file.read_range(0, 256)?;
    let header = read_box_header(&head).ok().filter(|header| header.box_type.0 == *b"ftyp");
    let end = header.and_then(|header| usize::try_from(header.size?).ok());
    Ok(end.and_then(|end| FileType::parse(head.get(8..end.min(head.len()))?).ok()))
}
