//! Matroska and `WebM` (RFC 9559). Sections that lie after the media are found through the file's seek index.

mod ebml;
mod track;

use mediacell_contract::Metadata;

use self::ebml::{Children, Element, siblings};
use super::{Kind, MAX_TRACKS, Track, tags};
use crate::Limits;
use crate::bytes::{Bytes, float};
use crate::error::{Error, Result, require_format};
use crate::format::{Format, Signature};
use crate::input::Input;
use crate::time::Timestamp;

pub const MKV: Format = Format {
    id: "mkv",
    name: "Matroska",
    category: "video",
    extensions: &["mkv"],
    mime_types: &["video/x-matroska", "video/matroska"],
    signature: Signature::Binary(|input| is_video(input, "matroska")),
    extract,
    picture: None,
};

pub const WEBM: Format = Format {
    id: "webm",
    name: "WebM",
    extensions: &["webm"],
    mime_types: &["video/webm"],
    signature: Signature::Binary(|input| is_video(input, "webm")),
    ..MKV
};

pub const MAGIC: &[u8] = b"\x1a\x45\xdf\xa3";

const DOCUMENT_TYPE: u64 = 0x4282;
const SEGMENT: u64 = 0x1853_8067;
const SEEK_HEAD: u64 = 0x114d_9b74;
const SEEK: u64 = 0x4dbb;
const SEEK_POSITION: u64 = 0x53ac;
const INFO: u64 = 0x1549_a966;
const TICK_NANOSECONDS: u64 = 0x2a_d7b1;
const DURATION: u64 = 0x4489;
const DATE: u64 = 0x4461;
const TITLE: u64 = 0x7ba9;
const WRITING_APP: u64 = 0x5741;
const TRACKS: u64 = 0x1654_ae6b;
const TRACK: u64 = 0xae;
const TAGS: u64 = 0x1254_c367;
const TAG: u64 = 0x7373;
const TARGETS: u64 = 0x63c0;
/// The track, chapter or attachment that a tag is about.
const TARGET_IDS: [u64; 3] = [0x63c5, 0x63c4, 0x63c6];
const SIMPLE_TAG: u64 = 0x67c8;
const TAG_NAME: u64 = 0x45a3;
const TAG_TEXT: u64 = 0x4487;
const CLUSTER: u64 = 0x1f43_b675;
const TIMESTAMP: u64 = 0xe7;
const SIMPLE_BLOCK: u64 = 0xa3;
const BLOCK_GROUP: u64 = 0xa0;

struct Segment {
    element: Element,
    /// The top-level elements that describe the segment, such as its tracks and tags.
    sections: Vec<Element>,
}

impl Segment {
    fn open(input: &mut Input<'_>) -> Result<Self> {
        const MAX_ELEMENTS: usize = 64;
        require_format(input.has(0, MAGIC))?;
        let length = input.len();
        let element = siblings(input, 0..length)
            .take(MAX_ELEMENTS)
            .find(|it| it.id == SEGMENT)
            .ok_or(Error::Truncated)?;
        let leading =
            siblings(input, element.content.clone()).take(MAX_ELEMENTS).take_while(|it| it.id != CLUSTER);
        let mut sections: Vec<_> = leading.collect();
        // A seek index may point to another one.
        for index in 0..MAX_ELEMENTS {
            let Some(head) = sections.get(index).filter(|it| it.id == SEEK_HEAD).cloned() else { continue };
            for seek in head.children(input).all(SEEK).take(MAX_ELEMENTS) {
                let at = seek.children(input).uint(input, SEEK_POSITION).unwrap_or(0);
                let found = Element::first(input, &(element.content.start.saturating_add(at)..length));
                let is_new = |it: &Element| sections.iter().all(|known| known.content != it.content);
                sections.extend(
                    found.filter(|it| matches!(it.id, SEEK_HEAD | INFO | TRACKS | TAGS) && is_new(it)),
                );
            }
        }
        Ok(Self { element, sections })
    }

    fn section(&self, input: &mut Input<'_>, id: u64) -> Children {
        self.sections.iter().find(|it| it.id == id).map(|it| it.children(input)).unwrap_or_default()
    }

