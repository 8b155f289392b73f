//! Text that is too long to load, in any encoding and with any line ending.

use std::io::{BufRead, BufReader, Read, Seek};

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::encoding;
use crate::error::Result;
use crate::input::Input;

/// Decodes the head of a file as text, for a signature test.
pub fn head(input: &Input<'_>) -> String {
    let head = input.head();
    encoding::sniff_unicode(head).unwrap_or(encoding_rs::UTF_8).decode_with_bom_removal(head).0.into_owned()
}

/// Streams a file without its byte-order mark, and with UTF-16 turned into UTF-8. A legacy code page is left
/// undecoded, since the first byte that identifies it may come late.
pub fn without_utf16<'a>(input: &'a mut Input<'_>) -> Result<impl BufRead + 'a> {
    input.rewind()?;
    let wide = encoding::sniff_unicode(input.head()).filter(|&found| found != encoding_rs::UTF_8);
    let source: &mut dyn Read = input;
    let decoder =
        DecodeReaderBytesBuilder::new().encoding(wide).utf8_passthru(true).strip_bom(true).build(source);
    Ok(BufReader::new(decoder))
}

/// Reads the next line into `line`, without its ending and cut to a few kilobytes. Returns false at the end.
pub fn read_line(source: &mut impl BufRead, line: &mut Vec<u8>) -> Result<bool> {
    const MAX_LINE_BYTES: usize = 4096;
    line.clear();
    loop {
        let buffer = source.fill_buf()?;
        if buffer.is_empty() {
            return Ok(!line.is_empty());
        }
        let length = memchr::memchr2(b'\n', b'\r', buffer).unwrap_or(buffer.len());
        line.extend_from_slice(&buffer[..length.min(MAX_LINE_BYTES - line.len())]);
        let ending = buffer.get(length).copied();
        source.consume(length + usize::from(ending.is_some()));
        if ending == Some(b'\r') && source.fill_buf()?.first() == Some(&b'\n') {
            source.consume(1);
        }
        if ending.is_some() {
            return Ok(true);
        }
    }
}
