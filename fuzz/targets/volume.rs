//! Joins libFuzzer to [`dosfs_fuzz::volume`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::volume(input));
