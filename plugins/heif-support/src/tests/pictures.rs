//! What thumbnails show.

use heifer_hevc_dec::decoder::{DecodeOptions, decode_picture};
use heifer_isobmff::HeifFile;

use super::*;
use crate::geometry::Rect;
use crate::hevc::Stream;

fn grey(level: u8) -> Pixel {
    [level, level, level, 255]
}

#[test]
fn every_way_of_coding_gives_the_same_picture() {
    for (name, size) in [
        ("photo.heic", (320, 240)),
        ("10-bit.hif", (64, 64)),
        ("limited-709.heic", (64, 64)),
        ("two-images.heif", (96, 64)),
        ("sequence.heics", (96, 64)),
    ] {
        let canvas = thumbnail(fixture(name), 320);
        assert_eq!(canvas.size, size, "{name}");
        assert_quadrants(&canvas, UPRIGHT);
    }
    assert_quadrants(&thumbnail(fixture("grey.heic"), 320), [88, 113, 70, 198].map(grey));
}

#[test]
fn the_largest_pictures_decode_as_a_grid_and_in_one_piece() {
    for name in ["grid-8192.heic", "single-8192.heic"] {
        let canvas = thumbnail(fixture(name), 320);
        assert_eq!(canvas.size, (320, 320));
        assert_quadrants(&canvas, UPRIGHT);
        assert!(canvas.pixels.iter().all(|pixel| pixel[3] == 255), "{name} has a gap");
    }
}

#[test]
fn pictures_are_cropped_and_turned_upright() {
    for (orientation, expected) in (2..).zip([
        [GREEN, RED, YELLOW, BLUE],
        [YELLOW, BLUE, GREEN, RED],
        [BLUE, YELLOW, RED, GREEN],
        [RED, BLUE, GREEN, YELLOW],
        [BLUE, RED, YELLOW, GREEN],
        [YELLOW, GREEN, BLUE, RED],
        [GREEN, YELLOW, RED, BLUE],
    ]) {
        let canvas = thumbnail(fixture(&format!("orientation-{orientation}.heic")), 320);
        assert_eq!(canvas.size, if orientation < 5 { (75, 41) } else { (41, 75) });
        assert_quadrants(&canvas, expected);
    }
    let grid = thumbnail(fixture("grid-turned.heic"), 70);
    assert_eq!(grid.size, (50, 70));
    assert_quadrants(&grid, [BLUE, RED, YELLOW, GREEN]);
}

#[test]
fn a_sequence_is_turned_by_its_matrix() {
    let half_turn = [-1 << 16, 0, 0, 0, -1_i32 << 16].map(i32::to_be_bytes);
    let file = patch(fixture("sequence.heics"), b"tkhd", 44, half_turn.as_flattened());
    assert_quadrants(&thumbnail(file, 320), [YELLOW, BLUE, GREEN, RED]);
}

#[test]
fn alpha_is_kept_and_turned_with_the_picture() {
    let half = [40, 160, 60, 128];
    let clear = [0; 4];
    assert_quadrants(&thumbnail(fixture("alpha.heic"), 32), [RED, half, clear, YELLOW]);
    assert_quadrants(&thumbnail(fixture("alpha-turned.heic"), 32), [clear, RED, YELLOW, half]);
}

#[test]
fn display_p3_becomes_srgb_from_a_profile_or_from_code_points() {
    // As LittleCMS converts them.
    let expected = [[218, 0, 26, 255], [0, 163, 42, 255], [34, 61, 208, 255], [234, 209, 0, 255]];
    assert_quadrants(&thumbnail(fixture("p3-icc.heic"), 320), expected);
    assert_quadrants(&thumbnail(fixture("p3-nclx.heic"), 320), expected);
}

#[test]
fn hdr_keeps_its_middle_grey_and_has_room_above_white() {
    for name in ["hdr-pq.hif", "hdr-hlg.hif"] {
        assert_quadrants(&thumbnail(fixture(name), 320), [0, 117, 231, 253].map(grey));
    }
}

