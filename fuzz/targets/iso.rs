//! Joins libFuzzer to [`dosfs_fuzz::iso`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::iso(input));
