//! Joins libFuzzer to [`dosfs_fuzz::imagedisk`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::imagedisk(input));