#[test]
fn an_overlay_places_its_layers_on_its_background() {
    let mut file = fixture("two-images.heif");
    let second = HeifFile::parse(&file).unwrap().items[1].location.clone().unwrap().extents[0];
    // The second image becomes the primary one: a grey overlay with the first moved up and left by half.
    let overlay = [0, 0x8000, 0x8000, 0x8000, 0xffff, 96, 64, 0xffd0, 0xffe0].map(u16::to_be_bytes);
    file[second.offset.try_into().unwrap()..][..18].copy_from_slice(overlay.as_flattened());
    let file = patch(patch(file, b"\0\x02\0\0hvc1", 4, b"iovl"), b"pitm", 9, &[2]);
    let file = with_box_in_meta(file, b"\0\0\0\x1airef\0\0\0\0\0\0\0\x0edimg\0\x02\0\x01\0\x01");
    assert_quadrants(&thumbnail(file, 320), [YELLOW, grey(128), grey(128), grey(128)]);
}

/// Appends a longer copy of `meta` and retires the original, so that no data moves.
fn with_box_in_meta(file: Vec<u8>, child: &[u8]) -> Vec<u8> {
    let mut boxes = heifer_isobmff::BoxIter::new(&file).flatten();
    let content = boxes.find(|found| found.header.box_type.0 == *b"meta").unwrap().content.to_vec();
    let size = u32::try_from(8 + content.len() + child.len()).unwrap().to_be_bytes();
    [&patch(file, b"meta", 0, b"free"), &size[..], b"meta", &content, child].concat()
}

#[test]
fn a_preview_is_used_only_if_it_is_large_enough_and_sound() {
    let file = fixture("preview.heic");
    let spoil = |width: u32| {
        let heif = HeifFile::parse(&file).unwrap();
        let item =
            heif.items.iter().find(|item| heif.image_size(item.id).unwrap().unwrap().0 == width).unwrap();
        let mut spoilt = file.clone();
        spoilt[item.location.as_ref().unwrap().extents[0].offset.try_into().unwrap()..][..8].fill(0xff);
        spoilt
    };
    assert_quadrants(&thumbnail(spoil(1280), 320), UPRIGHT);
    assert!(generate(321).is_err());
    assert_quadrants(&thumbnail(spoil(320), 320), UPRIGHT);
}

#[test]
fn decoding_in_bands_matches_decoding_the_whole_frame() {
    for name in ["scribbles-420.heic", "scribbles-422.heic", "scribbles-444.heic"] {
        let file = fixture(name);
        let heif = HeifFile::parse(&file).unwrap();
        let id = heif.primary_id;
        let frame = decode_picture(&heif.hevc_bitstream(id).unwrap(), DecodeOptions::default()).unwrap();
        let data = heif.item_data(id).unwrap();
        let stream = Stream::parse(heif.hevc_config(id).unwrap().unwrap(), &data).unwrap();
        let halved = stream.decode(&Rect::whole((328, 200)), (164, 100)).unwrap();

        for ((means, samples), width) in halved.samples.iter().zip(&frame.planes).zip(frame.widths) {
            let (across, down) = (width as usize / 164, samples.len() / width as usize / 100);
            let expected = (0..164 * 100).map(|at| {
                let rows = samples.chunks(width as usize).skip(at / 164 * down).take(down);
                let sum: u16 = rows.flat_map(|row| &row[at % 164 * across..][..across]).sum();
                f32::from(sum) / f32::from(u8::try_from(across * down).unwrap())
            });
            assert!(expected.eq(means.iter().copied()), "{name}");
        }
    }
}

#[test]
fn settings_choose_size_format_and_quality() {
    let host = host_with(fixture("scribbles-420.heic"));
    let written = || (generate(320).unwrap().unwrap(), host.file(OUTPUT).unwrap());
    let (reply, fine) = written();
    assert_eq!((reply.format, reply.width, &fine[..2]), (ThumbnailFormat::Jpeg, 320, &b"\xff\xd8"[..]));
    host.set("thumbnail_quality", 10);
    assert!(written().1.len() < fine.len() / 2);

    host.set("thumbnail_format", "webp");
    host.set("max_height", 100);
    let (reply, webp) = written();
    assert_eq!((reply.width, reply.height, &webp[8..12]), (164, 100, &b"WEBP"[..]));
    host.set("max_width", 82);
    assert_eq!(written().0.height, 50);

    host.set("generate_thumbnails", false);
    assert_eq!(generate(320), Ok(None));
}
