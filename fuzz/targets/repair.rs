//! Joins libFuzzer to [`dosfs_fuzz::repair`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::repair(input));
