//! Merges a file's tags into an item's fields.

use lofty::id3::v1::GENRES;
use lofty::picture::{Picture as Cover, PictureType};
use lofty::tag::{ItemKey, Tag, TagType};
use mediacell_contract::Metadata;

use crate::error::Result;
use crate::facts::Facts;
use crate::image;
use crate::picture::{Picture, ThumbnailSpec};

const DATES: &[ItemKey] =
    &[ItemKey::RecordingDate, ItemKey::Year, ItemKey::ReleaseDate, ItemKey::OriginalReleaseDate];

const EXTRA_TEXTS: &[(&str, &[ItemKey])] = &[
    ("album_artist", &[ItemKey::AlbumArtist, ItemKey::AlbumArtists]),
    ("composer", &[ItemKey::Composer]),
    ("conductor", &[ItemKey::Conductor]),
    ("label", &[ItemKey::Label, ItemKey::Publisher]),
    ("copyright", &[ItemKey::CopyrightMessage]),
];

const EXTRA_NUMBERS: &[(&str, ItemKey)] = &[
    ("track", ItemKey::TrackNumber),
    ("track_total", ItemKey::TrackTotal),
    ("disc", ItemKey::DiscNumber),
    ("disc_total", ItemKey::DiscTotal),
];

/// Records the tags. Each field comes from the richest kind of tag that has it.
pub fn record(tags: &[Tag], metadata: &mut Metadata) {
    let mut tags: Vec<_> = tags.iter().collect();
    tags.sort_by_key(|tag| match tag.tag_type() {
        TagType::Ape => 1,
        TagType::RiffInfo | TagType::AiffText => 2,
        TagType::Id3v1 => 3,
        _ => 0,
    });
    let lists = |keys: &'static [ItemKey]| {
        let all = tags.iter().flat_map(move |tag| keys.iter().map(|&key| values(tag, key)));
        all.filter(|values| !values.is_empty())
    };
    let first = |keys| lists(keys).next().map(|values| values[0].to_owned());
    let joined = |keys| lists(keys).next().map(|values| values.join("; "));

    metadata.title = first(&[ItemKey::TrackTitle]);
    metadata.artist = joined(&[ItemKey::TrackArtist, ItemKey::TrackArtists]);
    metadata.album = first(&[ItemKey::AlbumTitle]);
    metadata.genre = lists(&[ItemKey::Genre])
        .next()
        .map(|genres| genres.into_iter().map(genre_name).collect::<Vec<_>>().join("; "));
    metadata.description = first(&[ItemKey::Comment, ItemKey::Description, ItemKey::PodcastDescription]);
    metadata.text = first(&[ItemKey::Lyrics, ItemKey::UnsyncLyrics]);
    if let Some((year, date)) = lists(DATES).flatten().find_map(|date| Some((year_in(date)?, date))) {
        metadata.year = Some(year);
        if date.len() > 4 {
            metadata.put("date", date);
        }
    }
    for &(name, keys) in EXTRA_TEXTS {
        metadata.put(name, joined(keys));
    }
    for (name, key) in EXTRA_NUMBERS {
        let number =
            first(std::slice::from_ref(key)).and_then(|text| text.split('/').next()?.trim().parse().ok());
        super::count(metadata, name, number);
    }
}

/// Returns a key's distinct values, without padding.
fn values(tag: &Tag, key: ItemKey) -> Vec<&str> {
    const MAX_VALUES: usize = 64;
    // iTunes keeps gain and gap data in comments that it names `iTunNORM` and the like.
    let items = tag.get_items(key).filter(|item| !item.description().starts_with("iTun"));
    let texts = items.filter_map(|item| item.value().text()).flat_map(|text| text.split('\0'));
    let mut values = Vec::new();
    for value in
        texts.map(|text| text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}')).take(MAX_VALUES)
    {
        if !value.is_empty() && !values.contains(&value) {
            values.push(value);
        }
    }
    values
}

/// Resolves an `ID3v1` genre number, written as `17` or `(17)`, to its name.
fn genre_name(genre: &str) -> &str {
    let number = genre.trim_start_matches('(').trim_end_matches(')').parse::<usize>();
    number.ok().and_then(|number| GENRES.get(number).copied()).unwrap_or(genre)
}

/// Finds the year in a date like `2019-05-04`, `20190504` or `4 May 2019`.
fn year_in(date: &str) -> Option<i32> {
    let digits = date.split(|c: char| !c.is_ascii_digit()).find(|digits| digits.len() >= 4)?;
    digits[..4].parse().ok().filter(|&year| year >= 1000)
}

pub fn cover(tags: &[Tag], spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    best_cover(tags.iter().flat_map(Tag::pictures).collect(), spec)
}

/// Makes a thumbnail of the front cover, or else of the first other picture that can be decoded.
pub fn best_cover(mut covers: Vec<&Cover>, spec: &ThumbnailSpec<'_>) -> Result<Option<Picture>> {
    covers.sort_by_key(|cover| match cover.pic_type() {
        PictureType::CoverFront => 0,
        PictureType::Other => 1,
        PictureType::Icon | PictureType::OtherIcon => 3,
        _ => 2,
    });
    let mut damage = None;
    for bytes in covers.into_iter().map(Cover::data) {
        match image::embedded(bytes, spec) {
            Ok(Some(picture)) => return Ok(Some(picture)),
            Ok(None) => {}
            Err(error) => damage = damage.or(Some(error)),
        }
    }
    damage.map_or(Ok(None), Err)
}
