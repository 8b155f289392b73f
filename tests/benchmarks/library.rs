//! A large library of small files: photos, songs and notes, whose words are as uneven as a language's.

use std::fs;

use fastrand::Rng;

use crate::media::{FOLDER, fixture};
use crate::site::Site;

const WORDS: f64 = 50_000.0;
const SYLLABLES: [&str; 16] =
    ["ba", "de", "fi", "go", "hu", "ka", "le", "mi", "no", "pu", "ra", "se", "ti", "vo", "wu", "zy"];

/// By Zipf's law: a word's share is inverse to its rank.
pub fn word(dice: &mut Rng) -> String {
    #[expect(
        clippy::cast_possible_truncation,
        clippy::cast_sign_loss,
        reason = "it lies between 1 and WORDS"
    )]
    let rank = WORDS.powf(dice.f64()) as usize;
    // Scattered, so that common words do not share their first letters.
    let code = rank * 40_503;
    (0..4).map(|place| SYLLABLES[code >> (4 * place) & 15]).collect()
}

fn words(dice: &mut Rng, count: usize) -> String {
    (0..count).map(|_| word(dice)).collect::<Vec<_>>().join(" ")
}

/// Half photos, two fifths songs and a tenth notes.
pub fn write(site: &Site, top: &str, count: usize) {
    let [photo, song] = ["images/photo.jpg", "audio/song.mp3"].map(|name| fs::read(fixture(name)).unwrap());
    let sound = &song[10 + song[6..10].iter().fold(0, |size, &byte| size << 7 | usize::from(byte))..];
    let mut dice = Rng::with_seed(1);
    for first in (0..count).step_by(FOLDER) {
        let (artist, album, year) =
            (words(&mut dice, 2), words(&mut dice, 2), dice.u32(1960..2027).to_string());
        let folder = format!("{top}/{}/{first} {album}", first / FOLDER / FOLDER);
        for index in first..first + FOLDER {
            let title = words(&mut dice, 3);
            let (name, bytes) = match first / FOLDER % 10 {
                0..5 => (format!("IMG_{index}.jpg"), [&photo, index.to_string().as_bytes()].concat()),
                5..9 => {
                    let track = index.to_string();
                    let frames = [
                        ("TIT2", &title),
                        ("TPE1", &artist),
                        ("TALB", &album),
                        ("TYER", &year),
                        ("TRCK", &track),
                    ];
                    (format!("{index} {title}.mp3"), [&id3(&frames), sound].concat())
                }
                _ => (format!("{index} {title}.txt"), format!("{index} {}", words(&mut dice, 100)).into()),
            };
            site.write(&format!("{folder}/{name}"), bytes);
        }
    }
    rustix::fs::sync();
}

fn id3(frames: &[(&str, &String)]) -> Vec<u8> {
    let length = |bytes: usize| [0, 0, u8::try_from(bytes >> 7).unwrap(), u8::try_from(bytes & 127).unwrap()];
    let frame = |(id, text): &(&str, &String)| {
        [id.as_bytes(), &length(text.len() + 1), &[0; 3], text.as_bytes()].concat()
    };
    let body: Vec<u8> = frames.iter().flat_map(frame).collect();
    [&b"ID3\x03\0\0"[..], &length(body.len()), &body].concat()
}
