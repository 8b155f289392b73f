#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| mediacell_readers_fuzz::read(bytes, &["step"]));