    fn tracks(&self, input: &mut Input<'_>) -> Vec<Track> {
        let entries = self.section(input, TRACKS);
        let read = |entry: &Element| {
            let entry = entry.children(input);
            track::read(input, &entry)
        };
        entries.all(TRACK).take(MAX_TRACKS).map(read).collect()
    }
}

fn is_video(input: &mut Input<'_>, document_type: &str) -> bool {
    let header = input.has(0, MAGIC).then(|| Element::first(input, &(0..input.len()))).flatten();
    header.and_then(|header| header.children(input).text(input, DOCUMENT_TYPE)).as_deref()
        == Some(document_type)
        && Segment::open(input).is_ok_and(|it| it.tracks(input).iter().any(|track| track.kind == Kind::Video))
}

fn extract(input: &mut Input<'_>, _: &Limits, metadata: &mut Metadata) -> Result<()> {
    const FROM_1970_TO_2001: i64 = 978_307_200;
    let segment = Segment::open(input)?;
    let info = segment.section(input, INFO);
    for (id, name) in [(TITLE, "title"), (WRITING_APP, "software")] {
        tags::record(name, &info.text(input, id).unwrap_or_default(), metadata);
    }
    let all_tags = segment.section(input, TAGS);
    record_tags(input, &all_tags, metadata);
    if let Some(nanoseconds @ 1..) = info.uint(input, DATE) {
        tags::record_creation(
            Timestamp::Unix(nanoseconds.cast_signed() / 1_000_000_000 + FROM_1970_TO_2001),
            metadata,
        );
    }
    let tick = float(info.uint(input, TICK_NANOSECONDS).unwrap_or(1_000_000)) / 1e9;
    let ticks = super::positive(info.float(input, DURATION)).or_else(|| last_timestamp(input));
    let tracks = segment.tracks(input);
    super::record(&tracks, ticks.map(|ticks| ticks * tick), metadata);
    segment.sections.iter().chain([&segment.element]).try_for_each(|it| input.require(it.content.end, 0))?;
    if tracks.is_empty() { Err(Error::damaged("it has no tracks")) } else { Ok(()) }
}

fn record_tags(input: &mut Input<'_>, all: &Children, metadata: &mut Metadata) {
    let mut budget = 1000_usize;
    for tag in all.all(TAG) {
        let tag = tag.children(input);
        let targets = tag.within(input, TARGETS);
        if TARGET_IDS.iter().any(|&id| targets.uint(input, id).is_some_and(|target| target != 0)) {
            continue;
        }
        for simple in tag.all(SIMPLE_TAG).take(budget) {
            let simple = simple.children(input);
            if let (Some(name), Some(text)) = (simple.text(input, TAG_NAME), simple.text(input, TAG_TEXT)) {
                tags::record(&name, &text, metadata);
            }
            budget -= 1;
        }
    }
}

/// Returns the time of the last frame of the last cluster. A browser's recording states no other duration.
fn last_timestamp(input: &mut Input<'_>) -> Option<f64> {
    // The cluster id may also occur by chance within a frame, so a few matches are tried.
    (0..4).find_map(|skipped| {
        let at = input.rfind_all(&CLUSTER.to_be_bytes()[4..]).nth(skipped)?;
        cluster_end(input, at)
    })
}

fn cluster_end(input: &mut Input<'_>, at: u64) -> Option<f64> {
    let cluster = Element::first(input, &(at..input.len()))?;
    let children: Vec<_> = siblings(input, cluster.content).take(20_000).collect();
    // A checksum may come first.
    let start = children.iter().take(2).find(|it| it.id == TIMESTAMP)?.uint(input)?;
    let offsets = children.into_iter().filter_map(|child| {
        let block = match child.id {
            SIMPLE_BLOCK => child,
            BLOCK_GROUP => Element::first(input, &child.content)?,
            _ => return None,
        };
        let header = input.up_to(block.content.start, 10).ok()?;
        let mut header = Bytes::big(&header);
        ebml::number(&mut header)?;
        header.u16().ok().map(u16::cast_signed)
    });
    Some(float(start) + f64::from(offsets.max().unwrap_or(0)))
}
