//! Files that are broken, or beyond the plugin.

use heifer_isobmff::HeifFile;
use mediacell_sdk::FailureKind;

use super::*;

fn thumbnail_failure(content: impl Into<Vec<u8>>) -> String {
    host_with(content);
    generate(320).unwrap_err().message
}

#[test]
fn each_failure_names_its_cause() {
    let photo = fixture("photo.heic");
    let grid = fixture("grid-turned.heic");
    assert_eq!(thumbnail_failure(""), "the file is empty");
    assert!(thumbnail_failure("just some words").contains("not HEIF"));
    assert!(thumbnail_failure(&photo[..100]).contains("cut short within its `meta` box"));
    assert!(thumbnail_failure(patch(photo, b"hvc1", 0, b"avc1")).contains("coded as `avc1`"));
    let own_id = HeifFile::parse(&grid).unwrap().primary_id.to_be_bytes();
    assert!(thumbnail_failure(patch(grid, b"dimg", 8, &own_id[2..])).contains("nested too deeply"));
}

#[test]
fn a_truncated_photo_keeps_its_metadata() {
    let photo = fixture("photo.heic");
    assert!(thumbnail_failure(&photo[..photo.len() - 50]).contains("cut short"));
    let failure = extract().unwrap_err();
    assert!(failure.message.contains("cut short"));
    assert_eq!(failure.partial.unwrap().width, Some(640));
}

#[test]
fn a_trailer_after_the_boxes_is_ignored() {
    let file = [&fixture("photo.heic"), &b"\x7f\0\0\0SEFT and other things"[..]].concat();
    assert_quadrants(&thumbnail(file, 320), UPRIGHT);
    assert_eq!(extract().unwrap().year, Some(2021));
}

#[test]
fn an_oversized_picture_is_too_large_unless_it_has_a_preview() {
    let huge = [40_000_u32, 30_000].map(u32::to_be_bytes);
    host_with(patch(fixture("photo.heic"), b"ispe", 8, huge.as_flattened()));
    assert_eq!(generate(320).unwrap_err().kind, FailureKind::TooLarge);
    let with_preview = patch(fixture("preview.heic"), b"ispe", 8, huge.as_flattened());
    assert_eq!(thumbnail(with_preview, 640).size, (320, 240));
}

#[test]
fn mutated_files_give_a_fitting_thumbnail_or_a_clean_failure() {
    let mut random = fastrand::Rng::with_seed(1);
    for name in
        ["alpha-turned.heic", "orientation-7.heic", "sequence.heics", "grid-turned.heic", "10-bit.hif"]
    {
        let original = fixture(name);
        let host = host_with("");
        let mut drawn = 0;
        for _ in 0..400 {
            let mut file = original.clone();
            for _ in 0..random.usize(1..4) {
                let at = random.usize(..file.len());
                file[at] = [0, 0xff, file[at] ^ 1 << random.u8(..8), random.u8(..)][random.usize(..4)];
            }
            host.add_file(SOURCE, file);
            assert!(extract().map_or(true, |found| found.width > Some(0) && found.height > Some(0)));
            if let Ok(Some(reply)) = generate(24) {
                assert!(reply.width <= 24 && reply.height <= 24);
                drawn += 1;
            }
        }
        assert!((20..380).contains(&drawn), "{name}: {drawn}");
    }
}
