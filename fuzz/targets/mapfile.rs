//! Joins libFuzzer to [`dosfs_fuzz::mapfile`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::mapfile(input));
