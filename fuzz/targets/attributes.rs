//! Joins libFuzzer to [`dosfs_fuzz::attributes`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::attributes(input));
