//! A PDF file's title, author and their like.

use hayro::hayro_syntax::Pdf;
use hayro::hayro_syntax::object::{DateTime, Dict, Stream};
use mediacell_contract::Metadata;

use crate::facts::{Facts, label};
use crate::package::properties::Properties;
use crate::text::encoding;
use crate::{Limits, xml};

pub fn record(pdf: &Pdf, limits: &Limits, metadata: &mut Metadata) {
    let information = pdf.metadata();
    let text = |field: &Option<Box<[u8]>>| label(&decode(field.as_deref()?));
    metadata.title = text(&information.title);
    metadata.artist = text(&information.author);
    metadata.description = text(&information.subject);
    let created = information.creation_date.as_ref().filter(|time| time.year > 0);
    metadata.year = created.map(|time| time.year.into());
    metadata.put("created", created.map(iso_8601));
    metadata.put("keywords", text(&information.keywords));
    metadata.put("software", text(&information.creator));
    metadata.put("producer", text(&information.producer));

    // PDF 2 keeps these fields in XMP alone. Bad XMP does not affect the pages, so it is ignored.
    let catalog = pdf.xref().get::<Dict<'_>>(pdf.xref().root_id());
    if let Some(stream) = catalog.and_then(|catalog| catalog.get::<Stream<'_>>(b"Metadata"))
        && super::streams::check_limits(&stream, limits).is_ok()
        && let Ok(xmp) = stream.decoded()
    {
        let mut properties = Properties::default();
        let walked = xml::walk(&mut &*xmp, &mut |node| {
            properties.visit(node);
            true
        });
        if walked.is_ok() {
            properties.record(metadata);
        }
    }
}

/// Formats a time as ISO 8601. A zero offset is left out, because the parser also gives zero for a missing one.
fn iso_8601(time: &DateTime) -> String {
    let DateTime { year, month, day, hour, minute, second, .. } = time;
    let local = format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}");
    match (time.utc_offset_hour, time.utc_offset_minute) {
        (0, 0) => local,
        (hours, minutes) => format!("{local}{hours:+03}:{minutes:02}"),
    }
}

pub fn decode(bytes: &[u8]) -> String {
    /// Where the encoding of PDF strings differs from Latin-1, from byte 128 on.
    const UPPER: &str = "•†‡…—–ƒ⁄‹›−‰„“”‘’‚™ﬁﬂŁŒŠŸŽıłœšž €";
    if encoding_rs::Encoding::for_bom(bytes).is_some() || str::from_utf8(bytes).is_ok() {
        return encoding::decode(bytes, true);
    }
    let upper = |byte: u8| UPPER.chars().nth(byte.checked_sub(0x80)?.into());
    bytes.iter().map(|&byte| upper(byte).unwrap_or(byte.into())).collect()
}
