//! A PDF file's title, author and their like.

use hayro::hayro_syntax::Pdf;
use hayro::hayro_syntax::object::{Dict, Stream};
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
    metadata.year = information.creation_date.as_ref().map(|date| date.year.into()).filter(|&year| year > 0);
    metadata.put("keywords", text(&information.keywords));
    metadata.put("software", text(&information.creator));
    metadata.put("producer", text(&information.producer));

    // PDF 2 keeps these in XMP alone. Bad XMP takes nothing from the pages, so it is no problem.
    let catalog = pdf.xref().get::<Dict<'_>>(pdf.xref().root_id());
    if let Some(stream) = catalog.and_then(|catalog| catalog.get::<Stream<'_>>(b"Metadata"))
        && super::streams::admit(&stream, limits).is_ok()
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

pub fn decode(bytes: &[u8]) -> String {
    /// Where the encoding of PDF strings differs from Latin-1, from byte 128 on.
    const UPPER: &str = "•†‡…—–ƒ⁄‹›−‰„“”‘’‚™ﬁﬂŁŒŠŸŽıłœšž €";
    if encoding_rs::Encoding::for_bom(bytes).is_some() || str::from_utf8(bytes).is_ok() {
        return encoding::decode(bytes, true);
    }
    let upper = |byte: u8| UPPER.chars().nth(byte.checked_sub(0x80)?.into());
    bytes.iter().map(|&byte| upper(byte).unwrap_or(byte.into())).collect()
}
