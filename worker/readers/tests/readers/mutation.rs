use std::io::Cursor;

use fastrand::Rng;
use mediacell_contract::{FailureKind, ThumbnailFormat};
use mediacell_readers::{Limits, extract, thumbnail};

use crate::fixture::Fixture;

fn mutate(bytes: &mut Vec<u8>, random: &mut Rng) {
    // Headers and indexes are where one byte does the most harm.
    let reach = bytes.len().min([200, 2000, usize::MAX][random.usize(..3)]);
    let at =
        if random.u8(..4) == 0 { bytes.len() - 1 - random.usize(..reach) } else { random.usize(..reach) };
    let end = bytes.len().min(at + random.usize(1..=8));
    match random.u8(..10) {
        0 => bytes[at..end].fill(0xff),
        1 => bytes[at..end].fill(0),
        2 => {
            let from = random.usize(..=bytes.len() - (end - at));
            bytes.copy_within(from..from + end - at, at);
        }
        3 => bytes.truncate(end),
        4 => bytes.insert(at, random.u8(..)),
        _ => bytes[at] = [0, 0xff, bytes[at] ^ 1 << random.u8(..8), random.u8(..)][random.usize(..4)],
    }
}

/// Checks that no mutation causes a panic, counts as a read error, or yields what the host would refuse.
fn survives_mutation(prefixes: &[&str], rounds: usize) {
    let mut random = Rng::with_seed(7);
    let limits = Limits { max_megapixels: 1, max_memory_mb: 32, ..Limits::default() };
    for original in prefixes.iter().copied().flat_map(Fixture::all) {
        let request = original.request(16, 16, ThumbnailFormat::Jpeg);
        for round in 0..rounds {
            let mut file = original.clone();
            (0..random.usize(1..6)).for_each(|_| mutate(&mut file.bytes, &mut random));
            file.detect();
            let source = &mut Cursor::new(&file.bytes);
            let fields = extract(&request.media_type, source, &limits);
            let picture = thumbnail(source, &request, &limits);
            for failure in [fields.as_ref().err(), picture.as_ref().err()].into_iter().flatten() {
                assert_ne!(failure.kind, FailureKind::Io, "{} in round {round}: {failure}", file.name);
            }
            let found = fields.or_else(|failure| failure.partial.map(|it| *it).ok_or(())).unwrap_or_default();
            assert!(found.duration_secs.is_none_or(|it| it.is_finite() && it >= 0.0), "{}", file.name);
            assert!(found.taken_at.is_none_or(|time| time.len() == 19), "{}", file.name);
        }
    }
}

#[test]
fn pictures_sound_and_text_survive_mutation() {
    survives_mutation(&["images/", "audio/", "text/"], 40);
}

#[test]
fn documents_survive_mutation() {
    survives_mutation(&["documents/"], 30);
}

#[test]
fn archives_survive_mutation() {
    survives_mutation(&["archives/"], 200);
}

#[test]
fn scientific_data_survives_mutation() {
    survives_mutation(&["science/"], 150);
}

#[test]
fn drawings_survive_mutation() {
    survives_mutation(&["cad/"], 100);
}

#[test]
fn video_survives_mutation() {
    survives_mutation(&["video/"], 200);
}
