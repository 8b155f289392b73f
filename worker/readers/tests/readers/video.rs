use serde_json::json;

use crate::fixture::Fixture;

#[test]
fn every_container_yields_its_length_size_codecs_and_tags() {
    // The lengths are those that ffprobe gives for the file or its streams. It gives none for the live recording.
    for (name, seconds, video, audio) in [
        ("clip.mp4", 2.0, "h264", "aac"),
        ("clip.mov", 2.0, "h264", "aac"),
        ("clip.mkv", 2.064, "h264", "aac"),
        ("clip.webm", 2.008, "vp9", "opus"),
        ("clip.avi", 2.1, "mpeg4", "mp3"),
        ("clip.wmv", 2.032, "msmpeg4v3", "wmav2"),
        ("fragments.mp4", 2.2, "h264", "aac"),
        ("live.webm", 2.0, "vp9", "opus"),
    ] {
        let file = Fixture::load(&format!("video/{name}"));
        file.assert_yields(
            &json!({"title": "Night Trains", "artist": "Zoë Müller", "width": 64, "height": 48}),
        );
        file.assert_yields(&json!({"video_codec": video, "audio_codec": audio, "channels": 1}));
        assert!((file.metadata().duration_secs.unwrap() - seconds).abs() < 0.01, "{name}");
    }
}

#[test]
fn surround_sound_is_not_taken_for_stereo() {
    for file in Fixture::all("video/surround") {
        file.assert_yields(&json!({"channels": 6, "sample_rate": 48000}));
    }
}

#[test]
fn the_size_is_as_displayed() {
    for file in Fixture::all("video/wide") {
        file.assert_yields(&json!({"width": 96, "height": 48}));
    }
    Fixture::load("video/turned.mp4").assert_yields(&json!({"width": 48, "height": 96, "rotation": 270}));
}

#[test]
fn time_place_and_camera_are_read() {
    for file in ["video/clip.mp4", "video/clip.mov", "video/clip.mkv"].map(Fixture::load) {
        file.assert_yields(&json!({"taken_at": "2021-06-05T14:30:00", "utc_offset": "+00:00", "year": 2021}));
        for (key, degrees) in [("gps_latitude", -33.8568), ("gps_longitude", 151.2153)] {
            assert!((file.metadata().extra[key].as_f64().unwrap() - degrees).abs() < 1e-4, "{}", file.name);
        }
    }
    Fixture::load("video/clip.mov")
        .assert_yields(&json!({"camera_make": "Fixture", "camera_model": "Cam 1"}));
    let local = json!({"taken_at": "2021-06-05T16:30:00", "utc_offset": "+02:00", "camera_model": "Cam 1"});
    Fixture::load("video/keys.mov").assert_yields(&local);
}
