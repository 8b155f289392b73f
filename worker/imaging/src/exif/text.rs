//! The many ways in which cameras and editors write strings.

/// Captions that cameras write when the photographer gave none.
const FILLERS: &[&str] = &[
    "default", "untitled", "camera", "picture", "image", "jpeg", "sony dsc", "dcim", "cof", "dav", "hdr",
    "mde",
];
const FILLER_STARTS: &[&str] = &["exif_jpeg", "<digimax", "<samsung", "<kenox", "<vluu", "dcim\\", "dcim/"];
const FILLER_ENDS: &[&str] = &["DIGITAL CAMERA", "DIGITAL STILL CAMERA"];

/// Decodes a field that should be ASCII, and in practice is UTF-8 or Latin-1 with padding.
pub fn narrow(bytes: &[u8]) -> Option<String> {
    let bytes = bytes.split(|&byte| byte == 0).next()?;
    match str::from_utf8(bytes) {
        Ok(text) => tidy(text),
        Err(_) => tidy(&bytes.iter().copied().map(char::from).collect::<String>()),
    }
}

/// Decodes UTF-16, in the byte order that `unit` reads.
pub fn wide(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let units = bytes.as_chunks().0.iter().copied().map(unit).take_while(|&unit| unit != 0);
    tidy(&char::decode_utf16(units).flatten().collect::<String>())
}

/// Decodes `UserComment`, whose first eight bytes name its encoding.
pub fn user_comment(bytes: &[u8]) -> Option<String> {
    match bytes.split_first_chunk()? {
        (b"ASCII\0\0\0" | b"\0\0\0\0\0\0\0\0", text) => narrow(text),
        (b"UNICODE\0", text) => {
            // Writers disagree on the byte order, but a text's high bytes vary less than its low ones.
            let (units, _) = text.as_chunks::<2>();
            let changes =
                |half: usize| units.windows(2).filter(|pair| pair[0][half] != pair[1][half]).count();
            wide(text, if changes(0) < changes(1) { u16::from_be_bytes } else { u16::from_le_bytes })
        }
        _ => None,
    }
}

/// Trims padding, and drops what is blank, a row of dashes or binary data.
fn tidy(text: &str) -> Option<String> {
    let text = text.trim_matches(|c: char| c.is_whitespace() || c.is_control() || c == '\u{feff}');
    let is_binary = text.contains(|c: char| c.is_ascii_control() && !c.is_ascii_whitespace());
    let has_words = text.contains(|c: char| !c.is_ascii_punctuation() && !c.is_whitespace());
    (has_words && !is_binary).then(|| text.to_owned())
}

/// Returns whether a caption is a placeholder that the camera wrote.
pub fn is_filler(caption: &str) -> bool {
    let lower = caption.to_ascii_lowercase();
    FILLERS.contains(&lower.as_str())
        || FILLER_STARTS.iter().any(|start| lower.starts_with(start))
        || FILLER_ENDS.iter().any(|end| caption.ends_with(end))
}
