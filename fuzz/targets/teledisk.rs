//! Joins libFuzzer to [`dosfs_fuzz::teledisk`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::teledisk(input));
