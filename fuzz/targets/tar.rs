//! Joins libFuzzer to [`dosfs_fuzz::tar`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::tar(input));
