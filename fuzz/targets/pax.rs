//! Joins libFuzzer to [`dosfs_fuzz::pax`].
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| dosfs_fuzz::pax(input));
