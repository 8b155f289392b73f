//! One name for each codec, whatever the container calls it. The names are those of `FFmpeg`.

use crate::facts::label;

/// Each name with the four-character codes, Matroska ids and Windows format numbers that stand for it.
const NAMES: &[(&str, &[&str])] = &[
    ("h264", &["avc1", "avc3", "h264", "x264", "v_mpeg4/iso/avc"]),
    ("hevc", &["hvc1", "hev1", "dvh1", "dvhe", "hevc", "h265", "v_mpegh/iso/hevc"]),
    ("vvc", &["vvc1", "vvi1", "v_mpegi/iso/vvc"]),
    ("av1", &["av01", "v_av1"]),
    ("vp8", &["vp08", "vp80", "v_vp8"]),
    ("vp9", &["vp09", "vp90", "v_vp9"]),
    ("mpeg4", &["mp4v", "xvid", "divx", "dx50", "fmp4", "mp4s", "m4s2", "v_mpeg4/iso/asp", "v_mpeg4/iso/sp"]),
    ("msmpeg4v2", &["mp42"]),
    ("msmpeg4v3", &["mp43", "div3", "v_mpeg4/ms/v3"]),
    ("mpeg1video", &["mpg1", "v_mpeg1"]),
    ("mpeg2video", &["mpg2", "m2v1", "v_mpeg2"]),
    ("mjpeg", &["jpeg", "mjpa", "mjpg", "v_mjpeg"]),
    ("prores", &["apch", "apcn", "apcs", "apco", "ap4h", "ap4x", "v_prores"]),
    ("dvvideo", &["dvsd", "dvc", "dvcp"]),
    ("h263", &["s263"]),
    ("vc1", &["wvc1", "vc-1"]),
    ("rawvideo", &["raw", "v_uncompressed"]),
    ("aac", &["mp4a", "0x00ff", "0x1610", "0x706d"]),
    ("mp2", &["a_mpeg/l2", "0x0050"]),
    ("mp3", &[".mp3", "a_mpeg/l3", "0x0055"]),
    ("ac3", &["ac-3", "0x2000"]),
    ("eac3", &["ec-3"]),
    ("dts", &["dtsc", "0x2001"]),
    ("flac", &["0xf1ac"]),
    ("amr_nb", &["samr"]),
    ("pcm", &["sowt", "twos", "lpcm", "ipcm", "in24", "in32", "fl32", "0x0001", "0x0003"]),
    ("pcm_alaw", &["alaw", "0x0006"]),
    ("pcm_mulaw", &["ulaw", "0x0007"]),
    ("adpcm", &["ima4", "0x0002", "0x0011"]),
    ("wmav1", &["0x0160"]),
    ("wmav2", &["0x0161"]),
    ("wmapro", &["0x0162"]),
    ("wmalossless", &["0x0163"]),
    ("wmavoice", &["0x000a"]),
    ("mov_text", &["tx3g"]),
    ("subrip", &["s_text/utf8"]),
    ("ass", &["s_text/ass", "s_text/ssa"]),
    ("webvtt", &["wvtt", "s_text/webvtt", "d_webvtt/subtitles"]),
];

/// Returns the name for a codec's code. An unknown code is returned without its Matroska prefix and profile.
pub fn name(code: &[u8]) -> Option<String> {
    let code = label(&String::from_utf8_lossy(code))?.to_lowercase();
    let known = NAMES.iter().find(|(_, codes)| codes.contains(&code.as_str())).map(|(name, _)| *name);
    let bare =
        || code.split_once('_').map_or(code.as_str(), |(_, rest)| rest.split('/').next().unwrap_or(rest));
    Some(known.unwrap_or_else(bare).into())
}

/// Returns the name for a `WAVEFORMATEX` format tag.
pub fn of_wave_format(number: u32) -> Option<String> {
    name(format!("{number:#06x}").as_bytes())
}
