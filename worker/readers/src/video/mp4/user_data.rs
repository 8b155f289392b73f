//! A movie's tags, in the styles of Apple's keys, of iTunes, of `QuickTime` and of 3GPP.

use std::ops::Range;

use mediacell_contract::Metadata;

use super::record_bytes;
use crate::bytes::Bytes;
use crate::error::Result;
use crate::input::Input;
use crate::iso_media::{Name, children, descend};
use crate::text::encoding;
use crate::video::tags;

const MAX_TAGS: usize = 256;

pub fn record(input: &mut Input<'_>, movie: &Range<u64>, metadata: &mut Metadata) {
    let user_data = descend(input, movie, &[b"udta"]);
    for parent in [Some(movie), user_data.as_ref()].into_iter().flatten() {
        if let Some(list) = descend(input, parent, &[b"meta"]) {
            record_list(input, list, metadata);
        }
    }
    for (name, content) in user_data.map(|it| children(input, it)).iter().flatten().take(MAX_TAGS) {
        // A bad tag is skipped, so that the others are still read.
        _ = record_plain(*name, &record_bytes(input, content), metadata);
    }
}

fn fourcc_text(name: Name) -> String {
    name.into_iter().map(char::from).collect()
}

fn record_list(input: &mut Input<'_>, mut within: Range<u64>, metadata: &mut Metadata) {
    // MP4 has a version before the boxes, and `QuickTime` has none.
    if input.array(within.start).is_ok_and(|version| version == [0; 4]) {
        within.start += 4;
    }
    let keys =
        descend(input, &within, &[b"keys"]).map(|it| children(input, it.start.saturating_add(8)..it.end));
    let items = descend(input, &within, &[b"ilst"]).map(|it| children(input, it));
    for (name, item) in items.iter().flatten().take(MAX_TAGS) {
        let key =
            keys.as_ref().and_then(|keys| keys.get((u32::from_be_bytes(*name) as usize).checked_sub(1)?));
        let name = key
            .map_or_else(|| fourcc_text(*name), |(_, key)| encoding::field(&record_bytes(input, key), None));
        let data = descend(input, item, &[b"data"]).map(|data| record_bytes(input, &data));
        if let Some([0, 0, 0, 1, _, _, _, _, text @ ..]) = data.as_deref() {
            tags::record(&name, &encoding::field(text, None), metadata);
        }
    }
}

fn record_plain(name: Name, content: &[u8], metadata: &mut Metadata) -> Result<()> {
    let mut fields = Bytes::big(content);
    let text = match &name {
        [0xa9, ..] if content.get(4..8) == Some(b"data") => fields.skip(16)?.rest(),
        [0xa9, ..] => {
            let length = fields.u16()?;
            fields.skip(2)?.take(length)?
        }
        b"titl" | b"auth" | b"perf" | b"dscp" | b"cprt" | b"gnre" | b"albm" => fields.skip(6)?.rest(),
        b"CNMN" => content,
        b"loci" => {
            fields.skip(6)?;
            while fields.u8()? != 0 {}
            fields.skip(1)?;
            let [longitude, latitude, altitude] =
                [(); 3].map(|()| fields.u32().map(|it| f64::from(it.cast_signed()) / 65536.0));
            tags::record_position([latitude?, longitude?, altitude?], metadata);
            return Ok(());
        }
        _ => return Ok(()),
    };
    let text = if text.starts_with(b"\xfe\xff") {
        encoding::decode(text, true)
    } else {
        encoding::field(text, None)
    };
    tags::record(&fourcc_text(name), &text, metadata);
    Ok(())
}
