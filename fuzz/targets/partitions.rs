//! Joins libFuzzer to [`dosfs_fuzz::partitions`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::partitions(input));
