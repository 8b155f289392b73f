//! The title, author and dates in a compound file's `SummaryInformation` property set (see MS-OLEPS).

use mediacell_contract::Metadata;

use crate::bytes::Bytes;
use crate::error::Result;
use crate::facts::{Facts, label};
use crate::text::encoding;
use crate::time::{self, Timestamp};

const CODE_PAGE: u32 = 1;
const TITLE: u32 = 2;
const SUBJECT: u32 = 3;
const AUTHOR: u32 = 4;
const KEYWORDS: u32 = 5;
const COMMENTS: u32 = 6;
const CREATED: u32 = 12;

const WIDE_STRING: u32 = 0x1f;
const UTF_16: u16 = 1200;

pub fn record(stream: &[u8], metadata: &mut Metadata) -> Result<()> {
    let start = Bytes::little(stream).skip(44)?.u32()?;
    let section = Bytes::little(stream).skip(start)?.rest();
    let mut index = Bytes::little(section);
    let count = index.skip(4)?.u32()?.min(100);
    let places: Vec<_> = (0..count).map(|_| Ok((index.u32()?, index.u32()?))).collect::<Result<_>>()?;
    let property = |wanted: u32| {
        let (_, offset) = places.iter().find(|(id, _)| *id == wanted)?;
        let mut value = Bytes::little(section);
        Some((value.skip(*offset).ok()?.u32().ok()?, value))
    };
    let code_page = property(CODE_PAGE).and_then(|(_, mut value)| value.u16().ok());
    let text = |id: u32| {
        let (kind, mut value) = property(id)?;
        let length = value.uint(4).ok()?;
        let bytes = value.take(if kind == WIDE_STRING { length * 2 } else { length }).ok()?;
        if kind == WIDE_STRING || code_page == Some(UTF_16) {
            return label(&encoding::utf16(bytes));
        }
        label(&encoding::field(bytes, code_page.and_then(codepage::to_encoding)))
    };
    metadata.title = text(TITLE);
    metadata.artist = text(AUTHOR);
    metadata.description = text(COMMENTS);
    metadata.put("subject", text(SUBJECT));
    metadata.put("keywords", text(KEYWORDS));
    let created = property(CREATED).and_then(|(_, mut value)| Timestamp::Windows(value.u64().ok()?).text());
    metadata.year = created.as_deref().and_then(time::year);
    metadata.put("created", created);
    Ok(())
}
