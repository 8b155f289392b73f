//! Works out how text is encoded.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Decodes text of unknown encoding. If `is_whole` is false, `bytes` may end in the middle of a character.
pub fn decode(bytes: &[u8], is_whole: bool) -> String {
    match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes),
        _ => {
            let encoding = sniff_unicode(bytes).unwrap_or_else(|| guess_encoding(bytes, is_whole));
            if encoding == UTF_8 {
                return decode_mixed_utf8(bytes);
            }
            encoding.decode_with_bom_removal(bytes).0.into_owned()
        }
    }
}

/// Detects an encoding from a byte-order mark or from the byte pattern of UTF-16.
pub fn sniff_unicode(bytes: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or_else(|| unmarked_utf16(bytes))
}

/// Decodes a name or a tag, up to any NUL. Tries UTF-8, then the declared code page, then the likeliest one.
pub fn field(bytes: &[u8], declared: Option<&'static Encoding>) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    match declared {
        Some(encoding) => encoding.decode_without_bom_handling(bytes).0.into_owned(),
        None if is_western(bytes) => decode_mixed_utf8(bytes),
        None => decode(bytes, true),
    }
}

/// Returns whether non-ASCII bytes are isolated, as in Western text. Such text is too little for the detector.
pub fn is_western(bytes: &[u8]) -> bool {
    !bytes.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()))
}

/// Decodes little-endian UTF-16, up to any NUL.
pub fn utf16(bytes: &[u8]) -> String {
    let units = bytes.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair));
    String::from_utf16_lossy(&units.take_while(|&unit| unit != 0).collect::<Vec<_>>())
}

/// Decodes UTF-8, reading invalid bytes as Windows-1252, from which they were most likely pasted.
fn decode_mixed_utf8(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    // Bytes that are no character become a control code, which counts towards the file being binary.
    bytes.as_chunks().0.iter().map(|&bytes| char::from_u32(unit(bytes)).unwrap_or('\x01')).collect()
}

fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let (pairs, _) = bytes.as_chunks::<2>();
    let evidence = |unit: fn([u8; 2]) -> u16| {
        let units = || pairs.iter().copied().map(unit).filter(|&unit| unit != 0);
        // Latin, Greek, Cyrillic, Hebrew and Arabic have high bytes that no 8-bit text is full of.
        let alphabetic = units().filter(|&unit| unit < 0x0900).count();
        let is_likely = alphabetic * 4 > units().count()
            || units().any(|unit| matches!(unit, 0x0a | 0x0d | 0x20)) && str::from_utf8(bytes).is_err();
        let is_valid = || char::decode_utf16(units()).filter(Result::is_err).count() <= 1;
        (is_likely && is_valid()).then_some(alphabetic)
    };
    if !bytes.iter().any(|&byte| byte < b'\t') {
        return None;
    }
    match (evidence(u16::from_le_bytes), evidence(u16::from_be_bytes)) {
        (None, None) => None,
        (little, big) => Some(if little >= big { UTF_16LE } else { UTF_16BE }),
    }
}

/// Returns UTF-8 if the text is mostly valid UTF-8, or else the likeliest legacy code page.
fn guess_encoding(bytes: &[u8], is_whole: bool) -> &'static Encoding {
    let mut good = 0;
    let mut bad = 0;
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
        bad += usize::from(!chunk.invalid().is_empty());
    }
    let may_be_iso_2022 = good == 0 && bytes.contains(&0x1b);
    if good >= bad * 2 && !may_be_iso_2022 {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Allow);
    detector.feed(bytes, is_whole);
    detector.guess(None, Utf8Detection::Allow)
}
